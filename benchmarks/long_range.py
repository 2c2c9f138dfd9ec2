"""Contests with elasticity and electrostatics. Each yields rows of a table."""

from collections.abc import Iterator
from functools import partial

from contests import Row
from measure import launch
from whole_runs import in_turns, slower

_ours = partial(launch, "ours_long_range.py")


def with_stress() -> Iterator[Row]:
    for work, stiffer, until, dt, target in (
        ("an adaptive step, to t = 1e6", "1", 1e6, None, 5),
        ("a fixed step of 0.1", "1", 10, 0.1, 5),
        ("an adaptive step with varying moduli, to t = 100", "1 + 0.1*h", 100, None, 5),
    ):
        runs = (partial(_ours, "precipitate", factor, until, dt) for factor in (stiffer, None))
        stressed, plain = in_turns(*runs)
        yield slower(work, stressed, "no elasticity", plain, target)


def elastic_multigrid() -> Iterator[Row]:
    for cell_type in ("hexahedron", "tetrahedron"):
        counts = [_ours("elastic_iterations", cell_type, cells) for cells in (16, 32, 64)]
        work, text = f"{cell_type}, 16³, 32³ and 64³", f"{', '.join(map(str, counts))} iterations"
        yield Row(work, text, "", "", "level", counts[-1] <= 1.2 * counts[0])
