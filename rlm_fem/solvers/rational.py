"""Rough solves by a polynomial in B = (I + a A)^-1, with A = M^-1 K.

B's spectrum lies in (0, 1] however small or flat the cells are, and it needs no solve with the
mass matrix. Its factorisation is that of a second-order problem, and serves a range of steps.
"""

import functools
import math

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.solvers.assembled import Assembled
from rlm_fem.solvers.equations import Accuracy, MixedBlocks, OneBlock, Operator
from rlm_fem.solvers.recent import Shelf

#: Between one value of a and the next.
_RATIO = 2.0
_HIGHEST_DEGREE = 10


class Rational:
    keeps_mass = False

    def __init__(self, equations: OneBlock | MixedBlocks, shelf: Shelf) -> None:
        self._equations = equations
        fixed = equations.fixed if isinstance(equations, OneBlock) else equations.fixed_phi
        second_order = OneBlock(equations.space, False, fixed)
        self._factored = Assembled(second_order, {}, factor=True, capacity=3, shelf=shelf)

    def solves(self, operator: Operator, accuracy: Accuracy) -> float:
        """How many it takes with the factorisation."""
        _, order, series = self._plan(operator, accuracy)
        extra = self._goes_through_mu(operator)
        return order + extra + len(series) - 1 if series else math.inf

    def solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy
    ) -> Floats:
        equations, space = self._equations, self._equations.space
        a, order, series = self._plan(operator, accuracy)

        def times_b(load: Floats) -> Floats:
            """From a load to a field."""
            return self._factored.solve(Operator(a, 1.0, 0.0, a), load, None, accuracy) / -a

        if isinstance(equations, OneBlock) and not self._goes_through_mu(operator):
            start = times_b(equations.load(operator, load, drift))
            start = times_b(space.load_of(start)) if order == 2 else start
        else:
            moved = None if drift is None else space.load_of(times_b(drift))
            start = times_b(space.laplacian.times(times_b(load), -operator.tau, moved))
        result = series[-1] * start
        for coefficient in series[-2::-1]:
            result = space.vectors.combine(
                (1.0, times_b(space.load_of(result))), (coefficient, start)
            )
        return result

    def _goes_through_mu(self, operator: Operator) -> bool:
        """Then B smooths the load before A sees it, which takes one more solve."""
        equations = self._equations
        is_stiff = equations.diffusive and operator.loses_smooth_waves(equations.space)
        return is_stiff or isinstance(equations, MixedBlocks)

    def _plan(self, operator: Operator, accuracy: Accuracy) -> tuple[float, int, tuple[float, ...]]:
        """a, and the m and h with 1 / operator = B^m h(B)."""
        constant, linear, quadratic = operator.polynomial(self._equations.diffusive)
        usual = operator.usual.polynomial(self._equations.diffusive)
        top = self._equations.space.top_eigenvalue
        length = math.sqrt(usual[2]) if quadratic else usual[1] / usual[0]
        a = _RATIO ** round(math.log(max(length * top, 1.0), _RATIO)) / top
        return (
            a,
            1 + bool(quadratic),
            _series(constant, linear / a, quadratic / a**2, 1 / (1 + a * top), accuracy.error),
        )


@functools.lru_cache(maxsize=256)
def _series(
    constant: float, linear: float, quadratic: float, least: float, accuracy: float
) -> tuple[float, ...]:
    """The coefficients of h, by powers of B. None at all if it takes too many."""

    def denominator(b: Floats) -> Floats:
        first_order = constant * b + linear * (1 - b)
        return first_order * b + quadratic * (1 - b) ** 2 if quadratic else first_order

    b = least + (1 - least) * np.sin(np.linspace(0, np.pi / 2, 60)) ** 2
    for degree in range(_HIGHEST_DEGREE + 1):
        terms = np.vander(b, degree + 1, increasing=True) * denominator(b)[:, None]
        # At Chebyshev's points, least squares is nearly the best fit.
        h = np.linalg.lstsq(terms, np.ones_like(b), rcond=None)[0]
        if np.abs(terms @ h - 1).max() <= accuracy:
            return tuple(h.tolist())
    return ()
