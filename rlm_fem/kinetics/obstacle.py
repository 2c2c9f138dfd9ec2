"""Solves a step of the Allen-Cahn equation between bounds. Collective.

The change has the least value of a convex quadratic among those that keep the bounds. Projected
gradient steps with Nesterov's momentum find it, from products with the constant matrices alone.
"""

import math

import numpy as np

from rlm_fem.base import Floats, SolveError, parallel
from rlm_fem.kinetics.law import Equation, RateLaw
from rlm_fem.solvers.equations import Accuracy

_MOST_ITERATIONS = 100_000
#: The error that a rough solve leaves, which is most of all in the longest waves.
_ROUGH = 0.01


def solve(
    law: RateLaw, mobility: Floats | float, equation: Equation, room: Floats, accuracy: Accuracy
) -> Floats:
    """The mass is lumped. `mobility` is over the one in tau, and `room` has the change's bounds."""
    (operator, load, drift, *_), space = equation, law.space
    taus = operator.tau * mobility
    known = -taus * load + (0.0 if drift is None else drift)
    own = 1 + taus * operator.shift
    tops = own + taus * operator.kappa * space.top_by_node
    (condition,) = parallel.largest(space.comm, [(tops / own).max(initial=1.0)])
    root, (lower, upper) = math.sqrt(condition), room * law.free
    # A Jacobi step, whose diagonal is a bound on the operator.
    kept, pulled, known = 1 - own / tops, taus * operator.kappa / tops, known / tops
    ahead = change = np.zeros(space.size).clip(lower, upper)
    for turn in range(_MOST_ITERATIONS):
        new = kept * ahead - pulled * space.laplacian.times(ahead) + known
        np.clip(new, lower, upper, out=new)
        if turn % 4 == 3:
            sizes = [abs(own).max(initial=0.0) for own in (new - ahead, new)]
            move, size = parallel.largest(space.comm, sizes)
            if not move > max(min(accuracy.error, _ROUGH) / condition, 1e-15) * size:
                return new
        change, ahead = new, new + (root - 1) / (root + 1) * (new - change)
    raise SolveError("The solve between the bounds has stalled. Use a smaller dt, or omit it.")
