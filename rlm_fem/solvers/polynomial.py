"""Solves by a polynomial in A = M^-1 K: no set-up, no reduction, any step size.

With the lumped mass the operator is a polynomial p(A) of degree 1 or 2, so its inverse is the
function 1 / p on A's spectrum, which a Chebyshev series approximates. For Cahn-Hilliard the series
needs about the fourth root of the condition number in products; a Krylov method on the operator
needs the square root.
"""

import cmath
import functools
import math

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.solvers.equations import Accuracy, OneBlock, Operator

Coefficients = tuple[float, float, float]
_HIGHEST_CONDITION_IF_ROUNDED = 1e6


class Polynomial:
    keeps_mass = True

    def __init__(self, equations: OneBlock) -> None:
        self._equations = equations
        space, fixed = equations.space, equations.fixed
        self.laplacian = space.laplacian_without(fixed.mask) if fixed.active else space.laplacian

    def degree(self, operator: Operator, accuracy: Accuracy) -> int:
        return _degree(
            operator.polynomial(self._equations.diffusive), self._top(accuracy), accuracy.error
        )

    def solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy
    ) -> Floats:
        equations, top = self._equations, self._top(accuracy)
        coefficients = operator.polynomial(equations.diffusive)
        series = _series(coefficients, top, degree := _degree(coefficients, top, accuracy.error))
        condition = operator.condition(equations.diffusive, top)
        rounded = accuracy.is_rough and degree > 2 and condition < _HIGHEST_CONDITION_IF_ROUNDED
        if drift is None and not (equations.diffusive or equations.fixed.active):
            # The right side is a multiple of the load, which saves a pass over memory.
            return self.laplacian.series_times(-operator.tau * series, top, load, rounded)
        return self.laplacian.series_times(
            series, top, equations.load(operator, load, drift), rounded
        )

    def _top(self, accuracy: Accuracy) -> float:
        """A rough solve is judged by the step control, so an estimate of the spectrum will do."""
        top = self.laplacian.top
        return min(top, self._equations.space.estimated_top) if accuracy.is_rough else top


@functools.lru_cache(maxsize=256)
def _degree(coefficients: Coefficients, top: float, accuracy: float) -> int:
    """The least degree that leaves a residual below `accuracy` in every mode.

    Interpolating 1 / p at the zeros of T_n leaves the residual T_n(x) l(x) on [-1, 1], where l is
    the line (or constant) that makes the residual 1 at the zeros of p.
    """
    constant, linear, quadratic = (c * top**k for k, c in enumerate(coefficients))
    if linear + quadratic <= accuracy * constant:
        return 0
    root = -(linear + cmath.sqrt(linear**2 - 4 * constant * quadratic)) / 2
    zeros = [2 * constant / root - 1] + (
        [2 * root / quadratic * (1 + 1e-6) - 1] if quadratic else []
    )
    # T_n(zero) = (-1)^n cosh(n rate)
    rates = [cmath.acosh(-zero) for zero in zeros]

    def residual(n: int) -> float:
        at_zeros = [2 * cmath.exp(-n * rate) / (1 + cmath.exp(-2 * n * rate)) for rate in rates]
        slope = (at_zeros[1] - at_zeros[0]) / (zeros[1] - zeros[0]) if quadratic else 0
        return max(abs(at_zeros[0] + slope * (end - zeros[0])) for end in (-1, 1))

    slowest = max(min(rate.real for rate in rates), 1e-9)
    n = max(1, int(math.log(1 / accuracy) / slowest))
    while n < 1e9 and residual(n) > accuracy:
        n += 1 + n // 100
    return n - 1


@functools.lru_cache(maxsize=16)
def _series(coefficients: Coefficients, top: float, degree: int) -> Floats:
    n = degree + 1
    eigenvalues = top * np.cos(np.pi * (np.arange(n) + 0.5) / (2 * n)) ** 2
    values = 1 / np.polynomial.polynomial.polyval(eigenvalues, coefficients)
    spectrum = np.fft.rfft(np.concatenate([values, values[::-1]]))[:n]
    series = (spectrum * np.exp(-0.5j * np.pi * np.arange(n) / n)).real / n
    series[0] /= 2
    return series
