"""Each contest measures both sides now, and yields rows of the table."""

import itertools
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from measure import launch

ROOT = Path(__file__).resolve().parent.parent


class Row(NamedTuple):
    work: str
    ours: str
    against: str
    ratio: str
    target: str
    met: bool


#: Filled by `pfhub`, for the work-precision plot: each contestant's runs.
PFHUB_RUNS: dict[str, list[dict[str, Any]]] = {}


def single_steps() -> Iterator[Row]:
    cases = [
        ("a step of the 128² droplets", (2, 128, 0.01, 1000), 1, 1.0),
        ("a step of the 512² droplets, dt = 1e-4", (2, 512, 1e-4, 50), 1, 1.0),
        ("a step of the 128³ spheres, 2 cores", (3, 128, 0.01, 10), 2, 1.5),
    ]
    for work, arguments, cores, allowed in cases:
        ours = launch("ours.py", "steps", *arguments, ranks=cores)
        peer = launch("peer_spectral.py", "steps", *arguments, cores)
        if abs(ours["energy"] / peer["energy"] - 1) > 1e-3:
            raise RuntimeError(f"The two sides of {work!r} end at different energies.")
        ratio = ours["seconds"] / peer["seconds"]
        against = f"cosine transforms, {time_of(peer)}"
        yield Row(
            work,
            time_of(ours),
            against,
            f"{ratio:.2f} of its time",
            f"≤ {allowed:g}",
            ratio <= allowed,
        )
        if arguments[:2] == (2, 128):
            peer = launch("peer_dolfinx.py", "assembling_steps", 0.01, 10)
            yield faster(work, ours, "MUMPS and assembly", peer, 80)
    size = ours["bytes"] / 1e9
    yield Row("its peak memory, both ranks", f"{size:.2f} GB", "", "", "≤ 3 GB", size <= 3)


def pfhub() -> Iterator[Row]:
    """Each adaptive code counts with its fastest run that is accurate enough."""
    PFHUB_RUNS["rlm-fem"] = [launch("ours.py", "pfhub", 10.0**-k) for k in (2, 2.5, 3, 3.5, 4, 5)]
    ours, work = _fastest_good(PFHUB_RUNS["rlm-fem"]), "PFHub 1b to t = 1000"
    PFHUB_RUNS["DOLFINx, Newton"] = newton = []
    for power in (2, 2.5, 3, 3.5, 4):
        newton.append(launch("peer_dolfinx.py", "newton_pfhub", 10.0**-power))
        if newton[-1]["error"] <= 1:
            break
    best = _fastest_good(newton)
    yield faster(work, ours, "Newton and MUMPS", best, 30)
    if explicit := launch("peer_py_pde.py", "pfhub"):
        PFHUB_RUNS["py-pde"] = [explicit]
        yield faster(work, ours, "py-pde", explicit, 10)
    if stretch := launch("peer_fipy.py", "pfhub_steps", 0.25, 3):
        # Granted the few steps of the second-order Newton code, though it is of first order.
        whole = {"seconds": stretch["seconds"] * best["steps"]}
        yield faster(work, ours, "FiPy, extrapolated", whole, 50)


def many_fields() -> Iterator[Row]:
    """Steps of the default scheme while the fields order, from noise."""
    for kind, cells in itertools.product(("NonConserved", "Conserved"), (128, 256, 724)):
        counts = (1, 2, 4, 8, 16)
        one, *more = launch("ours.py", "steps_of_families", kind, cells, counts)["seconds"]
        ratios = [run / (count * one) for count, run in zip(counts[1:], more, strict=True)]
        yield Row(
            f"a step of n = 2, 4, 8, 16 {kind} fields on {cells}²",
            ", ".join(f"{1000 * run:.3g}" for run in more) + " ms",
            f"one field, {1000 * one:.3g} ms",
            ", ".join(f"{ratio:.2f}" for ratio in ratios) + " times n",
            "≤ 1.2",
            max(ratios) <= 1.2,
        )
    for count, limit in ((32, 30), (64, math.inf)):
        run = launch("ours.py", "compiling", count)
        target = f"< {limit} s" if limit < math.inf else ""
        yield Row(
            f"compiling {count} coupled fields",
            time_of(run),
            "",
            "",
            target,
            run["seconds"] < limit,
        )


def two_ranks() -> Iterator[Row]:
    for work, arguments in {
        "2D spinodal, dt = 0.5": ("spinodal_steps", 2, 999),
        "3D spinodal, dt = 0.5": ("spinodal_steps", 3, 99),
        "2D droplets, dt = 0.01": ("steps", 2, 999, 0.01, 20, 999 / 128),
        "3D spheres, dt = 0.01": ("steps", 3, 99, 0.01, 20, 99 / 128),
    }.items():
        two, one = (launch("ours.py", *arguments, ranks=ranks) for ranks in (2, 1))
        yield faster(f"a step of 1e6 nodes on 2 ranks, {work}", two, "1 rank", one, 1.7)


def ten_times_the_nodes() -> Iterator[Row]:
    for dimension, sides in ((2, (315, 999, 3161)), (3, (45, 98, 212))):
        runs = [launch("ours.py", "steps", dimension, n, 0.01, 20, n / 128, True) for n in sides]
        for power, small, large in zip((6, 7), runs, runs[1:], strict=False):
            time, memory = (large[key] / small[key] for key in ("seconds", "bytes"))
            yield Row(
                f"a step of 1e{power} nodes in {dimension}D, with output",
                f"{time_of(large)}, {large['bytes'] / 1e9:.1f} GB",
                f"1e{power - 1} nodes, {time_of(small)}",
                f"{time:.1f} times the time, {memory:.1f} the memory",
                "≤ 13, ≤ 11",
                time <= 13 and memory <= 11,
            )


def multigrid() -> Iterator[Row]:
    tetrahedra = str(ROOT / "meshes/block_with_hole.msh")
    for mass in ("lumped", "consistent"):
        for mesh in (16, 48, 96, tetrahedra):
            runs = launch("ours.py", "outer_iterations", mesh, mass, ranks=2)
            counts = [count for count, _ in runs]
            name = "tetrahedra" if mesh == tetrahedra else f"{mesh}³"
            work = f"multigrid, {name}, {mass}, dt = 0.01, 1, 100, 1e4"
            yield Row(
                work, f"{', '.join(map(str, counts))} iterations", "", "", "< 20", max(counts) < 20
            )


def crowded_cores() -> Iterator[Row]:
    eight, two = map(_demo_on, (8, 2))
    ratio = eight["seconds"] / two["seconds"]
    work, against = "demos/ch_droplets.py on 8 ranks", f"2 ranks, {time_of(two)}"
    yield Row(work, time_of(eight), against, f"{ratio:.1f} times its time", "≤ 5", ratio <= 5)
    eight, two = (launch("ours.py", "whole_droplets", ranks=ranks) for ranks in (8, 2))
    ratio = eight["seconds"] / two["seconds"]
    work, against = "the same without start-up and picture", f"2 ranks, {time_of(two)}"
    yield Row(work, time_of(eight), against, f"{ratio:.1f} times its time", "", True)


def _demo_on(ranks: int) -> dict[str, float]:
    began = perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        command = ["mpirun", "-n", str(ranks), sys.executable, str(ROOT / "demos/ch_droplets.py")]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return {"seconds": perf_counter() - began}


def _fastest_good(runs: list[dict[str, Any]]) -> dict[str, Any]:
    return min((run for run in runs if run["error"] <= 1), key=lambda run: run["seconds"])


def faster(work: str, ours: Any, name: str, peer: Any, target: float) -> Row:
    ratio = peer["seconds"] / ours["seconds"]
    against = f"{name}, {time_of(peer)}"
    return Row(
        work, time_of(ours), against, f"{ratio:.3g} times faster", f"≥ {target:g}", ratio >= target
    )


def time_of(result: Any) -> str:
    seconds = result["seconds"]
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
