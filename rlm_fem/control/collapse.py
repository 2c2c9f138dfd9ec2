"""Tells steps that have collapsed from steps that are merely small."""

import math

from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import StepError
from rlm_fem.stepping.state import State
from rlm_fem.system import System

_WINDOW = 400
_MOST_STEPS_LEFT = 1e7
#: As a share of the mesh's shortest time.
_NEXT_TO_NOTHING = 1e-6


class Collapse:
    """Steps have collapsed if they do not grow, move nothing, and will never reach the end."""

    def __init__(self) -> None:
        self._mark: tuple[int, float, Floats] | None = None
        self._last_dt = 0.0

    def check(self, system: System, state: State, end: float, noise: float, cause: str) -> None:
        """`noise` is a change that says nothing about the flow. Collective."""
        if self._mark is not None:
            steps, time, phi = self._mark
            if state.steps < steps + _WINDOW:
                return
            dt = (state.time - time) / _WINDOW
            stalled, self._last_dt = dt < 1.5 * self._last_dt, dt
            endless = end - state.time > _MOST_STEPS_LEFT * dt
            hopeless = endless or dt < _NEXT_TO_NOTHING * system.shortest_time
            if stalled and hopeless and system.root_mean_square(state.phi - phi) < _WINDOW * noise:
                self.forget()
                left = f", so the run needs {(end - state.time) / dt:.0e} more" if endless else ""
                raise StepError(
                    f"The steps have collapsed: at t = {state.time:g} they stay near dt = {dt:.2g}"
                    f"{left}. {cause} {suspects(system, state, dt)}"
                )
        self._mark = state.steps, state.time, state.phi

    def forget(self) -> None:
        self._mark, self._last_dt = None, 0.0


def suspects(system: System, state: State, dt: float) -> str:
    survey, model = state.survey, system.model
    rate = (
        model.mobility * survey.curvature * (system.space.top_eigenvalue if model.diffusive else 1)
    )
    where = f"phi runs from {survey.low:.3g} to {survey.high:.3g}"
    if rate * dt > 1e-2 and math.isfinite(rate):
        return (
            f"F'' has reached {survey.curvature:.2g}, as {where}. If that is next to a pole of "
            "the potential, soften the pole, start from a smoother state, or refine the mesh."
        )
    if model._source is not None and model._source.varies_in_time:
        return "The source may be random or too fast to follow. Give a fixed dt."
    return (
        f"F' may jump or have a pole, as {where}. Smooth the potential there, and check that the "
        "model has a solution beyond this time."
    )
