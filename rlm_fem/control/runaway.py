"""Stops a field that falls down a potential with no lower bound."""

import numpy as np

from rlm_fem.base.errors import StepError
from rlm_fem.stepping.state import State
from rlm_fem.system import System

_OUTWARDS = 2.0 ** np.arange(0, 20, 0.25)


def check(system: System, old: State, new: State) -> None:
    """Only far outside the initial range, so that a well with a rim still holds its field."""
    low, high = system.interface.around
    middle, reach = (low + high) / 2, (high - low) / 2 + 2 * max(abs(low), abs(high), 0.5)
    for before, now in ((old.survey.low, new.survey.low), (old.survey.high, new.survey.high)):
        if abs(now - middle) > max(reach, abs(before - middle)):
            ray = middle + (now - middle) * _OUTWARDS
            falls = system.interface.potential(ray, derivative=1) * np.sign(middle - now)
            falls = falls[np.isfinite(falls)]
            # A constant slope is a steady push, not a fall.
            if len(falls) > 1 and (falls > 0).all() and falls[-1] > 2 * falls[0]:
                raise StepError(
                    f"Stopped at t = {old.time:g}: phi has reached {now:.3g}, and beyond that "
                    f"{system.model.potential!r} has no lower bound. Check its signs, or add a "
                    "term that holds phi, such as phi^4."
                )
