"""The error that a step makes in a flow with inertia, in tolerances. Collective."""

import math

from rlm_fem.stepping.state import State
from rlm_fem.stepping.stencils import extrapolation
from rlm_fem.stepping.step import Step
from rlm_fem.system import System

#: The fraction of its change by which the velocity may be off, at the default tolerance.
_OF_THE_CHANGE = 4e-3
#: But no less and no more than so many tolerances of the fastest flow so far.
_LEAST, _MOST = 2, 20


def slightest(system: System, time: float) -> float:
    """A speed that would not have moved the fluid by a cell in this time counts as this."""
    return 1 / math.sqrt(system.space.top_eigenvalue) / (time or 1e-100)


def error(step: Step, new: State, order: int, tolerance: float, leeway: float) -> float:
    """From the extrapolation of this order. `leeway` is as in `ErrorNorm`."""
    fluid, old = step.system.fluid, step.state.motion
    if not (fluid and fluid.has_inertia):
        return 0.0
    assert old and new.motion
    weights, now = extrapolation(step.state.sizes(step.dt)[:order]), new.motion.now.velocity
    distance = fluid.size(now - old.along(weights)[: len(now)])
    unit = tolerance * max(new.motion.top_mean, slightest(step.system, new.time))
    if order < 2:
        return distance / (_MOST * unit)
    of_the_change = _OF_THE_CHANGE * leeway * fluid.size(now - old.now.velocity)
    return distance / min(max(of_the_change, _LEAST * unit), _MOST * unit)
