"""rlm-fem's side of each contest, through its public API but for the counters."""

import tempfile
from pathlib import Path
from time import perf_counter
from typing import Any

import rlm_fem as rlm
from rlm_fem.base import cache

# isort: split
from mpi4py import MPI

import dolfinx

import measure
import problems

WORLD = MPI.COMM_WORLD
PFHUB = rlm.CahnHilliard(rlm.DoubleWell(low=0.3, high=0.7, height=5), kappa=2, mobility=5)


def steps(
    dimension: int, cells: int, dt: float, count: int, size: float = 1, output: bool = False
) -> Any:
    """The droplets in 2D, the spheres in 3D. With output, a frame and checkpoints in each batch."""
    kind, mobility = (rlm.CahnHilliard, 1e-6) if dimension == 2 else (rlm.ConservedAllenCahn, 1)
    sim = rlm.Simulation(
        rlm.box((size,) * dimension, cells),
        kind(rlm.DoubleWell(), epsilon=problems.EPSILON, mobility=mobility),
        initial=problems.droplets if dimension == 2 else problems.spheres,
        scheme=rlm.RLMPC("cn", alpha=problems.ALPHA),
        dt=dt,
    )
    with tempfile.TemporaryDirectory() as folder:
        options = {"progress": False, "output": WORLD.bcast(folder) if output else None}
        seconds = measure.seconds_a_step(lambda n: sim.run(sim.time + n * dt, **options), count)
        energy = sim.run(progress=False).energy[-1]
    return {"seconds": seconds, "bytes": WORLD.allreduce(measure.peak_bytes()), "energy": energy}


def pfhub(tolerance: float | None) -> Any:
    began = perf_counter()
    sim = rlm.Simulation(
        rlm.box((200, 200), 200),
        PFHUB,
        initial=lambda x: problems.pfhub_start(*x[:2]),
        tolerance=tolerance,
    )
    history = sim.run(1000, save_at=list(problems.PFHUB_1B), progress=False)
    energies = [history.energy[history.time == time].item() for time in problems.PFHUB_1B]
    return problems.pfhub_result(perf_counter() - began, energies, steps=len(history.time) - 1)


def spinodal_steps(dimension: int, cells: int) -> Any:
    """The default scheme at the step that PFHub's parameters allow while domains coarsen."""
    sim = rlm.Simulation(
        rlm.box((cells,) * dimension, cells), PFHUB, initial=rlm.noise(0.5, 0.05), dt=0.5
    )
    return {
        "seconds": measure.seconds_a_step(lambda n: sim.run(sim.time + n / 2, progress=False), 4)
    }


def _family(kind: str, count: int) -> rlm.Model:
    """Grain growth, where each pair of members is coupled."""
    energy = "sum(eta^4/4 - eta^2/2) + 0.75*(sum(eta^2)^2 - sum(eta^4)) + 1/4"
    return rlm.Model({"eta": getattr(rlm, kind)(kappa=2, count=count)}, energy)


def steps_of_families(kind: str, cells: int, counts: list[int]) -> Any:
    """Each takes adaptive steps of one size, with one stabiliser, so that each solve is alike."""
    domain, scheme, seconds = rlm.box((cells, cells), cells), rlm.RLMPC(stabilization=3), []
    for count in counts:
        options = {"scheme": scheme, "tolerance": 1e-2, "max_dt": 0.25}
        sim = rlm.Simulation(domain, _family(kind, count), initial=rlm.noise(0, 0.1), **options)
        sim.run(20, progress=False)
        seconds.append(
            measure.seconds_a_step(lambda n, sim=sim: [sim.step() for _ in range(n)], 20)
        )
    return {"seconds": seconds}


def compiling(count: int) -> Any:
    """From the text to a simulation that is ready, with only the mesh's own forms in the cache."""
    domain = rlm.box((8, 8), 8)
    rlm.Simulation(domain, PFHUB, initial=0)
    with tempfile.TemporaryDirectory() as folder:
        cache.folder = lambda: Path(folder)
        began = perf_counter()
        rlm.Simulation(domain, _family("NonConserved", count), initial=rlm.noise())
        return {"seconds": perf_counter() - began}


def whole_droplets() -> Any:
    """The run of demos/ch_droplets.py without its start-up and picture."""
    began = perf_counter()
    model = rlm.CahnHilliard(rlm.DoubleWell(), epsilon=problems.EPSILON, mobility=1e-6)
    sim = rlm.Simulation(rlm.box((1, 1), 128), model, initial=problems.droplets)
    with tempfile.TemporaryDirectory() as folder:
        sim.run(3e6, output=WORLD.bcast(folder), save_log=(10, 8), progress=False)
    return {"seconds": perf_counter() - began}


def outer_iterations(mesh: int | str, mass: str) -> Any:
    """For each dt, the most iterations of the multigrid solver's outer loop, and a step's time."""
    if isinstance(mesh, str):
        domain = rlm.read_mesh(mesh)
        domain.mesh.geometry.x[:] *= 10
    else:
        domain = rlm.box((mesh,) * 3, mesh)
    results = []
    for dt in (1e-2, 1, 1e2, 1e4):
        initial, scheme = rlm.noise(0.5, 0.2), rlm.RLMPC("bdf1")
        sim = rlm.Simulation(
            domain, PFHUB, initial=initial, scheme=scheme, dt=dt, mass=mass, solver="multigrid"
        )
        began = perf_counter()
        sim.step()
        results.append(
            [
                sim._engine.system.kinetics[0].law.solvers.candidates[0].most_iterations,
                perf_counter() - began,
            ]
        )
    return results


def version() -> str:
    return dolfinx.__version__


measure.serve(globals(), WORLD.rank)
