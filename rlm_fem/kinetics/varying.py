"""Solves a step whose mobility varies. G is the true operator at the extrapolated fields.

It stays symmetric and not negative, so the energy laws hold as they are. The constant matrices of
the largest mobility only precondition the solve.
"""

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.kinetics import mass
from rlm_fem.kinetics.law import Equation, RateLaw, Times
from rlm_fem.solvers import conjugate
from rlm_fem.solvers.equations import Accuracy

_LOOSE, _TIGHT = Accuracy(0.3, 1e-4), Accuracy(1e-11, 1e-11)
#: The accuracy of a rough solve. Conjugate gradients end with one more sweep than their test sees.
_ROUGH = 0.1


def solve(
    law: RateLaw, times: Times, bound: float, equation: Equation, accuracy: Accuracy
) -> Floats:
    """The equation's tau holds the `bound` on the mobility. Collective."""
    operator, load, drift, reservoir, is_fed = equation
    space, combine, replaced = law.space, law.space.vectors.combine, law.replaced
    dt, usual, nothing = operator.tau / bound, operator.usual, np.zeros(space.size)
    # The preconditioner alone sees to fixed values of mu, and without H to everything.
    is_explicit = not (operator.kappa or operator.shift)
    inner = _TIGHT if law.fixed_mu.active else accuracy if is_explicit else _LOOSE

    def on_own_rows(load: Floats) -> Floats:
        return np.where(replaced.mask, 0.0, load) if replaced.active else load

    def apply(change: Floats, mu: Floats) -> Floats:
        return on_own_rows(combine((1.0, space.load_of(change)), (dt, times(mu))))

    def precondition(residual: Floats) -> tuple[Floats, Floats]:
        change = law.solve(Equation(usual, nothing, residual, None, is_fed), inner)
        flux = residual / usual.tau if law.fixed.active else None
        return change, law.potential_after(operator, change, None, None, flux)

    start, mu = nothing, law.potential(load, reservoir if operator.kappa else None)
    if law.fixed_mu.active:
        flow = space.laplacian.times(mu, usual.tau)
        start = law.solve(Equation(usual, load, flow, reservoir, is_fed), inner)
        mu = law.potential_after(operator, start, load, reservoir)
    given = nothing if drift is None else on_own_rows(law.constrained_drift(times, drift))
    residual = combine((1.0, given), (-1.0, apply(start, mu)))
    error = max(accuracy.error, _ROUGH) if accuracy.error > 0.01 else accuracy.error
    change = conjugate.solve(space, apply, precondition, residual, error)
    if law.fixed_mu.active:
        return change + start
    if law.conserving and not (law.diffuses and replaced.active):
        return mass.corrected(law, equation, change, accuracy._replace(error=error))
    if operator.shift or replaced.active or is_explicit:
        return change
    # mu does not see the mean of the change, so the iterations have not solved for it yet.
    flow = dt * times(law.potential_after(operator, change, None, None))
    return mass.restored(law, change, *mass.shortfall(law, change, residual - flow))
