"""Steps of the size that the user gave."""

from dataclasses import dataclass

from rlm_fem.base.errors import NonFiniteError, SolveError, StepError
from rlm_fem.control.watch import Watch, unexplained_rise
from rlm_fem.schemes.scheme import Scheme
from rlm_fem.stepping import landing, stability
from rlm_fem.stepping.state import State
from rlm_fem.system import System

_MOST_RETRIES = 30


@dataclass
class FixedSteps:
    """Its fields are stored in checkpoints."""

    dt: float
    #: The time is anchor + count dt, so that round-off does not add up.
    anchor: float = 0.0
    count: int = 0
    rejected: int = 0

    def advance(
        self, system: System, scheme: Scheme, watch: Watch, state: State, target: float
    ) -> State:
        """One step, which does not pass the target. Collective."""
        stride = self.stride(state, target)
        try:
            new, rise = self._descend(system, scheme, watch, state, stride)
        except StepError as error:
            watch.curvature = watch.curvature or state.survey.curvature
            remedy = watch.remedy(system, scheme, stride.dt, state.stabilization)
            advice = "" if isinstance(error, SolveError) else f" {remedy}"
            raise StepError(f"The step from t = {state.time:g} failed. {error}{advice}") from None
        watch.check(system, scheme, state, new, rise)
        self.arrive(stride)
        return new

    def stride(self, state: State, target: float) -> landing.Stride:
        return landing.towards(state, target, self.dt, self._after_a_whole_step())

    def arrive(self, stride: landing.Stride) -> None:
        if stride.time == self._after_a_whole_step():
            self.count += 1
        else:
            self.anchor, self.count = stride.time, 0

    def _descend(
        self, system: System, scheme: Scheme, watch: Watch, state: State, stride: landing.Stride
    ) -> tuple[State, float]:
        """The step, and its unexplained rise of the energy.

        An automatic stabiliser follows the field before the step. If the energy then rises beyond
        the plain scheme's limit, the step is redone without extrapolation and with more of it.
        With S above F'' on the whole way, that must descend.
        """
        method, start, first, failure = scheme.stencils, state, None, None
        stabilization = scheme.stabilization_for(system, state, stride.usual_dt)
        for _ in range(_MOST_RETRIES):
            curvature = None
            try:
                new = scheme.advance(system, start, stride, stabilization)
            except NonFiniteError as error:
                failure = failure or error
            else:
                curvature = new.survey.curvature
                if failure and curvature < min(state.survey.curvature, 0):
                    # No wall of the potential was overshot: the field falls off its edge.
                    break
                rise = unexplained_rise(system, state, new)
                first = first or (new, rise)
                steepest = max(curvature, state.survey.curvature)
                plain = stride.usual_dt <= stability.stable_dt(system, method, steepest, 0.0)
                if (plain and not stabilization) or watch.overlooks(state, rise):
                    return new, rise
            if scheme.given_stabilization is not None:
                break
            self.rejected += 1
            covered = curvature is not None and method.stabiliser * curvature <= stabilization
            if not (start.dt and covered):
                stabilization = stability.raised(system, method, stabilization, curvature)
            start = state.afresh()
        if first is None:
            raise failure or StepError
        return first

    def _after_a_whole_step(self) -> float:
        return self.anchor + (self.count + 1) * self.dt
