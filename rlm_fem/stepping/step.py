"""The two solves that every scheme has. The change of phi is affine in the factor on F':

change(factor) = first_solve(guess) + (factor - guess) second_solve()
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

from rlm_fem.base import Floats, SolveError
from rlm_fem.energy.energy import Evaluation, Summary
from rlm_fem.flow.motion import Instant
from rlm_fem.kernels.vectors import Terms
from rlm_fem.kinetics.kinetics import Implicit, RightSide
from rlm_fem.kinetics.source import Extrapolation
from rlm_fem.solvers.equations import Accuracy
from rlm_fem.space.discretisation import Fields
from rlm_fem.stepping.landing import Interval, just_before
from rlm_fem.stepping.stabiliser import Stabiliser, constant
from rlm_fem.stepping.state import Change, State
from rlm_fem.stepping.stencils import Method, extrapolation
from rlm_fem.system import System

# After a sliver of a step its change is mostly round-off, so extrapolation starts afresh.
_LARGEST_RATIO, _LARGEST_RATIO_WITH_NOISE = 1e3, 2
#: A rough solve's error over the step's own. At 0.1 it keeps stiff waves ringing.
_ROUGH_ACCURACY = 0.03


class Outcome(NamedTuple):
    change: Change
    evaluation: Evaluation
    gradient_force: Floats
    summary: Summary


class Step:
    """One step, which changes neither the system nor the state. All of it is collective."""

    def __init__(
        self,
        system: System,
        state: State,
        method: Method,
        interval: Interval,
        stabilization: Sequence[float],
        ahead: Sequence[tuple[float, Change]] = (),
        stabiliser: Stabiliser | None = None,
    ) -> None:
        """`stabilization` is S for each family, and `stabiliser` what it comes to at the nodes.

        `ahead` replaces the stencil's extrapolation.
        """
        self.system, self.state, self.method, self.interval = system, state, method, interval
        self.discrete, self.dt, self.stabilization = system.discrete, interval.dt, stabilization
        least = 1 / (_LARGEST_RATIO_WITH_NOISE if system.is_noisy else _LARGEST_RATIO)
        #: The lengths of the steps on which it builds, in units of its own.
        self.sizes = tuple(takewhile(least.__lt__, state.sizes(self.dt)))
        self.stencil = stencil = method.stencil(self.sizes)
        self.theta = theta = stencil.implicit
        #: The times at which the new energy is taken, and F' and the sources.
        self.energy_time = just_before(interval.end) if interval.at_a_switch else interval.end
        self.force_time = state.time + theta * self.dt
        if interval.at_a_switch:
            self.force_time = min(self.force_time, self.energy_time)
        #: S for each mode, and by what multiple of F'' it may exceed that.
        self.stabiliser, self.surplus = stabiliser or constant(system, state, stabilization)
        self.ahead = ahead or list(zip(stencil.ahead, state.history, strict=False))
        self.drift = state.changes(stencil.drift) if stencil.drift else []
        usual_dt = interval.usual_dt / method.stencil((1.0,) * method.order).lead
        shift, gradient = theta * self.stabiliser, system.energy.gradient.times
        self._terms = state.evaluation.terms
        there = self.evaluate(self.extrapolated, self.force_time, for_a_force=True)
        fields, carried, ties = there.fields, None, system.energy.ties
        tie = ties.at(fields, fields.phi - state.phi) if ties and state.summary.is_tied else None
        self.implicit = Implicit(self.dt / stencil.lead, usual_dt, theta, shift, gradient, tie)
        if motion := state.motion:
            flow = Instant(*(motion.along(stencil.ahead, part) for part in Instant._fields))
            fields, carried = fields.observing(flow.observed), flow.supplies
        self.operator = system.at(
            Extrapolation(fields, state.fields, state.steps, self.dt, carried)
        )
        #: The load of F' at the extrapolated phi.
        self.force = there.force()
        #: What an energy that depends on t gains in this step from that alone.
        self.work = self._work_of_time() if system.energy.varies else 0.0

    @property
    def extrapolated(self) -> Floats:
        """Where F' is taken. Not kept, so that its memory is reused while in the cache."""
        phi = self.discrete.combine((1.0, self.state.phi), *[(w, p.values) for w, p in self.ahead])
        return self.system.keep_within_the_bounds(phi)

    def onwards(self, fraction: float) -> Terms:
        """The change over a fraction of the step, by an extrapolation that is at least linear."""
        sizes = self.sizes[: max(self.method.order - 1, 1)]
        return self.state.changes(extrapolation(sizes, fraction))

    def _work_of_time(self) -> float:
        halfway = self.discrete.combine((1.0, self.state.phi), *self.onwards(1 / 2))
        before = self.evaluate(halfway, self.state.fields.time).value()
        return self.discrete.total(self.evaluate(halfway).value() - before)[0]

    def evaluate(
        self, phi: Floats, time: float | None = None, *, for_a_force: bool = False
    ) -> Evaluation:
        """The explicit terms, by default at the step's end. Each solve starts from the last."""
        fields = Fields(self.discrete, phi, self.energy_time if time is None else time)
        if not self.system.model.interactions:
            return Evaluation(fields, self._terms)
        evaluation = self.state.evaluation.at(fields, self._terms, for_a_force=for_a_force)
        self._terms = evaluation.terms
        return evaluation

    def first_solve(self, factor: float, force: Floats | None = None) -> Floats:
        """The change of phi if mu holds this factor times the force."""
        load = self.explicit_part(factor, self.force if force is None else force)
        return self._solve(load, self.system.preferences.accuracy, ())

    def rough_first_solve(self, factor: float) -> Floats:
        """The first solve of an adaptive step.

        Its distance from the extrapolated change is its own error, which needs few digits.
        """
        state = self.state
        if self.sizes or not state.history:
            guess = state.changes(extrapolation(state.sizes(self.dt)[: self.method.order]))
            # It rests on an estimate of the spectrum, which a full solve does not need.
            with suppress(SolveError):
                return self._solve(self.explicit_part(factor, self.force), _ROUGH_ACCURACY, guess)
        return self.first_solve(factor)

    def second_solve(self, first: Floats, use: float = 1.0, force: Floats | None = None) -> Floats:
        """What one more unit of the factor adds to the `first` change.

        It gets the digits that it needs if it will be multiplied by no more than `use`.
        """
        slack = 1 / use if use > 1 else max(0.01 / (abs(use) + 1e-300), 1)
        # In whole digits, so that a solver's plan recurs.
        full, slack = self.system.preferences.accuracy, 10.0 ** math.floor(math.log10(slack))
        error = min(full * slack, 0.1)
        accuracy = Accuracy(error, error, Accuracy(full, full) if slack > 1 else None)
        load = [(1.0, self.force if force is None else force)]
        side = RightSide(load, about=self.operator.rates(self.implicit, self.drift, first))
        with self.system.time_in_solves:
            return self.operator.solve(self.implicit, side, accuracy)

    def explicit_part(self, factor: float, force: Floats) -> Terms:
        """The load of all of mu that does not hold the change."""
        return [(1.0, self.state.gradient_force), (factor, force), *self.stabiliser_ahead()]

    def stabiliser_ahead(self) -> Terms:
        """The load of the stabiliser's explicit part."""
        ahead = self.ahead if any(self.stabilization) else ()
        return [(-weight * self.stabiliser, past.load) for weight, past in ahead]

    def change(self, values: Floats) -> Change:
        return Change(self.dt, values, self.system.space.load_of(values))

    def outcome(self, change: Floats) -> Outcome:
        """All that follows from the change that is taken."""
        energy = self.system.energy
        phi, force, gradient_part = energy.gradient.after(self.state.phi, change)
        # Round-off may have crossed them.
        evaluation = self.evaluate(self.system.keep_within_the_bounds(phi))
        return Outcome(
            self.change(change), evaluation, force, energy.summary(evaluation, gradient_part)
        )

    def _solve(self, load: Terms, error: float, guess: Terms) -> Floats:
        system, phi = self.system, self.state.phi
        if system.moving:
            held = system.held(self.discrete.combine((1.0, phi), *guess), self.interval.end)
            guess = [(1.0, held - phi)]
        accuracy = Accuracy(error, system.preferences.accuracy)
        with system.time_in_solves:
            return self.operator.solve(self.implicit, RightSide(load, self.drift, guess), accuracy)
