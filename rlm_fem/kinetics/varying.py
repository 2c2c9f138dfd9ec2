"""Solves a step whose mobility varies. G is the true operator at the extrapolated fields.

It stays symmetric and not negative, so the energy laws hold as they are. The constant matrices of
the largest mobility only precondition the solve. All of it is collective.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.kinetics import mass
from rlm_fem.kinetics.law import Equation, RateLaw, Times
from rlm_fem.solvers import conjugate
from rlm_fem.solvers.equations import Accuracy

_LOOSE, _TIGHT = Accuracy(0.3, 1e-4), Accuracy(1e-11, 1e-11)
#: The accuracy of a rough solve. Conjugate gradients end with one more sweep than their test sees.
_ROUGH = 0.1


class Unknown(NamedTuple):
    """One mode's part in stored(d) + dt G mu = drift, for a change d with the potential mu."""

    law: RateLaw
    stored: Times
    #: The drift, less what the change from which the solve sets out stores, and that change's mu.
    drift: Floats
    mu: Floats
    #: From a residual to a change and its mu.
    precondition: Callable[[Floats], tuple[Floats, Floats]]
    error: float
    #: From what the iteration has found, to the change.
    finished: Callable[[Floats], Floats]
    #: From a change to its mu, if that does not see the change's mean.
    blind_potential: Times | None = None


def solve(unknown: Unknown, times: Times, dt: float) -> Floats:
    def stacked(mu: Floats) -> Floats:
        return times(mu[0])[None]

    return solve_together([unknown], stacked, dt)[0]


def solve_together(unknowns: Sequence[Unknown], times: Times, dt: float) -> list[Floats]:
    """`times` is G, with a row for each of them."""
    space = unknowns[0].law.space
    vectors = space.stacked_vectors(len(unknowns))

    def on_own_rows(loads: Floats) -> Floats:
        for own, load in zip(unknowns, loads, strict=True):
            if own.law.replaced.active:
                load[own.law.replaced.mask] = 0
        return loads

    def apply(changes: Floats, mu: Floats) -> Floats:
        stored = _stack([own.stored(row) for own, row in zip(unknowns, changes, strict=True)])
        return on_own_rows(vectors.combine((1.0, stored), (dt, times(mu))))

    def precondition(residuals: Floats) -> tuple[Floats, Floats]:
        pairs = [own.precondition(row) for own, row in zip(unknowns, residuals, strict=True)]
        return _stack([change for change, _ in pairs]), _stack([mu for _, mu in pairs])

    drift, mu = _stack([own.drift for own in unknowns]), _stack([own.mu for own in unknowns])
    residual = on_own_rows(vectors.combine((1.0, drift), (-dt, times(mu))))
    error = min(own.error for own in unknowns)
    changes = conjugate.solve(space, vectors, apply, precondition, residual, error)
    if blind := list(filter(None, (own.blind_potential for own in unknowns))):
        # The iterations have not solved for the means yet.
        owed = residual - dt * times(
            _stack([of(row) for of, row in zip(blind, changes, strict=True)])
        )
        for own, change, row in zip(unknowns, changes, owed, strict=True):
            mass.restored(own.law, change, *mass.shortfall(own.law, change, row))
    return [own.finished(change) for own, change in zip(unknowns, changes, strict=True)]


def unknown(law: RateLaw, times: Times, equation: Equation, accuracy: Accuracy) -> Unknown:
    """The equation's tau holds a bound on the mobility, whose own operator is `times`."""
    operator, load, drift, reservoir, is_fed = equation
    space, replaced, usual, nothing = (
        law.space,
        law.replaced,
        operator.usual,
        np.zeros(law.space.size),
    )
    # The preconditioner alone sees to fixed values of mu, and without H to everything.
    is_explicit = not (operator.kappa or operator.shift)
    inner = _TIGHT if law.fixed_mu.active else accuracy if is_explicit else _LOOSE
    error = max(accuracy.error, _ROUGH) if accuracy.error > 0.01 else accuracy.error
    keeps_mass = law.conserving and not (law.diffuses and replaced.active)

    def precondition(residual: Floats) -> tuple[Floats, Floats]:
        change = law.solve(Equation(usual, nothing, residual, None, is_fed), inner)
        flux = residual / usual.tau if law.fixed.active else None
        return change, law.potential_after(operator, change, None, None, flux)

    def finished(change: Floats) -> Floats:
        if keeps_mass:
            return mass.corrected(law, equation, change, accuracy._replace(error=error))
        return change + start if law.fixed_mu.active else change

    def potential(change: Floats) -> Floats:
        return law.potential_after(operator, change, None, None)

    given = nothing if drift is None else law.constrained_drift(times, drift)
    mu = law.potential(load, reservoir if operator.kappa else None)
    if law.fixed_mu.active:
        flow = space.laplacian.times(mu, usual.tau)
        start = law.solve(Equation(usual, load, flow, reservoir, is_fed), inner)
        given, mu = (
            given - space.load_of(start),
            law.potential_after(operator, start, load, reservoir),
        )
    is_blind = not (keeps_mass or operator.shift or replaced.active or is_explicit)
    blind = potential if is_blind else None
    return Unknown(law, space.load_of, given, mu, precondition, error, finished, blind)


def _stack(rows: Sequence[Floats]) -> Floats:
    return rows[0][None] if len(rows) == 1 else np.array(rows)
