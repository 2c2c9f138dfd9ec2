"""The Allen-Cahn equation with bending: L = kappa A + bending A^2, for A = -Laplace."""

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.kinetics.law import Equation, RateLaw, SolversFor
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.space import Space


class BendingRelaxation(RateLaw):
    order = 4

    def __init__(
        self,
        ratio: float,
        space: Space,
        fixed: Constraint,
        fixed_mu: Constraint,
        solvers_for: SolversFor,
    ) -> None:
        """`ratio` is the bending over kappa."""
        super().__init__(space, fixed, fixed_mu, solvers_for)
        self._ratio = ratio

    def solve(self, equation: Equation, accuracy: Accuracy) -> Floats:
        """The operator is that of Cahn-Hilliard with other constants."""
        (tau, kappa, shift, usual_tau, _), load, drift, *_ = equation
        weight, usual = (t / (1 + t * shift) for t in (tau, usual_tau))
        bending = kappa * self._ratio
        quartic = Operator(weight * bending, 1.0, 1 / self._ratio, usual * bending)
        terms = [(-weight, load)] + ([] if drift is None else [(weight / tau, drift)])
        right_side = self.space.vectors.combine(*terms)
        return self.solvers.solve(quartic, np.zeros(self.space.size), right_side, accuracy)

    def potential_after(
        self, operator: Operator, change: Floats, load: Floats | None, *conditions: Floats | None
    ) -> Floats:
        times = self.space.laplacian.times
        bends = self._field_of(times(change), None, 1e-12)
        load = times(bends, operator.kappa * self._ratio, load)
        return super().potential_after(operator, change, load, *conditions)
