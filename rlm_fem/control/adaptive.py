"""Adaptive steps: the controller in its wrappers, with its first step and its upper limits."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any, get_type_hints

import numpy as np

from rlm_fem.control.accumulation import Accumulation
from rlm_fem.control.controller import AIM, Controller, ideal_dt
from rlm_fem.control.error import FEWEST_ULPS, ErrorNorm, Estimate
from rlm_fem.control.growth import Growth
from rlm_fem.control.guard import Guard
from rlm_fem.control.inertia import Inertia
from rlm_fem.control.monitor import Monitor
from rlm_fem.control.order import OrderChoice
from rlm_fem.control.wrappers import Landing, LookingAhead
from rlm_fem.kinetics.source import Extrapolation
from rlm_fem.schemes.scheme import Scheme
from rlm_fem.stepping.landing import just_after
from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import Change, State
from rlm_fem.stepping.step import Step
from rlm_fem.system import System

#: The longest step, in the mesh's shortest and longest times. At rest it would overflow.
_LONGEST = (1e20, 1e6)
#: The fraction of the step at which an explicit velocity or reaction turns unstable.
_SAFETY = 0.6
_LEAST_STEPS_IF_FORCED = 100
#: Inertia only shifts the time, which hardly shows if it does so in this fraction of the way.
_PRELUDE = 1e-3


@dataclass
class AdaptiveSteps:
    """Checkpoints store the fields."""

    norm: ErrorNorm
    max_dt: float | None = None
    controller: Controller = field(default_factory=Controller)
    #: The end of the present run, and its length.
    horizon: float = 0.0
    run_length: float = 0.0
    #: Whether a source has just switched, so that the past says nothing about the next step.
    switched: bool = False
    orders: OrderChoice = field(default_factory=OrderChoice)
    inertia: Inertia = field(default_factory=Inertia)
    growth: Growth = field(default_factory=Growth)
    accumulation: Accumulation = field(default_factory=Accumulation)

    def __post_init__(self) -> None:
        self.guard, self._longest = Guard(self.controller, self.norm, self.inertia), 0.0

    @classmethod
    def stored(cls, **values: Any) -> "AdaptiveSteps":
        parts = get_type_hints(cls)
        return cls(**{k: parts[k](**v) if isinstance(v, dict) else v for k, v in values.items()})

    @property
    def rejected(self) -> int:
        return self.controller.rejected

    def aim_at(self, until: float, state: State) -> None:
        if until != self.horizon or not self.run_length:
            self.horizon, self.run_length = until, until - state.time

    def adopt(self, state: State) -> None:
        """Goes on from a state that it has not stepped to."""
        self.switched |= not state.history
        self.norm.cover(state)
        self.guard.collapse.forget()

    def advance(
        self, system: System, scheme: Scheme, monitor: Monitor, state: State, target: float
    ) -> State:
        """One accepted step, which does not pass the target. Collective."""
        stability, controller = Stability(system, scheme.stencils, state), self.controller
        if not controller.unit and not self._choose_unit(stability):
            return _at_rest(stability, min(target, state.time + (self.max_dt or math.inf)))
        self.guard.require_progress(stability, self.horizon)
        if self.switched:
            state = state.afresh()
            controller.limit(self._first_dt(system, state, state.time or controller.dt))
        controller.limit(self._upper_limit(stability, scheme))
        if scheme.method == "auto":
            method = self.orders.for_a_step(scheme, stability, state, controller.dt)
            stability = stability.with_method(method)
        controller.limit(self.growth.longest_dt(stability, self.norm))
        self.growth.warn_of_round_off(stability, self.norm)
        propose = partial(self._wrapped(system, state).propose, target=target)
        step, new, estimate = self.guard.good_step(stability, scheme, state, propose)
        monitor.check(stability, scheme, new, 0.0)
        self.accumulation.add(self.norm, step, new)
        self.norm.cover(new)
        self._size_the_next(stability, scheme, step, new, estimate, target)
        interval = step.interval
        self.switched = interval.at_a_switch
        if interval.end == target or interval.dt == self.max_dt:
            self.guard.collapse.forget()
        return new

    def _size_the_next(
        self,
        stability: Stability,
        scheme: Scheme,
        step: Step,
        new: State,
        estimate: Estimate,
        target: float,
    ) -> None:
        ideal, order = ideal_dt(step.dt, estimate.error, estimate.order), step.method.order
        if scheme.method == "auto" and max(self.controller.wait, self.controller.excused) <= 0:
            self.orders.review(self.norm, step, new, self.inertia.rate, ideal)
            order = self.orders.order
        self.inertia.note(stability, step, new)
        earliness = _PRELUDE * target / new.time if target < math.inf else 1.0
        leeway = self.norm.leeway(2) * min(estimate.slightness, 1e50) ** 2 * max(earliness, 1.0)
        if (without_drag := self.inertia.longest_dt(leeway)) < ideal:
            # These steps are short because the motion is smooth and slow, not because it is stuck.
            ideal = without_drag
            self.guard.collapse.forget()
        self.controller.accept(step.dt, ideal, order, order != step.method.order)

    def _wrapped(self, system: System, state: State) -> Landing | LookingAhead:
        landing = Landing(self.controller, self.max_dt or math.inf)
        if not system.events:
            return landing
        length = self.run_length * (state.time < self.horizon)
        trifle = self.norm.allowed(system, state)
        return LookingAhead(landing, system.events, length, min(trifle))

    def _upper_limit(self, stability: Stability, scheme: Scheme) -> float:
        if not self._longest:
            times = stability.shortest_time(), stability.longest_time()
            self._longest = max(_LONGEST[0] * times[0], _LONGEST[1] * times[1])
        longest = min(self._longest, 1.5 * (self.max_dt or math.inf), _SAFETY * stability.limit.dt)
        longest = min(longest, stability.stabilised_dt(scheme.given_stabilization))
        if stability.system.events and stability.state.time < self.horizon:
            return min(longest, self.horizon / _LEAST_STEPS_IF_FORCED)
        return longest

    def _choose_unit(self, stability: Stability) -> bool:
        """False if nothing moves at all."""
        system, state = stability.system, stability.state
        is_uniform = system.is_even and state.summary.low == state.summary.high
        if is_uniform and not system.events and all(k.law.conserving for k in system.kinetics):
            return False
        may_start = system.driven or system.events is not None
        self.controller.unit = self._first_dt(system, state, may_start * stability.shortest_time())
        return self.controller.unit > 0

    def _first_dt(self, system: System, state: State, at_rest: float) -> float:
        """The step that changes the fastest field by about the tolerance."""
        now = state.fields.at(just_after(state.time))
        if system.energy.varies:
            state = state._replace(evaluation=state.evaluation.at(now))
        carried = state.motion.now.supplies if state.motion else None
        speed = system.at(Extrapolation(now, now, carried=carried)).speed(state.mu_load())
        if not (pace := self.norm.of(system, state, (1, speed))):
            return at_rest
        return max(AIM / pace, FEWEST_ULPS * math.ulp(state.time))


def _at_rest(stability: Stability, target: float) -> State:
    state = stability.state
    time = state.time + stability.shortest_time() if target == math.inf else target
    rest = Change(time - state.time, *[np.zeros_like(state.phi)] * 2)
    return state._replace(time=time, steps=state.steps + 1, history=(rest, *state.history[:1]))
