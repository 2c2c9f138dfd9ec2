"""Errors that an oscillation keeps, where a gradient flow would forget them. All is collective."""

import math
from dataclasses import dataclass

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.control.error import ErrorNorm, off_course
from rlm_fem.stepping.state import State
from rlm_fem.stepping.step import Step

_TOO_MUCH = 4e-3
#: A cycle of reactions changes its period by about this part of a change of its height.
_DETUNING = 0.3


@dataclass
class Accumulation:
    """Sums the errors as if the motion were a sine's. Checkpoints store the fields."""

    #: The third order errs in the height, as a fraction, and the second in the phase, in radians.
    height: float = 0.0
    phase: float = 0.0
    warned: bool = False

    def add(self, norm: ErrorNorm, step: Step, new: State) -> None:
        system, order = step.system, step.method.order
        if self.warned or not (system.may_oscillate and 1 < order <= len(step.state.history)):
            return
        if (allowed := norm.allowed(system, new)) != norm.allowed(system, step.state):
            # The fields break new ground, so they are not going round.
            return
        discrete, fields_of = step.discrete, system.problem.fields_of
        halves = np.array(allowed)[:, None] / norm.tolerance / 2
        error = fields_of(discrete.combine(*off_course(step, new, order))) / halves
        along = fields_of(new.history[0].values)
        if order == 3:
            along = new.fields.members - np.add(norm.low, norm.high)[:, None] / 2
        along, weights = along / halves, system.space.node_volumes / system.space.volume
        overlap, square = discrete.total(
            *((part * along @ weights).sum() for part in (error, along))
        )
        if order == 3:
            self.height += 2 * overlap / len(halves)
        elif square > 0:
            self.phase += overlap * math.sqrt(2 / len(halves) / square)
        if system.network:
            angles = discrete.root_mean_squares(*new.changes([1.0])) / halves[:, 0]
            self.phase -= _DETUNING * abs(self.height) * float(angles.max())
        if max(abs(self.height), abs(self.phase)) > _TOO_MUCH * max(norm.leeway(order), 1.0):
            self.warned = True
            parallel.warn(
                system.space.comm,
                f"By t = {new.time:g} the fields have gone up and down so often that the steps' "
                "errors may have added up. From here on, the phase and the height of an "
                "oscillation may be over 0.5% off. To see whether they are, compare with "
                f"tolerance={norm.tolerance / 100:.0e}.",
            )
