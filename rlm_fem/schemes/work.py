"""The right side of the RLM scalar equation:

    change of the integral of F + alpha change of q^2 = weight q (f, d) + remainder(d).

The paper's schemes have weight 1 and no remainder. Backward differences and the stabiliser add what
keeps the energy law exact for any sequence of steps; docs/method.md derives it.
"""

from collections.abc import Sequence

from rlm_fem.base import Floats
from rlm_fem.kernels.vectors import Terms, scaled
from rlm_fem.stepping.step import Outcome, Step


class OneStepWork:
    """BDF1 and Crank-Nicolson."""

    weight = 1.0

    def __init__(self, step: Step, stored: float) -> None:
        """`stored` is the stabiliser's part of the scheme's energy before the step."""
        self._step, self._own = step, 0.0
        squared = step.sizes[0] ** -2 if step.sizes else 0.0
        moves = [s * squared for s in step.stabilization] != list(step.state.stabilization)
        #: The part of the remainder that is the same on every rank.
        self.constant = stored * moves
        if moves and squared:
            last, factor = step.state.history[0], -step.method.stored * squared * step.stabiliser
            self._own = step.discrete.pair_sum([(factor, last.load)], last.values)

    def remainder(self, first: Floats, second: Floats | None = None) -> list[float]:
        """This rank's part of the rest, by powers of y in d = first + y second."""
        return [self._own, 0.0, 0.0]

    def lags(self, q: float, outcome: Outcome) -> list[Floats]:
        """What the next step needs."""
        return []

    def whole(self, q: float, outcome: Outcome, lags: Sequence[Floats]) -> float:
        """This rank's part of q (f, d) + remainder(d), for the step that is taken."""
        return q * self._step.discrete.pair(self._step.force, outcome.change.values) + self._own


class MultistepWork:
    """A backward difference moves phi by -dt G nu, where nu is a running mean of mu.

    A lag is the nu of an earlier step, less L phi of the present state.
    """

    def __init__(self, step: Step, stored: float, lags: Sequence[Floats]) -> None:
        self._step, self._lags, self.constant = step, lags, stored
        self.weight = 1 / step.stencil.lead
        pasts = zip(step.stencil.drift, step.sizes, lags, strict=False)
        self._known: Terms = [
            *((drift * size, lag) for drift, size, lag in pasts),
            *scaled(self.weight, step.stabiliser_ahead()),
        ]

    def remainder(self, first: Floats, second: Floats | None = None) -> list[float]:
        pair, of_first = self._step.discrete.pair_sum, self._implicit(first)
        constant = pair([*self._known, *of_first], first) + self._bend()
        if second is None:
            return [constant, 0.0, 0.0]
        linear = pair([*self._known, *scaled(2, of_first)], second)
        return [constant, linear, pair(self._implicit(second), second)]

    def lags(self, q: float, outcome: Outcome) -> list[Floats]:
        step, weight, of_change = self._step, self.weight, self._gradient_of(outcome)
        tie = step.implicit.tie
        newest = step.discrete.combine(
            *self._known,
            *([(weight, tie.force(outcome.change.values - tie.lead))] if tie else []),
            (weight * q, step.force),
            (weight * step.stabiliser, outcome.change.load),
            *scaled(weight - 1, of_change),
        )
        older = self._lags[: step.method.depth - 2]
        return [
            newest,
            *(step.discrete.combine((1.0, lag), *scaled(-1, of_change)) for lag in older),
        ]

    def whole(self, q: float, outcome: Outcome, lags: Sequence[Floats]) -> float:
        """This rank's part of the whole right side. The new lag saves passes over memory."""
        step, change = self._step, outcome.change
        terms = [(1.0, lags[0]), (-step.method.stored * step.stabiliser, change.load)]
        terms += scaled(0.5, self._gradient_of(outcome))
        return step.discrete.pair_sum(terms, change.values) + self._bend()

    def _bend(self) -> float:
        """What (nu, d) lacks of the work to the third order: dt^3 (mu', phi'') / 12."""
        step = self._step
        if len(step.stencil.drift) < 2:
            return 0.0
        newer, older = step.sizes[:2]
        turn = step.state.changes([1 / newer, -1 / older])
        rise = [(1.0, self._lags[0]), (-1.0, self._lags[1])]
        work = sum(weight * step.discrete.pair_sum(rise, change) for weight, change in turn)
        return work / (3 * (newer + older) ** 2)

    def _gradient_of(self, outcome: Outcome) -> Terms:
        """The load of L d."""
        return [(1.0, outcome.gradient_force), (-1.0, self._step.state.gradient_force)]

    def _implicit(self, change: Floats) -> Terms:
        """The load of the part of the right side that is quadratic in the change."""
        system = self._step.system
        stabiliser = (self.weight - self._step.method.stored) * self._step.stabiliser
        own = [(stabiliser, system.space.load_of(change))] if any(self._step.stabilization) else []
        return [(self.weight - 1 / 2, system.energy.gradient.force(change)), *own]


Work = OneStepWork | MultistepWork
