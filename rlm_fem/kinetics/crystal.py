"""The kinetics of a crystal, whose L is (1 - A)^2 with A = -Laplace.

The step's operator is a polynomial in A. Its factors are of the two kinds that the solvers take:
1 + a A, and 1 + b A + c A^2, here with b < 0.
"""

import math
from functools import cached_property

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.kinetics.diffusion import Diffusion
from rlm_fem.kinetics.kinetics import Kinetics
from rlm_fem.kinetics.relaxation import Relaxation
from rlm_fem.physics.family import Mode
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.solvers.pool import Pool
from rlm_fem.space.space import Space


class _OfALattice(Kinetics):
    def stiffness(self, wavenumber_squared: float) -> float:
        return (1 - wavenumber_squared) ** 2


class CrystalRelaxation(_OfALattice, Relaxation):
    """The Swift-Hohenberg equation."""

    def __init__(self, space: Space, mode: Mode, pool: Pool) -> None:
        super().__init__(space, mode, pool)
        self.solvers = pool.fourth_order(mode, self.fixed, self.fixed_mu)

    def least_stable_wave(self, curvature: float, damping: float) -> float:
        return 1.0

    def _solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy, fed: bool
    ) -> Floats:
        tau, theta, shift, usual_tau, _ = operator
        share, usual_share = (t / (1 + t * (theta + shift)) for t in (tau, usual_tau))
        quartic = Operator(theta * share, 1.0, -2.0, theta * usual_share)
        terms = [(-share, load)] + ([] if drift is None else [(share / tau, drift)])
        right_side = self._space.vectors.combine(*terms)
        solver = self.solvers.choose(quartic, accuracy)
        return solver.solve(quartic, self._nothing, right_side, accuracy)

    @cached_property
    def _nothing(self) -> Floats:
        return np.zeros(self._space.size)


class CrystalDiffusion(_OfALattice, Diffusion):
    """The phase-field crystal."""

    def __init__(self, space: Space, mode: Mode, pool: Pool) -> None:
        super().__init__(space, mode, pool)
        self._second_order = pool.second_order(mode, self.fixed)

    def least_stable_wave(self, curvature: float, damping: float) -> float:
        wave = (2 + math.sqrt(max(1 + 3 * curvature / damping, 0))) / 3 if damping else math.inf
        return min(wave, max(self._space.top_eigenvalue, 1.0))

    def _solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy, fed: bool
    ) -> Floats:
        (a, quartic), (usual_a, usual) = map(_factors, (operator, operator.usual))
        quartic = quartic if quartic == usual else quartic._replace(twin=usual)
        second, space = Operator(a, 1.0, 0.0, usual_a), self._space
        part = self.solvers.choose(quartic, accuracy).solve(quartic, load, drift, accuracy)
        scaled = space.vectors.combine((-1 / a, space.load_of(part)))
        change = self._second_order.choose(second, accuracy).solve(second, scaled, None, accuracy)
        return self._topped_up(change, drift, self._free)


def _factors(operator: Operator) -> tuple[float, Operator]:
    """Of 1 + tau A (theta (1 - A)^2 + shift). The quartic one keeps tau, for the right side."""
    tau, cubic = operator.tau, operator.tau * operator.kappa
    linear = cubic + tau * operator.shift
    # a is the one positive zero of a^3 - linear a^2 - cubic (2 a + 1). Newton falls towards it.
    a, last = linear + math.sqrt(2 * cubic) + cubic ** (1 / 3), math.inf
    while a < last:
        slope = 3 * a - 2 * linear - 2 * cubic / a
        a, last = a - (a * (a - linear) - cubic * (2 + 1 / a)) / slope, a
    c = cubic / a
    return a, Operator(tau, c / tau, -(2 * cubic + c) / a / tau, tau)
