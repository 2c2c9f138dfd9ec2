"""Runs of rlm-fem with a flow, and default settings."""

from time import perf_counter
from typing import Any

import rlm_fem as rlm

# isort: split
from mpi4py import MPI

import numpy as np

import measure
import problems

FLUIDS = {"densities": (100, 1000), "viscosities": (1, 10), "tension": 24.5}


def bubble(epsilon: float, refine: int) -> Any:
    """The right half of Hysing's first."""
    began, inside = perf_counter(), "min(max(0.5 + phi, 0), 1)"
    sim = rlm.Simulation(
        rlm.box((0.5, 2), (2, 8)),
        rlm.TwoFluids(**FLUIDS, epsilon=epsilon, gravity=(0, -0.98), slip=["left", "right"]),
        initial=rlm.droplets([(0, 0.5)], 0.25),
        degree=4,
        refine=refine,
        measure={"volume": inside, "rise": f"vy * {inside}", "height": f"y * {inside}"},
    )
    history = sim.run(3, progress=False)
    result = problems.bubble_errors(history.time, *history.measures.values())
    return result | {"seconds": perf_counter() - began, "nodes": int(history.nodes.max())}


def steps(mesh: Any, degree: int, epsilon: float, flows: bool, count: int) -> Any:
    """Of an oval bubble in a unit square or cube, after as many steps from rest.

    `mesh` lists the cells of a box, or is a file. Without the flow it is plain Cahn-Hilliard.
    """
    before = measure.peak_bytes()
    domain = (
        rlm.read_mesh(mesh, scale=1 / 200)
        if isinstance(mesh, str)
        else rlm.box([1] * len(mesh), mesh)
    )
    axes = domain.mesh.geometry.dim
    model = rlm.TwoFluids(**FLUIDS, epsilon=epsilon, gravity=(0, -0.98, 0)[:axes])
    if not flows:
        scale, mobility = 3 * 24.5 / 8**0.5, epsilon**2 / max(10, (550 * epsilon * 24.5) ** 0.5)
        well = rlm.DoubleWell(height=scale / epsilon / 4)
        model = rlm.CahnHilliard(well, kappa=scale * epsilon, mobility=mobility)
    squares = " + ".join(["1.2*(x - 0.5)^2", "(y - 0.5)^2 / 1.2", "(z - 0.5)^2"][:axes])
    initial = f"tanh((0.35 - sqrt({squares})) / (sqrt(2) * {epsilon}))"
    sim, seconds, iterations = rlm.Simulation(domain, model, initial=initial, degree=degree), [], []
    for _ in range(2 * count):
        began = perf_counter()
        sim.step()
        seconds.append(perf_counter() - began)
        iterations.append(sim._engine.system.fluid.solver.iterations if flows else 0)  # noqa: SLF001
    nodes = len(sim.phi.x.array)
    return {
        "seconds": np.mean(seconds[count:]),
        "iterations": np.mean(iterations[count:]),
        "nodes": nodes,
        "bytes": (measure.peak_bytes() - before) / nodes,
    }


measure.serve(globals(), MPI.COMM_WORLD.rank)
