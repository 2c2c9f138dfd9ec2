"""Makes an initial state agree with fixed values of mu."""

import math

from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError
from rlm_fem.solvers.equations import Operator
from rlm_fem.system import System

_MOST_ITERATIONS = 500
#: As a share of the mesh's shortest time.
_INSTANT = 1e-7


def settled(system: System, initial: Floats) -> Floats:
    """At a reservoir phi jumps at once to the value that has its mu. No step size resolves that.

    So the jump is made beforehand, by a fully implicit step that takes next to no time. Collective.
    """
    phi, shift, energy = initial, 0.0, system.energy
    tau = _INSTANT * system.shortest_time * system.model.mobility
    for _ in range(_MOST_ITERATIONS):
        force = energy.gradient_force(phi)
        survey = energy.survey(phi, force)
        if not math.isfinite(survey.energy):
            break
        if survey.curvature > shift:
            shift = 1.5 * survey.curvature
        change = system.solve(
            Operator(tau, system.model.kappa, shift, tau),
            force + energy.potential_force(phi),
            accuracy=1e-6,
            drift=initial - phi,
            time=0.0,
        )
        phi = phi + change
        if system.root_mean_square(change) <= 1e-13 * system.root_mean_square(phi):
            return phi
    raise InputError(
        "No phi on the boundary gives its fixed_mu. Choose a value that F' takes near the "
        "initial phi there, or refine the mesh."
    )
