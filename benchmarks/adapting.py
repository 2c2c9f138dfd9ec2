"""Meshes that adapt, against the even mesh of their finest cells. Each yields rows of a table."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import meshes
from contests import Row, faster, time_of
from measure import launch
from whole_runs import slower

_ours = partial(launch, "ours_adapting.py")


def adapting() -> Iterator[Row]:
    ours, even = (_ours("ripening", meshes.path_of("root triangles"), 5, 1e4, k) for k in (1, 0))
    yield from _against_the_even_mesh("two droplets on triangles", "energy", ours, even, 4)
    ours, even = (_ours("spinodal", adapts) for adapts in (True, False))
    yield slower("spinodal decomposition on 256²", ours, "even", even, 3)
    ours, even = (_ours("sphere", adapts) for adapts in (True, False))
    yield from _against_the_even_mesh("a sphere in 128³", "volume", ours, even, 5)
    less, sizes = (
        even["bytes"] / ours["bytes"],
        [f"{run['bytes'] / 1e9:.2f} GB" for run in (ours, even)],
    )
    yield Row(
        "its memory", sizes[0], f"even, {sizes[1]}", f"{less:.1f} times less", "≥ 4", less >= 4
    )


def adapting_in_3d() -> Iterator[Row]:
    ours, even = (_ours("ripening", meshes.path_of("root tetrahedra"), 4, 1e3, k) for k in (1, 0))
    yield from _against_the_even_mesh("two droplets on tetrahedra", "energy", ours, even, 4)
    two, one = (_ours("sphere", True, ranks=ranks) for ranks in (2, 1))
    yield faster("a sphere in 128³, 2 ranks", two, "1 rank", one, 1.5)


def adapting_dendrite() -> Iterator[Row]:
    ours, by_hand = _ours("example", "dendrite"), launch("real_materials.py", "our_dendrite")
    error = max(abs(ours["tip"] / 275.3 - 1), abs(ours["area"] / 16440 - 1))
    yield faster(
        f"PFHub 3 to t = 1500, tip and area within {error:.1%}", ours, "by hand", by_hand, 4
    )
    yield _nodes(ours, "160,801", ours["nodes"] < 40_000)
    yield _cost_of_adapting(ours)


def adapting_side_arms() -> Iterator[Row]:
    ours = _ours("side_arms")
    yield Row("a 3D dendrite with side arms", f"{ours['seconds'] / 60:.0f} min", "", "", "", True)
    yield _nodes(ours, f"even, {513**3:,}", True)
    yield Row("its memory", f"{ours['bytes'] / 1e9:.1f} GB", "", "", "", True)


def _against_the_even_mesh(
    work: str, measure: str, ours: Any, even: Any, gain: float
) -> Iterator[Row]:
    error = abs(ours["measure"] / even["measure"] - 1)
    row = faster(f"{work}, {measure} within {error:.2%}", ours, "even", even, gain)
    yield row._replace(met=row.met and error < 3e-3)
    yield _nodes(ours, f"even, {even['nodes']:,}", True)
    yield _cost_of_adapting(ours)


def _nodes(ours: Any, theirs: str, met: bool) -> Row:
    return Row("its most nodes", f"{ours['nodes']:,}", theirs, "", "", met)


def _cost_of_adapting(run: Any) -> Row:
    part, seconds = run["adapting"] / run["seconds"], time_of({"seconds": run["adapting"]})
    return Row("of that time, adapting", seconds, "", f"{part:.0%}", "< 15%", part < 0.15)
