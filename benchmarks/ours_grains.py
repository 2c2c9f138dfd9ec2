"""Runs of rlm-fem with many grains, and default settings."""

from time import perf_counter
from typing import Any

import rlm_fem as rlm

# isort: split
from mpi4py import MPI

import numpy as np

import measure

BY_PAIR = {
    "tension": "where(misorientation < 15, 0.6, 1)",
    "mobility": "where(misorientation < 15, 0.1, 1)",
}


def _started(cells: list[int], count: int, width: float, by_pair: list[str]) -> Any:
    """A texture makes about a fifth of the boundaries low-angle ones."""
    began, angles = perf_counter(), np.random.default_rng(0).uniform(0, 40, (count, 3))
    model = rlm.GrainGrowth(width=width, orientations=angles, **{k: BY_PAIR[k] for k in by_pair})
    domain = rlm.box(cells, cells, periodic="xy" * (len(cells) == 2))
    sim = rlm.Simulation(domain, model, initial=rlm.grains(count))
    return sim, perf_counter() - began


def _stretch(sim: rlm.Simulation, until: float) -> dict[str, Any]:
    engine = sim._engine  # noqa: SLF001
    began, steps, tracking = perf_counter(), engine.state.steps, engine.tracker.time_in_it.seconds
    sim.run(until, progress=False)
    seconds, steps = perf_counter() - began, engine.state.steps - steps
    return {
        "seconds": seconds,
        "steps": steps,
        "tracking": engine.tracker.time_in_it.seconds - tracking,
        "members": len(sim.fields),
        "bytes": MPI.COMM_WORLD.allreduce(measure.peak_bytes()),
        "left": len(sim.grains()),
    }


def growth(
    cells: list[int], count: int, width: float, by_pair: list[str], times: list[float]
) -> Any:
    """The figures of each stretch between the times."""
    sim, set_up = _started(cells, count, width, by_pair)
    return {"set-up": set_up, "stretches": [_stretch(sim, time) for time in times]}


def until_half_are_gone(cells: list[int], count: int, width: float) -> Any:
    (sim, set_up), stretches = _started(cells, count, width, []), []
    while len(sim.grains()) > count / 2:
        stretches.append(_stretch(sim, sim.time + 20))
    sums = {key: sum(own[key] for own in stretches) for key in ("seconds", "steps", "tracking")}
    return stretches[-1] | sums | {"set-up": set_up, "time": sim.time}


measure.serve(globals(), MPI.COMM_WORLD.rank)
