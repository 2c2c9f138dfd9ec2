"""Mixtures of phases, against their closed form and against a scheme that ties no fields."""

from collections.abc import Iterator
from functools import partial

from contests import Row
from measure import launch
from whole_runs import in_turns, slower

_ours = partial(launch, "ours_alloys.py")


def mixtures() -> Iterator[Row]:
    for phases in ("parabolas", "logarithms"):
        ours, typed = in_turns(*(partial(_ours, "steps", own) for own in (phases, "closed form")))
        yield slower(f"a step of two phases with {phases}", ours, "the closed form", typed, 3)
    for stiffness in (100, 10_000):
        tied, plain = (_ours("sphere", stiffness, scheme) for scheme in ("RLMPC", "RLMQ"))
        ratio, work = plain / tied, f"a sphere dissolves, with A = {stiffness:,}"
        text = f"{ratio:.1f} times fewer"
        yield Row(work, f"{tied} steps", f"RLMQ, {plain} steps", text, "≥ 3", ratio >= 3)
