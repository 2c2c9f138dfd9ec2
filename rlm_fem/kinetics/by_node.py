"""Plain diffusion whose stabiliser or whose capacity differs from node to node. Collective.

The diffusivity is the mobility times F'', and varies far less than either. So a constant matrix
preconditions the solve well, once it is scaled to the true diagonal.
"""

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.kernels.vectors import Coefficient
from rlm_fem.kinetics import mass
from rlm_fem.kinetics.capacity import Storage
from rlm_fem.kinetics.law import Equation, RateLaw, Times
from rlm_fem.kinetics.mobility import MobilityOperator, on_the_ladder
from rlm_fem.kinetics.varying import Unknown
from rlm_fem.solvers.equations import Accuracy, Operator

_LOOSE = Accuracy(0.1, 1e-4)
_ROUGH = 0.01


def unknown(
    law: RateLaw,
    mobility: MobilityOperator,
    shift: Coefficient,
    storage: Storage | None,
    usual_dt: float,
    equation: Equation,
    accuracy: Accuracy,
) -> Unknown:
    """A shift by node needs the lumped mass."""
    (_, load, drift, reservoir, _), error = equation, min(accuracy.error, _ROUGH)
    space, unheld, nothing = law.space, ~law.replaced.mask, np.zeros(law.space.size)
    stored: Times = storage.times if storage else space.load_of
    softness = (storage.at_nodes if storage else 1.0) / shift + nothing
    (largest,) = parallel.largest(space.comm, [(mobility.at_nodes / softness).max(initial=0.0)])
    slightest = 1e-3 / (usual_dt * space.top_eigenvalue)
    heat = Operator(usual_dt, on_the_ladder(largest or slightest), 0.0, usual_dt)
    top = usual_dt * space.top_by_node
    scale = unheld * np.sqrt((1 + heat.kappa * top) / (softness + mobility.at_nodes * top))

    def precondition(residual: Floats) -> tuple[Floats, Floats]:
        mu = scale * law.solvers.solve(heat, nothing, scale * residual, _LOOSE)
        return mu / shift, mu

    def finished(change: Floats) -> Floats:
        if law.replaced.active:
            return change + jump
        if storage:
            return storage.filled(change, drift)
        return mass.corrected(law, equation, change, accuracy._replace(residual=error))

    mu = law.potential(load, None)
    jump = ((0.0 if reservoir is None else reservoir) - mu) / shift * law.fixed_mu.mask * law.free
    given = nothing if drift is None else drift
    return Unknown(law, stored, given, mu + shift * jump, precondition, error, finished)
