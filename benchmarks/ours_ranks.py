"""Counts what each rank holds and sends in a whole run with output, and to read a file."""

import tempfile
from collections.abc import Callable
from time import perf_counter
from typing import Any

import rlm_fem as rlm
from rlm_fem.base import parallel

# isort: split
from mpi4py import MPI

import numpy as np

import measure

WORLD = MPI.COMM_WORLD
PFHUB = rlm.CahnHilliard(rlm.DoubleWell(low=0.3, high=0.7, height=5), kappa=2, mobility=5)
#: How many numbers each reduction has summed or compared.
reductions: list[int] = []


def _counting(reduce: Callable[..., Any]) -> Callable[..., Any]:
    def counted(comm: Any, values: Any, *more: Any) -> Any:
        reductions.append(np.size(values))
        return reduce(comm, values, *more)

    return counted


def counts(mesh: Any, until: float) -> Any:
    """`mesh` is a file, or the arguments of `box`. Each count is that of the fullest rank."""
    parallel._reduce, parallel.summed = map(_counting, (parallel._reduce, parallel.summed))
    # A small run loads the libraries, which every rank holds whatever its mesh.
    _run(rlm.box((16, 16), 16), 1)
    reductions.clear()
    before = measure.peak_bytes()
    sim, steps = _run(rlm.read_mesh(mesh) if isinstance(mesh, str) else rlm.box(**mesh), until)
    space = sim._engine.system.space
    ghosts, first_nodes = space.laplacian._neighbours
    own = {
        "bytes": measure.peak_bytes() - before,
        "halo": len(ghosts),
        "neighbours": len(set(np.searchsorted(first_nodes, ghosts, side="right"))),
        "exchanges": space.laplacian.products / steps,
        "reductions": len(reductions) / steps,
        "reduced": sum(reductions) / steps,
    }
    first, *others = WORLD.allgather(own)
    fullest = {key: max(rank[key] for rank in (first, *others)) for key in own}
    memory = {"first": first["bytes"], "bytes": max(rank["bytes"] for rank in others)}
    return fullest | memory


def reading(path: str) -> Any:
    rlm.box((16, 16), 16)
    before, began = measure.peak_bytes(), perf_counter()
    nodes = rlm.read_mesh(path).mesh.geometry.index_map().size_global
    seconds = perf_counter() - began
    return {"seconds": seconds, "bytes": measure.peak_bytes() - before, "nodes": nodes}


def _run(domain: Any, until: float) -> tuple[rlm.Simulation, int]:
    sim = rlm.Simulation(domain, PFHUB, initial=rlm.noise(0.5, 0.05))
    with tempfile.TemporaryDirectory() as folder:
        history = sim.run(until, output=WORLD.bcast(folder), save_every=until, progress=False)
        WORLD.barrier()
    return sim, len(history.time) - 1


measure.serve(globals(), WORLD.rank)
