"""Polycrystals: what tracking and properties by pair cost, and runs of thousands of grains."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from contests import Row
from measure import launch
from whole_runs import slower

_ours = partial(launch, "ours_grains.py")
#: What MOOSE states for its example with 6,000 grains, which ends once fewer than 218 are left.
_MOOSE_SECONDS, _MOOSE_LEFT = 75_300, 218
_TIMES_IN_3D = [4, 40, 140]


def _a_step(stretch: dict[str, Any]) -> dict[str, float]:
    return {"seconds": stretch["seconds"] / stretch["steps"]}


def _tracking(work: str, run: dict[str, Any]) -> Row:
    part = run["tracking"] / run["seconds"]
    return Row(work, f"{part:.0%} of the run", "", "", "< 15%", part < 0.15)


def grains_by_pair() -> Iterator[Row]:
    """The first stretch compiles the kernels."""
    plain, by_pair = (
        _ours("growth", [512, 512], 625, 5, names, [20, 80])["stretches"][1]
        for names in ([], ["tension", "mobility"])
    )
    yield _tracking("remapping and tracking 625 grains on 512²", plain)
    yield slower("a step with both properties by pair", _a_step(by_pair), "none", _a_step(plain), 3)
    few, many, textured = (
        _ours("growth", [2048, 2048], count, 5, names, [0.5])
        for count, names in ((100, []), (10_000, []), (10_000, ["tension", "mobility"]))
    )
    extra = textured["set-up"] - many["set-up"]
    yield Row("their set-up, for 10,000 grains", f"{extra:+.1f} s", "", "", "< 10 s", extra < 10)
    (few,), (many,) = few["stretches"], many["stretches"]
    members = f"100 grains on {few['members']}"
    work = f"a step of 10,000 grains on 2048², on {many['members']} members"
    yield slower(work, _a_step(many), members, _a_step(few), 1.25)
    sizes, ratio = (
        [f"{run['bytes'] / 1e9:.1f} GB" for run in (many, few)],
        many["bytes"] / few["bytes"],
    )
    yield Row("its memory", *sizes, f"{ratio:.2g} times as much", "≤ 1.25", ratio <= 1.25)


def thousands_of_grains() -> Iterator[Row]:
    run = _ours("until_half_are_gone", [2048, 2048], 10_000, 5)
    figures = f"{run['seconds']:,.0f} s, {run['steps']:,} steps, {run['bytes'] / 1e9:.1f} GB"
    yield Row(f"10,000 grains on 2048² until {run['left']:,} are left", figures, "", "", "", True)
    yield _tracking("its remapping and tracking", run)


def grains_in_3d() -> Iterator[Row]:
    """A box of a 27th of the volume runs further, and shows how the pace and the count change."""
    run = _ours("growth", [180] * 3, 6000, 3, [], _TIMES_IN_3D[:1], ranks=2)
    (start,) = run["stretches"]
    figures = f"{start['seconds']:,.0f} s, {start['steps']} steps, {start['bytes'] / 1e9:.1f} GB"
    work = f"6,000 grains on 180³ to t = 4, on {start['members']} members, 2 ranks"
    yield Row(work, figures, "", "", "", True)
    yield _tracking("its remapping and tracking", start)
    first, early, late = _ours("growth", [60] * 3, 6000 // 27, 3, [], _TIMES_IN_3D)["stretches"]
    # The grains' squared size grows in proportion to the time.
    sizes = [count ** (-2 / 3) for count in (early["left"], late["left"], _MOOSE_LEFT / 27)]
    stretches = (sizes[2] - sizes[1]) / (sizes[1] - sizes[0])
    until = _TIMES_IN_3D[2] + stretches * (_TIMES_IN_3D[2] - _TIMES_IN_3D[1])
    small = first["seconds"] + early["seconds"] + (1 + stretches) * late["seconds"]
    whole = run["set-up"] + start["seconds"] * small / first["seconds"]
    work = f"until {_MOOSE_LEFT} are left at t = {until:,.0f}, extrapolated"
    against, ratio = f"MOOSE states {_MOOSE_SECONDS:,} s", _MOOSE_SECONDS / whole
    yield Row(work, f"{whole:,.0f} s", against, f"{ratio:.2g} times faster", "", True)
    members = f"{first['members']} at t = 4, {late['members']} at t = {_TIMES_IN_3D[2]}"
    yield Row("in the box of 60³, the members", members, "", "", "", True)
    yield _tracking(f"its remapping and tracking after t = {_TIMES_IN_3D[1]}", late)
