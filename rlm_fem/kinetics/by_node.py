"""Solves a step of plain diffusion whose stabiliser differs from node to node.

The diffusivity is the mobility times F'', and varies far less than either. So a constant matrix
preconditions the solve well, once it is scaled to the true diagonal.
"""

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.kinetics import mass
from rlm_fem.kinetics.law import Equation, RateLaw
from rlm_fem.kinetics.mobility import MobilityOperator, on_the_ladder
from rlm_fem.solvers import conjugate
from rlm_fem.solvers.equations import Accuracy, Operator

_LOOSE = Accuracy(0.1, 1e-4)
_ROUGH = 0.01


def solve(
    law: RateLaw, mobility: MobilityOperator, shift: Floats, equation: Equation, accuracy: Accuracy
) -> Floats:
    """The mass must be lumped. Collective."""
    operator, load, drift, reservoir, _ = equation
    space, unheld = law.space, ~law.replaced.mask
    dt, usual_dt = operator.tau / mobility.bound, operator.usual_tau / mobility.bound
    (largest,) = parallel.largest(space.comm, [(mobility.at_nodes * shift).max(initial=0.0)])
    heat = Operator(usual_dt, on_the_ladder(largest), 0.0, usual_dt)
    top = usual_dt * space.top_by_node
    scale = unheld * np.sqrt((1 + heat.kappa * top) / (1 / shift + mobility.at_nodes * top))
    nothing = np.zeros(space.size)

    def apply(change: Floats, mu: Floats) -> Floats:
        return unheld * (change + dt * mobility.times(mu))

    def precondition(residual: Floats) -> tuple[Floats, Floats]:
        mu = scale * law.solvers.solve(heat, nothing, scale * residual, _LOOSE)
        return mu / shift, mu

    jump = ((0.0 if reservoir is None else reservoir) - load) / shift * law.fixed_mu.mask * law.free
    residual = unheld * (nothing if drift is None else drift) - apply(jump, load + shift * jump)
    error = min(accuracy.error, _ROUGH)
    change = conjugate.solve(space, apply, precondition, residual, error)
    if law.replaced.active:
        return change + jump
    return mass.corrected(law, equation, change, accuracy._replace(residual=error))
