"""Stops a field that falls down a potential with no lower bound."""

import numpy as np

from rlm_fem.base.errors import StepError
from rlm_fem.formulas.functions import TIME
from rlm_fem.stepping.state import State
from rlm_fem.system import System

_OUTWARDS = 2.0 ** np.arange(0, 20, 0.25)


def check(system: System, old: State, new: State) -> None:
    """Only far outside the initial range, so that a well with a rim still holds its field."""
    problem, before, now = system.problem, old.survey, new.survey
    for row, ends in enumerate(zip(before.low, now.low, before.high, now.high, strict=True)):
        least, most = problem.reaches[row]
        if least <= ends[1] and ends[3] <= most:
            continue
        for sign, edge, was, value in ((-1, least, *ends[:2]), (1, most, *ends[2:])):
            if sign * value > max(sign * edge, sign * was):
                middle, name = (least + most) / 2, system.model.members[row]
                ray = middle + (value - middle) * _OUTWARDS
                falls = -sign * problem.interface(row).potential(ray, 1, {TIME: new.energy_time})
                falls = falls[np.isfinite(falls)]
                # A constant slope is a steady push, not a fall.
                if len(falls) > 1 and (falls > 0).all() and falls[-1] > 2 * falls[0]:
                    raise StepError(
                        f"Stopped at t = {old.time:g}: {name} has reached {value:.3g}, and beyond "
                        f"that {system.model.density.label} has no lower bound. Check its signs, "
                        f"or add a term that holds {name}, such as {name}^4."
                    )
