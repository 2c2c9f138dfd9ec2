"""The error of a step in a field with bounds. Collective.

Each node stops with a jerk as it reaches a bound. That is no error of the step, and no shorter
one would lessen it. The jerks cancel along the motion, and fade away from the bounds.
"""

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.stepping.state import State
from rlm_fem.system import System

#: How much of one node's distance counts, in the middle between the bounds.
_OF_A_NODE = 0.025


def distance(system: System, new: State, row: int, off_course: Floats) -> float:
    space, values, change = system.space, new.phi[row], new.history[0].values[row]
    (low, high), ends = system.kinetics[row].bounds, (new.summary.low[row], new.summary.high[row])
    gaps = np.minimum(values - low, high - values) / (ends[1] - ends[0] or 1.0)
    weights = np.minimum(2 * gaps, 1.0) ** 2
    parts = (space.pair(weights * change, own) for own in (off_course, change))
    overlap, square = parallel.total(space.comm, list(parts))
    sizes = [abs(own).max(initial=0.0) for own in (change, weights * off_course)]
    move, worst = parallel.largest(space.comm, sizes)
    return max(abs(overlap) / (square or 1.0) * move, _OF_A_NODE * worst)
