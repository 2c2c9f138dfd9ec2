"""Gives back the mass that an inexact solve has missed, and no more than that."""

import math
import sys

import numpy as np

from rlm_fem.base import Floats, SolveError, parallel
from rlm_fem.kinetics.law import Equation, RateLaw
from rlm_fem.solvers.equations import Accuracy

#: A looser solve only preconditions another, which is measured itself.
_LOOSEST = 0.1
#: Solvers take a right side for zero well before its square underflows.
_NOTHING = 1e-40
_SINGLE_PRECISION = float(np.finfo(np.float32).eps)


def corrected(law: RateLaw, equation: Equation, change: Floats, accuracy: Accuracy) -> Floats:
    """The change with exactly the drift's mass. It may be overwritten. Collective."""
    missing, moved = shortfall(law, change, equation.drift)
    # The first bound is nearly free, and mostly enough.
    if accuracy.error <= _LOOSEST and abs(missing) > accuracy.error * moved:
        allowed = _allowed(law, equation, change, accuracy)
        if abs(missing) > allowed:
            raise SolveError(
                f"The linear solve missed a mass of {missing:.3g}, where its accuracy allows "
                f'{allowed:.3g}. Check petsc_options, or try solver="direct".'
            )
    if law.fills_the_domain:
        return filled(law, change, missing, law.free)
    return restored(law, change, missing, moved)


def shortfall(law: RateLaw, change: Floats, drift: Floats | None) -> list[float]:
    """The drift's mass less the change's, and the integral of |change|. Collective."""
    space, weigh = law.space, law.space.vectors.weigh
    owed = 0.0 if drift is None else weigh(space.pairing, drift)[0]
    mass, moved = weigh(space.node_volumes, change)
    return parallel.total(space.comm, [owed - mass, moved])


def restored(law: RateLaw, change: Floats, mass: float, moved: float) -> Floats:
    """Each node takes of the mass in proportion to its change, which is overwritten.

    An even layer would seed an unstable state, such as the empty space ahead of a front.
    """
    if moved:
        law.space.vectors.swell(law.space.node_volumes, change, mass / moved)
    return change


def filled(law: RateLaw, change: Floats, mass: float, filler: Floats) -> Floats:
    """The change, plus as much of the filler as has this mass. With no fixed node that is even."""
    space = law.space
    if not law.fixed.active:
        change += mass / space.volume
        return change
    return change + mass / law.total(space.vectors.weigh(space.node_volumes, filler)[0]) * filler


def _allowed(law: RateLaw, equation: Equation, change: Floats, accuracy: Accuracy) -> float:
    """A solver bounds its error or its residual, and round-off grows with the condition number."""
    space, (operator, load, drift, *_) = law.space, equation
    loads = space.load_of(change), load, 0 * load if drift is None else drift
    squares = [float(np.square(space.pairing * part).sum()) for part in loads]
    # By Cauchy and Schwarz, no load of this length has more mass.
    of_change, of_load, of_drift = (
        math.sqrt(space.numbering.total * square) for square in parallel.total(space.comm, squares)
    )
    tau, top = operator.tau, space.top_eigenvalue
    # The second weight is that of the mixed system's second row.
    weight = tau * top + (math.sqrt(tau / operator.kappa) if operator.kappa else 0)
    residual = max(accuracy.residual, law.solvers.loosest, _SINGLE_PRECISION * accuracy.is_rough)
    error = accuracy.error + sys.float_info.epsilon * abs(operator.condition(True, top))
    return error * of_change + residual * (of_drift + weight * of_load) + _NOTHING * space.volume
