"""Cubic splines on a grid, as formulas. Beyond the grid they go on as parabolas."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.formulas.functions import AT_LEAST, MIN, WHERE
from rlm_fem.formulas.graph import ZERO, Formula, OwnOperation


class Lookup(OwnOperation):
    """From a place in an array to its entry. The place must be there, and never NaN."""

    def __init__(self, entries: Floats) -> None:
        self.entries = np.ascontiguousarray(entries, np.float64).ravel()
        super().__init__("lookup", self._value, "", lambda *_: (0,), self.entries)

    def _value(self, place: Any) -> Any:
        return self.entries[np.asarray(place).astype(np.int64)]


class Spline:
    def __init__(self, grid: Sequence[Floats], values: Floats) -> None:
        """`values` has an axis for each of the grid's, which rise."""
        for axis, knots in enumerate(grid):
            pieces = _pieces(knots, np.moveaxis(values, 2 * axis, 0))
            values = np.moveaxis(pieces, (0, 1), (2 * axis, 2 * axis + 1))
        self._counts = [len(knots) + 1 for knots in grid]
        #: Each piece is a polynomial about its start, but the first about its end.
        self._origins = [Lookup(np.r_[knots[0], knots]) for knots in grid]
        self._factors = {
            powers: Lookup(values[tuple(k for power in powers for k in (power, slice(None)))])
            for powers in itertools.product(range(4), repeat=len(grid))
        }

    def __call__(self, *inputs: Formula) -> Formula:
        place, offsets = ZERO, []
        for value, origins, count in zip(inputs, self._origins, self._counts, strict=True):
            piece = ZERO
            for step in (2**k for k in reversed(range(math.ceil(math.log2(count))))):
                further = MIN(piece + step, count - 1)
                piece = WHERE(AT_LEAST(value, origins(further)), further, piece)
            place = place * count + piece
            offsets.append(value - origins(piece))

        def polynomial(powers: tuple[int, ...]) -> Formula:
            if len(powers) == len(offsets):
                return self._factors[powers](place)
            a, b, c, d = (polynomial((*powers, power)) for power in range(4))
            return a + (x := offsets[len(powers)]) * (b + x * (c + x * d))

        return polynomial(())


def _pieces(knots: Floats, values: Floats) -> Floats:
    """The factors by power, and then by piece."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, values)
    first, last = (
        np.array([spline(end), spline(end, 1), spline(end, 2) / 2, 0 * spline(end)])[:, None]
        for end in (knots[0], knots[-1])
    )
    return np.concatenate([first, spline.c[::-1], last], axis=1)
