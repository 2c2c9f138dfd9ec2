"""Steps of the size that the user gave."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass

from rlm_fem.base import NonFiniteError, SolveError, StepError, parallel
from rlm_fem.control.ledger import unexplained_rise
from rlm_fem.control.monitor import Monitor
from rlm_fem.kinetics.source import Limit
from rlm_fem.schemes.scheme import Scheme
from rlm_fem.stepping import landing
from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import State
from rlm_fem.stepping.stencils import METHODS
from rlm_fem.system import System

_MOST_RETRIES = 30
_HALVINGS_AT_THE_START = 10


@dataclass
class FixedSteps:
    """Steps of one size. Checkpoints store the fields."""

    dt: float
    #: The time is anchor + count dt, so that round-off does not add up.
    anchor: float = 0.0
    count: int = 0
    rejected: int = 0
    warned: bool = False

    def advance(
        self, system: System, scheme: Scheme, monitor: Monitor, state: State, target: float
    ) -> State:
        """One step, which does not pass the target. Collective."""
        interval = self.interval(state, target)
        stability = Stability(system, scheme.stencils, state)
        of_the_method = stability.stabilised_dt(scheme.given_stabilization)
        limit = min(stability.limit, Limit(of_the_method, f'the method "{scheme.method}"'))
        if interval.dt > limit.dt and not self.warned:
            self.warned = True
            parallel.warn(
                system.space.comm,
                f"At t = {state.time:g}, {limit.cause} allows steps up to about "
                f"{limit.dt:.2g}, so dt = {self.dt:g} may be unstable. Lower or omit dt.",
            )
        if scheme.stencils.order < 3 or state.history or system.is_noisy:
            new = self._step(stability, scheme, monitor, interval)
        else:
            new, method = state, METHODS["bdf2"]._replace(depth=scheme.stencils.depth)
            for part in _growing_parts(state.time, interval):
                new = self._step(Stability(system, method, new), scheme, monitor, part)
            new = new._replace(steps=state.steps + 1)
        self.arrive(interval)
        return new

    def _step(
        self, stability: Stability, scheme: Scheme, monitor: Monitor, interval: landing.Interval
    ) -> State:
        state = stability.state
        try:
            new, rise = self._descend(stability, scheme, monitor, interval)
        except StepError as error:
            monitor.curvature = monitor.curvature or state.summary.curvature
            remedy = monitor.remedy(stability, scheme, interval.dt, state)
            advice = "" if isinstance(error, SolveError) else f" {remedy}"
            raise StepError(f"The step from t = {state.time:g} failed. {error}{advice}") from None
        monitor.check(stability, scheme, new, rise)
        return new

    def interval(self, state: State, target: float) -> landing.Interval:
        return landing.towards(state, target, self.dt, self._after_a_whole_step())

    def arrive(self, interval: landing.Interval) -> None:
        if interval.end == self._after_a_whole_step():
            self.count += 1
        else:
            self.anchor, self.count = interval.end, 0

    def _descend(
        self, stability: Stability, scheme: Scheme, monitor: Monitor, interval: landing.Interval
    ) -> tuple[State, float]:
        """The step, and its unexplained rise of the energy.

        An automatic stabiliser follows the field before the step. If the energy then rises beyond
        the plain scheme's limit, the step is redone without extrapolation and with more of it.
        With S above F'' on the whole way, that must descend.
        """
        start = state = stability.state
        first, failure = None, None
        stabilization = scheme.stabilization_for(stability, interval.usual_dt)
        for _ in range(_MOST_RETRIES):
            wanted = [math.inf] * len(stabilization)
            try:
                step = scheme.step(stability, start, interval, stabilization)
                new = scheme.advance(step)
            except NonFiniteError as error:
                failure = failure or error
            else:
                curvatures = new.summary.curvature, state.summary.curvature
                if failure and all(now < min(was, 0) for now, was in zip(*curvatures, strict=True)):
                    # No wall of the potential was overshot: the field falls off its edge.
                    break
                rise = unexplained_rise(scheme, step, new)
                if monitor.overlooks(state, rise):
                    return new, rise
                first, steepest = first or (new, rise), list(enumerate(map(max, *curvatures)))
                limit = min(stability.stable_dt(*entry) for entry in steepest)
                if interval.usual_dt <= limit and not any(stabilization):
                    return new, rise
                wanted = [stability.needed(*entry) for entry in steepest]
            if scheme.given_stabilization is not None:
                break
            self.rejected += 1
            if not start.dt or any(map(operator.gt, wanted, stabilization)):
                stabilization = stability.raised(stabilization, wanted)
            start = state.afresh()
        if first is None:
            raise failure or StepError
        return first

    def _after_a_whole_step(self) -> float:
        return self.anchor + (self.count + 1) * self.dt


def _growing_parts(start: float, whole: landing.Interval) -> Iterator[landing.Interval]:
    """A whole first step would be of the first order, and leave an error of the second."""
    done = 0.0
    for halvings in range(_HALVINGS_AT_THE_START, -1, -1):
        reach = whole.dt / 2**halvings
        yield landing.Interval(start + reach if halvings else whole.end, reach - done, reach - done)
        done = reach
