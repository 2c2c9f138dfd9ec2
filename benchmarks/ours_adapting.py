"""Whole runs on a mesh that adapts, or on the even mesh of its finest cells."""

from time import perf_counter
from typing import Any

import rlm_fem as rlm
from rlm_fem import case
from rlm_fem.mesh import reference
from rlm_fem.mesh.domain import MeshArrays
from rlm_fem.mesh.tree import forest
from rlm_fem.mesh.tree.nodes import Nodes
from rlm_fem.mesh.tree.roots import Roots

# isort: split
from mpi4py import MPI

import numpy as np

import measure
import problems

WORLD, WELL = MPI.COMM_WORLD, rlm.DoubleWell()


def _timed(sim: rlm.Simulation, until: float, began: float, **options: Any) -> Any:
    history = sim.run(until, **{"progress": False} | options)
    mesher = sim._engine.mesher  # noqa: SLF001
    return {
        "seconds": perf_counter() - began,
        "adapting": mesher.time_in_it.seconds if mesher else 0,
        "bytes": WORLD.allreduce(measure.peak_bytes()),
        "nodes": int(history.nodes.max()),
        "steps": len(history.time) - 1,
        "energy": history.energy[-1],
        "mass": history.mass[-1],
    }


def _box(side: float, dimension: int, cells: int, levels: int, adapts: bool) -> tuple[Any, int]:
    return rlm.box((side,) * dimension, cells << levels * (not adapts)), levels * adapts


def sphere(adapts: bool) -> Any:
    began, (domain, levels) = perf_counter(), _box(128, 3, 4, 5, adapts)
    model, initial = rlm.AllenCahn(WELL, epsilon=1), rlm.droplets([(0, 0, 0)], 40)
    run = _timed(rlm.Simulation(domain, model, initial=initial, refine=levels), 300, began)
    return run | {"measure": (run["mass"] + 128**3) / 2}


def spinodal(adapts: bool) -> Any:
    began, (domain, levels) = perf_counter(), _box(256, 2, 4, 6, adapts)
    model = rlm.CahnHilliard(rlm.DoubleWell(low=0.3, high=0.7, height=5), kappa=2, mobility=5)
    sim = rlm.Simulation(
        domain, model, initial=lambda x: problems.pfhub_start(*x[:2]), refine=levels
    )
    run = _timed(sim, 1000, began)
    return run | {"measure": run["energy"]}


def ripening(path: str, levels: int, until: float, adapts: bool) -> Any:
    """Making the even mesh is not timed."""
    domain = rlm.read_mesh(path) if adapts else _halved(rlm.read_mesh(path), levels)
    began, side = perf_counter(), domain.mesh.geometry.x.max()
    dimension = domain.mesh.geometry.dim
    centres = [(0,) * dimension, (side,) + (0,) * (dimension - 1)]
    initial = rlm.droplets(centres, [12, 20] if dimension == 3 else [15, 30])
    sim = rlm.Simulation(
        domain, rlm.CahnHilliard(WELL, epsilon=1), initial=initial, refine=levels * adapts
    )
    run = _timed(sim, until, began)
    return run | {"measure": run["energy"]}


def _halved(domain: rlm.Domain, levels: int) -> rlm.Domain:
    leaves = forest.unrefined(roots := Roots(domain, levels, None))
    for _ in range(levels):
        leaves = leaves.children()
    nodes = Nodes(leaves, 1, roots.apart)
    points = nodes.points(slice(None), reference.vertices(domain.cell_type))
    return MeshArrays(domain.cell_type, 1, points, nodes.of_leaves, {}).distribute(domain.comm)


def side_arms() -> Any:
    """Its frames are those from which the gallery's picture is drawn."""
    began, root = perf_counter(), measure.HERE.parent
    sim, plan = case.load(root / "rlm_fem/examples/side_arms.toml")
    plan |= {"output": root / "results/gallery/side_arms", "overwrite": True}
    return _timed(sim, began=began, **plan)


def example(name: str, until: float | None = None) -> Any:
    began = perf_counter()
    sim, plan = case.load(measure.HERE.parent / f"rlm_fem/examples/{name}.toml")
    run, x = _timed(sim, until or plan["until"], began), sim.domain.mesh.geometry.x.max()
    axis = np.linspace(0, x, 100_001)[:, None] * np.eye(sim.domain.mesh.geometry.dim)[0]
    return run | {"tip": axis[sim.sample(axis) > 0].max(), "area": sim.integral("(1 + phi) / 2")}


measure.serve(globals(), WORLD.rank)
