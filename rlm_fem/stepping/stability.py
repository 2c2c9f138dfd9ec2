"""How large a step the explicit F' allows, and the stabiliser that lifts the limit."""

import math

from rlm_fem.stepping.state import State
from rlm_fem.stepping.stencils import Method
from rlm_fem.system import System

_RUNGS_A_DOUBLING = 4
# Keeps the rungs off the round values that F'' takes in pure phases.
_OFFSET = 1.03
_LARGEST_SURPLUS = 1.6


def stable_dt(system: System, method: Method, curvature: float, stabilization: float) -> float:
    """The largest linearly stable step where F'' is at most `curvature`."""
    excess = curvature - stabilization / method.stabiliser
    if excess <= 0:
        return math.inf
    model = system.model
    if model._fixed_mu:
        # At a reservoir phi follows mu at once, as if the mobility were infinite.
        return 0.0
    if not model.diffusive:
        return method.limit / (model.mobility * excess)
    damping = method.damping * model.kappa
    worst = min(system.space.top_eigenvalue, excess / (2 * damping) if damping else math.inf)
    return method.limit / (model.mobility * worst * (excess - damping * worst))


def automatic_stabilization(system: System, method: Method, state: State, dt: float) -> float:
    """Zero inside the plain scheme's limit. Otherwise on a ladder, so that matrices recur."""
    curvature = state.survey.curvature
    if dt <= stable_dt(system, method, curvature, 0.0):
        return 0.0
    needed = method.stabiliser * curvature
    if needed <= state.stabilization <= _LARGEST_SURPLUS * needed:
        return state.stabilization
    return _on_the_ladder(system, method, needed)


def raised(system: System, method: Method, stabilization: float, curvature: float | None) -> float:
    """The stabiliser to try next. An overshoot exaggerates the curvature, so it rises by stages."""
    most = max(2 * stabilization, _unit(system, method))
    needed = most if curvature is None else method.stabiliser * curvature
    return _on_the_ladder(system, method, needed if stabilization < needed < most else most)


def _unit(system: System, method: Method) -> float:
    return _OFFSET * method.stabiliser * (system.model.kappa / system.interface.length**2 or 1.0)


def _on_the_ladder(system: System, method: Method, needed: float) -> float:
    unit = _unit(system, method)
    rung = math.ceil(_RUNGS_A_DOUBLING * math.log2(needed / unit) - 1e-9)
    return unit * 2 ** (rung / _RUNGS_A_DOUBLING)
