"""The kinetics of a crystal, whose L is (1 - A)^2 with A = -Laplace.

The step's operator is a polynomial in A. Its factors are of the two kinds that the solvers take:
1 + a A, and 1 + b A + c A^2, here with b < 0.
"""

import math

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.kinetics import mass
from rlm_fem.kinetics.diffusion import Diffusive
from rlm_fem.kinetics.law import Equation, RateLaw, SolversFor
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.space import Space


class CrystalRelaxation(RateLaw):
    """The Swift-Hohenberg equation."""

    order = 4

    def solve(self, equation: Equation, accuracy: Accuracy) -> Floats:
        (tau, theta, shift, usual_tau, _), load, drift, *_ = equation
        weight, usual = (t / (1 + t * (theta + shift)) for t in (tau, usual_tau))
        quartic = Operator(theta * weight, 1.0, -2.0, theta * usual)
        terms = [(-weight, load)] + ([] if drift is None else [(weight / tau, drift)])
        right_side = self.space.vectors.combine(*terms)
        return self.solvers.solve(quartic, np.zeros(self.space.size), right_side, accuracy)


class CrystalDiffusion(Diffusive):
    """The phase-field crystal."""

    order, fills_the_domain = 4, True

    def __init__(
        self, space: Space, fixed: Constraint, fixed_mu: Constraint, solvers_for: SolversFor
    ) -> None:
        super().__init__(space, fixed, fixed_mu, solvers_for)
        self._second_order = solvers_for(2, fixed, fixed_mu)

    def solve(self, equation: Equation, accuracy: Accuracy) -> Floats:
        space, (operator, load, drift, *_) = self.space, equation
        (a, quartic), (usual_a, usual) = map(_factors, (operator, operator.usual))
        quartic = quartic if quartic == usual else quartic._replace(twin=usual)
        part = self.solvers.solve(quartic, load, drift, accuracy)
        scaled = space.vectors.combine((-1 / a, space.load_of(part)))
        change = self._second_order.solve(Operator(a, 1.0, 0.0, usual_a), scaled, None, accuracy)
        return mass.corrected(self, equation, change, accuracy)


def _factors(operator: Operator) -> tuple[float, Operator]:
    """The factors of 1 + tau A (theta (1 - A)^2 + shift). The quartic one keeps tau."""
    tau, cubic = operator.tau, operator.tau * operator.kappa
    linear = cubic + tau * operator.shift
    # a is the one positive zero of a^3 - linear a^2 - cubic (2 a + 1). Newton falls towards it.
    a, last = linear + math.sqrt(2 * cubic) + cubic ** (1 / 3), math.inf
    while a < last:
        slope = 3 * a - 2 * linear - 2 * cubic / a
        a, last = a - (a * (a - linear) - cubic * (2 + 1 / a)) / slope, a
    c = cubic / a
    return a, Operator(tau, c / tau, -(2 * cubic + c) / a / tau, tau)
