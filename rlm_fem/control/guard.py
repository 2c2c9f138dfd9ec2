"""Tries the proposed steps until one is good, and says why if none is."""

from collections.abc import Callable

from rlm_fem.base import SolveError, StepError
from rlm_fem.control.collapse import Collapse, suspects
from rlm_fem.control.controller import Controller, ideal_dt
from rlm_fem.control.error import ErrorNorm, Estimate
from rlm_fem.control.inertia import Inertia
from rlm_fem.control.ledger import unexplained_rise
from rlm_fem.schemes.scheme import Scheme
from rlm_fem.stepping.landing import Interval
from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import State
from rlm_fem.stepping.step import Step

_MOST_REJECTIONS = 40
_REJECTIONS_BEFORE_SETTLING = 3
_INACCURATE = "Longer ones miss the tolerance."


class Guard:
    """All methods are collective."""

    def __init__(self, controller: Controller, norm: ErrorNorm, inertia: Inertia) -> None:
        self._controller, self._norm, self._inertia = controller, norm, inertia
        self.collapse, self._cause = Collapse(), _INACCURATE

    def require_progress(self, stability: Stability, end: float) -> None:
        if self.collapse.is_due(stability.state):
            fraction = min(1.0, 1e-5 / self._norm.tolerance)
            noise = [fraction * e for e in self._norm.allowed(stability.system, stability.state)]
            self.collapse.check(stability, end, noise, self._cause)

    def good_step(
        self,
        stability: Stability,
        scheme: Scheme,
        state: State,
        propose: Callable[[State], Interval],
    ) -> tuple[Step, State, Estimate]:
        """The step, the state after it, and its error."""
        system, controller, norm = stability.system, self._controller, self._norm
        for attempt in range(_MOST_REJECTIONS):
            if attempt == _REJECTIONS_BEFORE_SETTLING and system.moving:
                # A field lags behind a moving mu, and any step catches up, however short it is.
                state = scheme.settled(stability)
                stability = Stability(system, stability.method, state)
            if (interval := propose(state)).end == state.time:
                if self._cause == _INACCURATE:
                    self._cause = "The step is lost in the round-off of t."
                break
            ideal = interval.dt / 2
            try:
                stabilization = scheme.stabilization_for(stability, interval.usual_dt)
                new = scheme.advance(step := scheme.step(stability, state, interval, stabilization))
            except StepError as failure:
                # Shrinking steps until the user's own solver copes could take for ever.
                if isinstance(failure, SolveError) and (system.preferences.options or attempt > 3):
                    raise
                self._cause = str(failure)
            else:
                error, order, fault, _ = estimate = norm.of_step(step, new, self._inertia.rate)
                if fault > controller.largest_error:
                    ideal, self._cause = ideal_dt(interval.dt, error, order), _INACCURATE
                elif unexplained_rise(scheme, step, new) > 0:
                    self._cause = "Longer ones raise the true energy."
                    # The stabiliser swings about rest like inertia, which no shorter step damps.
                    if order and any(stabilization) and norm.of(system, new, *new.changes([1])) < 1:
                        state, controller.rejected = state.afresh(), controller.rejected + 1
                        continue
                else:
                    return step, new, estimate
            controller.reject(interval.dt, ideal, stability.method.order)
        raise StepError(
            f"No step from t = {state.time:g} succeeds, down to dt = {interval.dt:.3g}. "
            f"{self._cause} {suspects(stability, interval.dt)}"
        )
