"""The scalar auxiliary variable scheme (Shen, Xu and Yang), as Jing and Zhao state it."""

import math
from collections.abc import Sequence
from typing import Any

from rlm_fem.base import Floats, InputError, StepError, checks
from rlm_fem.energy.energy import Evaluation
from rlm_fem.kernels.vectors import Terms
from rlm_fem.schemes.scheme import Scheme, remember
from rlm_fem.space.stored import Memory
from rlm_fem.stepping.landing import Interval
from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import State
from rlm_fem.stepping.step import Outcome, Step
from rlm_fem.system import System


class _StepWithCurvature(Step):
    """gamma_0 of F'' moves from the explicit force into the matrix."""

    def __init__(self, curvature: float, *arguments: Any) -> None:
        super().__init__(*arguments)
        load_of, shift = self.system.space.load_of, self.implicit.shift + self.theta * curvature
        self.force = self.force - curvature * load_of(self.extrapolated)
        self.implicit = self.implicit._replace(shift=shift)
        self._own = curvature, load_of(self.state.phi)

    def explicit_part(self, factor: float, force: Floats) -> Terms:
        return [*super().explicit_part(factor, force), self._own]


class SAV(Scheme):
    """q tracks the root of the integral of F - gamma_0 phi^2 / 2 + shift."""

    remedy = "a larger shift"

    def __init__(
        self,
        method: str = "cn",
        *,
        shift: float = 100,
        gamma_0: float = 0,
        stabilization: float | str = "auto",
    ) -> None:
        """`method` is "cn" or "bdf1". F + `shift` must stay positive.

        `gamma_0` phi^2 / 2 moves from F into the implicit part. `stabilization` is the constant S
        of the stabiliser, or "auto".
        """
        super().__init__(method, stabilization=stabilization)
        self._shift = checks.non_negative("shift", shift)
        self._gamma_0 = checks.non_negative("gamma_0", gamma_0)

    def step(
        self, stability: Stability, state: State, interval: Interval, stabilization: Sequence[float]
    ) -> Step:
        arguments = stability.system, state, stability.method, interval, stabilization
        if not self._gamma_0:
            return Step(*arguments)
        return _StepWithCurvature(self._gamma_0, *arguments)

    def _begin(self, system: System, state: State) -> Memory:
        tracked = self._tracked(system, state.evaluation)
        try:
            return self._memory(system, state.phi, tracked, 1.0)
        except StepError as error:
            raise InputError(*error.args) from None

    def _solve(self, step: Step) -> tuple[Outcome, Memory]:
        discrete, state = step.discrete, step.state
        q, theta, root = self._q_before(step), step.theta, self._root_ahead(step)
        second = step.second_solve(first := step.first_solve(q / root))
        power, feedback = discrete.total(*(discrete.pair(step.force, d) for d in (first, second)))
        # move = (f, change) / (2 root), where change = first + (theta move / root) second
        move = power / (2 * root - theta * feedback / root)
        change = discrete.combine((1.0, first), (theta * move / root, second))
        tracked = state.memory["tracked"] + step.work + move * (2 * q + move)
        outcome = step.outcome(change)
        return outcome, self._finish(step, outcome, tracked, (q + theta * move) / root)

    def _q_before(self, step: Step) -> float:
        """q, with the part of the work that an energy of t does before F' is taken."""
        tracked = step.state.memory["tracked"] + step.theta * step.work
        return self._root(step.system, tracked) if step.work else step.state.memory["q"]

    def _root_ahead(self, step: Step) -> float:
        tracked = self._tracked(step.system, step.evaluate(step.extrapolated, step.force_time))
        return self._root(step.system, tracked)

    def _finish(self, step: Step, outcome: Outcome, tracked: float, multiplier: float) -> Memory:
        return self._memory(step.system, outcome.evaluation.fields.phi, tracked, multiplier)

    def _memory(self, system: System, phi: Floats, tracked: float, multiplier: float) -> Memory:
        """`tracked` is q^2 without the shift, which would swallow its digits."""
        potential = tracked
        if self._gamma_0:
            potential += self._gamma_0 / 2 * system.discrete.total(system.discrete.square(phi))[0]
        return remember(self._root(system, tracked), multiplier, potential, tracked=tracked)

    def _tracked(self, system: System, evaluation: Evaluation) -> float:
        part = evaluation.value()
        if self._gamma_0:
            part -= self._gamma_0 / 2 * system.discrete.square(evaluation.fields.phi)
        return system.discrete.total(part)[0]

    def _root(self, system: System, tracked: float) -> float:
        system.discrete.require_finite(tracked)
        volume = system.space.volume
        if tracked + self._shift * volume <= 0:
            raise StepError(
                f"{type(self).__name__} takes the root of a mean energy of {tracked / volume:g} "
                f"plus shift = {self._shift:g}. Raise shift well above {abs(tracked) / volume:g}."
            )
        return math.sqrt(tracked + self._shift * volume)
