"""Flexible conjugate gradients for a step whose mobility varies.

With mu = H d, the equation M d + G mu = r reads (M H^-1 M + G) mu = r, which is symmetric and
positive. Each vector is carried as its pair (d, mu), so H is never inverted. PETSc's methods
have no place for such pairs.
"""

import math
from collections.abc import Callable

import numpy as np

from rlm_fem.base import Floats, SolveError, parallel
from rlm_fem.kernels.vectors import Vectors
from rlm_fem.space.space import Space

_MOST_ITERATIONS = 20_000


def solve(
    space: Space,
    vectors: Vectors,
    apply: Callable[[Floats, Floats], Floats],
    precondition: Callable[[Floats], tuple[Floats, Floats]],
    residual: Floats,
    accuracy: float,
    is_close: bool = True,
) -> Floats:
    """The d whose pair `apply` maps to the residual. Collective.

    The preconditioner `is_close` if it is all but exact on the longest waves, which mu hardly sees.
    """

    def pair(load: Floats, field: Floats) -> float:
        return vectors.dot(space.pairing, ((1.0, load),), field)

    combine = vectors.combine
    solution = change = mu = image = np.zeros_like(residual)
    goal, curvature = None, math.inf
    for _ in range(_MOST_ITERATIONS):
        new_change, new_mu = precondition(residual)
        size, overlap = parallel.total(space.comm, [pair(residual, new_mu), pair(image, new_mu)])
        goal = accuracy**2 * abs(size) if goal is None else goal
        if not abs(size) > goal:
            return combine((1.0, solution), (1.0 * is_close, new_change))
        change = combine((1.0, new_change), (-overlap / curvature, change))
        mu = combine((1.0, new_mu), (-overlap / curvature, mu))
        image = apply(change, mu)
        curvature, slope = parallel.total(space.comm, [pair(image, mu), pair(residual, mu)])
        if not curvature > 0:
            # Only round-off is left.
            return combine((1.0, solution), (1.0 * is_close, new_change))
        solution = combine((1.0, solution), (slope / curvature, change))
        residual = combine((1.0, residual), (-slope / curvature, image))
    raise SolveError(
        f"The solve with the varying mobility failed after {_MOST_ITERATIONS} iterations. Use a "
        "smaller dt, or omit it."
    )
