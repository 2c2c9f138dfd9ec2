"""Chooses between the orders 2 and 3, for the method "auto". All of it is collective."""

from dataclasses import dataclass

from rlm_fem.control.controller import ideal_dt
from rlm_fem.control.error import ErrorNorm
from rlm_fem.schemes.scheme import Scheme
from rlm_fem.stepping.stability import Stability
from rlm_fem.stepping.state import State
from rlm_fem.stepping.stencils import METHODS, Method
from rlm_fem.stepping.step import Step

_THIRD = METHODS["bdf3"]
#: The second order, with the history that the third would need.
_READY = METHODS["bdf2"]._replace(depth=_THIRD.depth)
#: The estimates are compared every so many steps, as that takes a pass over memory.
_PATIENCE = 4
#: The third order must promise a step that is so much longer.
_LEAST_GAIN = 1.1
#: It keeps to this fraction of its limit of stability, near which it rings.
_SAFETY = 0.7


@dataclass
class OrderChoice:
    """Takes the order that allows the longer step. Checkpoints store the fields."""

    order: int = 2
    wait: int = 0

    def for_a_step(self, scheme: Scheme, stability: Stability, state: State, dt: float) -> Method:
        if dt > _SAFETY * stability.with_method(_THIRD).stabilised_dt(scheme.given_stabilization):
            self.order = 2
            return stability.method
        if len(state.history) < _THIRD.depth:
            self.order = 2
        return _THIRD if self.order == 3 else _READY

    def review(self, norm: ErrorNorm, step: Step, new: State, inertia: float, ideal: float) -> None:
        """After a step whose own error asks for this ideal size."""
        self.wait -= 1
        if self.wait > 0 or min(step.method.depth, len(step.state.history)) < _THIRD.depth:
            return
        self.wait, other = _PATIENCE, 5 - self.order
        ideal_of_other = ideal_dt(step.dt, norm.of_step(step, new, inertia, other).error, other)
        second, third = (ideal, ideal_of_other) if other == 3 else (ideal_of_other, ideal)
        # Where either lets the step double, the third is the more accurate.
        is_ample = third > 2 * step.dt and not any(new.stabilization)
        self.order = 3 if is_ample or third > second * (_LEAST_GAIN if other == 3 else 1) else 2
