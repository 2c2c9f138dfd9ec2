"""Runs with a flow, against a Newton solver and against the same model at rest."""

from collections.abc import Iterator
from functools import partial

import meshes
from contests import Row, faster
from measure import launch
from whole_runs import slower

_ours = partial(launch, "ours_fluids.py")


def against_ambit() -> Iterator[Row]:
    """At each width of the interface, which sets the accuracy."""
    for (epsilon, refine), (cells, steps) in [((0.02, 2), (32, 150)), ((0.01, 3), (64, 400))]:
        ours, peer = (
            _ours("bubble", epsilon, refine),
            launch("peer_ambit.py", "bubble", cells, steps),
        )
        if peer:
            errors = [f"{run['peak']:.1%} and {run['centroid']:.1%}" for run in (ours, peer)]
            yield faster(
                f"epsilon = {epsilon}, off by {errors[0]}",
                ours,
                f"Ambit, off by {errors[1]}",
                peer,
                20,
            )


def steps_with_a_flow() -> Iterator[Row]:
    for work, mesh, degree in [
        ("a step on a box of 200²", [200, 200], 1),
        ("a step on a box of 50², of degree 4", [50, 50], 4),
        ("a step on Gmsh triangles", meshes.path_of("triangles"), 1),
    ]:
        ours, plain = (_ours("steps", mesh, degree, 0.006, flows, 60) for flows in (True, False))
        yield slower(work, ours, "no flow", plain, 8)
    for axes, sides, epsilon in [(2, (64, 128, 256, 512), 0.02), (3, (16, 32, 64), 0.06)]:
        runs = [_ours("steps", [side] * axes, 1, epsilon, True, 4) for side in sides]
        counts, size = [run["iterations"] for run in runs], runs[-1]["bytes"]
        work = f"iterations in {axes}D, with {', '.join(map(str, sides))} cells a side"
        is_flat = counts[-1] < 1.25 * max(counts[:-1])
        yield Row(work, ", ".join(f"{count:.0f}" for count in counts), "", "", "flat", is_flat)
        yield Row("the last one's memory", f"{size / 1e3:.1f} kB a node", "", "", "< 3", size < 3e3)
