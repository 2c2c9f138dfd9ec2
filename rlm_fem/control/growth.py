"""Instabilities that grow below what the error of a step can see. All of it is collective."""

import math
from dataclasses import dataclass

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.control.error import ErrorNorm
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.graph import evaluate_all
from rlm_fem.formulas.symbols import TIME, at_rest
from rlm_fem.stepping.stability import Stability

#: The error that a hidden wave may make as it grows by a factor e, at the default tolerance.
_ERROR_A_FOLD = 3e-4
#: After so many factors of e, even round-off has come into sight.
_MOST_FOLDS = 40
#: As fractions of a field's size: a wave that is round-off, and one whose decay is not followed.
_ROUND_OFF, _TOO_FAINT = 1e-13, 1e-8
_MOST_FIELDS, _WAVES = 16, 40


@dataclass
class Growth:
    """Checkpoints store the fields."""

    #: By how many factors of e the fastest wave has grown, since a field lay all in its spinodal.
    folds: float = 0.0
    #: The same since the fields were uniform to round-off. It is negative once that was said.
    blind_folds: float = 0.0

    def longest_dt(self, stability: Stability, norm: ErrorNorm) -> float:
        """In the spinodal the fastest wave may start far below a slow one, and still win."""
        rate, order = _spinodal_rate(stability), stability.method.order
        self.folds = self.folds + rate * stability.state.dt if rate else 0.0
        if not rate or order < 2 or self.folds > _MOST_FOLDS:
            return math.inf
        return (_ERROR_A_FOLD * norm.leeway(order)) ** (1 / order) / rate

    def warn_of_round_off(self, stability: Stability, norm: ErrorNorm) -> None:
        state = stability.state
        if self.blind_folds < 0:
            return
        if not _has_lost_its_waves(stability, norm):
            self.blind_folds = 0.0
            return
        self.blind_folds += _rate_about_the_mean(stability) * state.dt
        if self.blind_folds > 2:
            self.blind_folds = -1.0
            parallel.warn(
                stability.system.space.comm,
                f"At t = {state.time:g} the fields are uniform nearly to round-off, and that state "
                "is unstable. Round-off decides what grows from it and when, so the result may be "
                "far off. Add a disturbance with set(), or give the model a temperature.",
            )


def _spinodal_rate(stability: Stability) -> float:
    summary, families = stability.state.summary, stability.system.model.families
    rates = [
        dispersion.growth_rate(-curvature)
        for family, curvature, own in zip(
            families, summary.curvature, stability.dispersions, strict=True
        )
        if curvature < 0 and summary.low[family.rows] != summary.high[family.rows]
        # Between the bounds, a concave energy is that of the interfaces.
        if not {*family.bounds} & {*summary.low[family.rows], *summary.high[family.rows]}
        for dispersion in own
        if dispersion.descends
    ]
    return max([0.0, *rates])


def _has_lost_its_waves(stability: Stability, norm: ErrorNorm) -> bool:
    summary = stability.state.summary
    for low, high, least, most in zip(summary.low, summary.high, norm.low, norm.high, strict=True):
        spread, size = high - low, max(-low, high)
        has_decayed = 100 * spread < most - least
        if spread > (_TOO_FAINT if has_decayed else _ROUND_OFF) * size:
            return False
    model = stability.system.model
    return len(summary.low) <= _MOST_FIELDS and not (model.interactions or model.flow)


def _rate_about_the_mean(stability: Stability) -> float:
    """By how much the fastest wave outgrows the mean, from the linearised equations."""
    system, state = stability.system, stability.state
    problem, symbols, space = system.problem, system.model.symbols, system.space
    forces = gradient(problem.in_modes(problem.bulk), symbols)
    sources = [problem.in_modes(at_rest(mode.reaction, symbols)) for mode in problem.modes]
    values = dict(problem.interface(0).potential.others)
    values |= zip(symbols, problem.state_of(np.array(state.summary.low)), strict=True)
    entries = [entry for formula in (*forces, *sources) for entry in gradient(formula, symbols)]
    matrices = np.nan_to_num(evaluate_all(entries, values | {TIME: state.time}), posinf=0, neginf=0)
    hessian, jacobian = matrices.reshape(2, len(symbols), -1)
    dispersions = [own.check(state.fields)[0] for own in system.kinetics]
    longest = space.low_eigenvalue * (4 if space.domain.motions else 1)
    rates = []
    for wave in [0.0, *np.geomspace(longest, max(space.top_eigenvalue, longest), _WAVES)]:
        rows = [
            d.rate(wave) * (bends + d.stiffness(wave) * unit if d.descends else unit)
            for d, bends, unit in zip(dispersions, hessian, np.eye(len(symbols)), strict=True)
        ]
        rates.append(np.linalg.eigvals(jacobian - rows).real.max())
    noise = 1e-10 * np.abs(jacobian).max()
    return max(max(rates[1:]) - max(rates[0], 0.0) - noise, 0.0)
