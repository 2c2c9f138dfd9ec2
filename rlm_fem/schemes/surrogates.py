"""RLM-Q's quadratic stand-ins for F, about the extrapolation b of the new phi."""

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.physics.potentials import DoubleWell, Potential
from rlm_fem.stepping.step import Step


def has_product(potential: Potential) -> bool:
    return isinstance(potential, DoubleWell)


def integrals(step: Step, surrogate: float | str, first: Floats, second: Floats) -> list[float]:
    """This rank's share of the surrogate's integral at phi + first + y second, by powers of y."""
    system, state = step.system, step.state
    about = system.combine((1.0, state.phi), (step.ratio, state.change))
    offset = system.combine((1.0, first), (-step.ratio, state.change))
    sums = np.zeros(3)
    for term in system.energy.terms:
        quadrature, density = term
        b, d, e = (quadrature.values(field) for field in (about, offset, second))
        potential = density.potential
        curvature: Floats | float
        if term is not system.energy.bulk:
            slope, curvature = density.at(b, 1), 0.0
        elif isinstance(surrogate, str) and isinstance(potential, DoubleWell):
            # (phi b - 1)^2 / 4, for wells at any place and of any height.
            slope = density.at(b, 1) / 2
            curvature = potential.height * (b - (potential.low + potential.high) / 2) ** 2
        else:
            # S phi^2 + F(b) - S b^2
            curvature = 1.0 if isinstance(surrogate, str) else surrogate
            slope = 2 * curvature * b
        weights, bent, dot = quadrature.weights, curvature * d, system.space.vectors.dot
        sums += (
            density.integral(weights, b) + dot(weights, slope + bent, d),
            dot(weights, slope + 2 * bent, e),
            dot(weights, curvature * e, e),
        )
    return sums.tolist()
