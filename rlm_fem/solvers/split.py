"""Rough solves of the mixed system, by a few rounds of two second-order solves each.

A round inverts (I + a A)(I + b A), as in multigrid.py. The step's operator lies within known
factors of that, so Chebyshev's iteration needs no test for convergence.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from rlm_fem.base import Floats, parallel
from rlm_fem.solvers.costs import Costs
from rlm_fem.solvers.equations import Accuracy, MixedBlocks, Operator

if TYPE_CHECKING:
    from rlm_fem.solvers.choice import Solvers

#: Of the inner solves. Many rounds magnify their errors, so a wide spectrum needs the second.
_ROUGH, _CLOSER, _WIDE = Accuracy(0.03, 3e-3), Accuracy(1e-3, 1e-4), 0.2
_MOST_ROUNDS = 16


class Split:
    """The `parts` solve where mu is fixed, and where phi is."""

    keeps_mass = False

    def __init__(self, equations: MixedBlocks, parts: Sequence["Solvers"], costs: Costs) -> None:
        self._equations, self._parts, self._costs = equations, parts, costs

    def cost(self, operator: Operator, accuracy: Accuracy, to_beat: float) -> float:
        if not accuracy.is_rough or operator.loses_smooth_waves(self._equations):
            return math.inf
        costs, pairs = self._costs, zip(self._parts, _factors(operator), strict=True)
        mass = 0 if self._equations.space.lumped else costs.iteration()
        each = sum(part.cheapest(factor, self._inner(operator))[1] for part, factor in pairs)
        each += costs.passes(12) + 2 * costs.product() + mass
        rounds = len(self._weights(operator, accuracy)) or math.inf
        return rounds * each + costs.passes(10) + 30 * mass

    def solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy
    ) -> Floats:
        """Solves, in the letters of `MixedBlocks`."""
        space, tau, (a, b) = self._equations.space, operator.tau, operator.split()
        combine, times, load_of = space.vectors.combine, space.laplacian.times, space.load_of
        (of_a, of_b), inner = _factors(operator), self._inner(operator)
        first, second = self._parts[0].choose(of_a, inner), self._parts[1].choose(of_b, inner)
        free_mu, free_phi = self._free
        load, upper = self._equations.without_mu(operator, load, drift, accuracy)
        lower = load * (tau / a)
        weights, parts = self._weights(operator, accuracy), []
        for weight in weights:
            lower *= free_phi
            u = first.solve(of_a, combine((-1 / a, upper), (-1 / a, lower)), None, inner)
            d = second.solve(of_b, combine((-1 / b, load_of(u)), (1 / b, lower)), None, inner)
            parts.append((weight, d))
            if len(parts) < len(weights):
                nu = combine((1.0, u), (b / a, d))
                nu *= free_mu
                upper = times(nu, -weight * a, combine((1.0, upper), (-weight, load_of(d))))
                mass = load_of(combine((-weight, nu), (weight * tau * operator.shift / a, d)))
                lower = times(d, weight * b, combine((1.0, lower), (1.0, mass)))
        return combine(*parts)

    def _inner(self, operator: Operator) -> Accuracy:
        return _CLOSER if self._spectrum(operator)[0] < _WIDE else _ROUGH

    def _weights(self, operator: Operator, accuracy: Accuracy) -> list[float]:
        """One for each round: the inverse zeros of Chebyshev's polynomial. None if too many."""
        low, high, height = self._spectrum(operator)
        slack = 2 * _ROUGH.error
        low, high = low * (1 - slack), high * (1 + slack)
        middle, radius = (high + low) / 2, (high - low) / 2
        # The polynomial's zeros lie between the foci of the ellipse around the spectrum.
        height = min(height, radius)
        focus = math.sqrt(radius**2 - height**2)
        rate = math.log((middle + math.sqrt(middle**2 - focus**2)) / (radius + height))
        if rate * _MOST_ROUNDS < (needed := math.acosh(2 / accuracy.error)):
            return []
        count = math.ceil(needed / rate) + (low < _WIDE)
        return [1 / (middle + focus * math.cos(math.pi * (k + 0.5) / count)) for k in range(count)]

    def _spectrum(self, operator: Operator) -> tuple[float, float, float]:
        """The spectrum of the operator over the split one: its ends, and its imaginary reach.

        What a boundary does to it is fitted to the eigenvalues on a half plane.
        """
        equations, (a, b) = self._equations, operator.split()
        low = (2 * math.sqrt(a * b) + operator.tau * operator.shift) / (a**0.5 + b**0.5) ** 2
        if equations.fixed_phi.active:
            low = min(low, 0.9 / (1 + math.sqrt(b / a)))
        if equations.has_fixed_values:
            low = min(low, 0.85 * a * self._at_the_boundary / (1 + a * self._at_the_boundary))
        is_complex = equations.fixed_phi.active and not equations.space.lumped
        height = 0.28 / (1 + a * self._at_the_boundary / 4) if is_complex else 0.0
        return low, 1 + equations.fixed_mu.active / (1 + a / b), height

    @cached_property
    def _at_the_boundary(self) -> float:
        """About the least eigenvalue of A on the fixed nodes alone."""
        space, (free_mu, free_phi) = self._equations.space, self._free
        fixed = 1 - free_mu * free_phi
        parts = [
            space.pair(load, fixed) for load in (space.laplacian.times(fixed), space.load_of(fixed))
        ]
        stiffness, mass = parallel.total(space.comm, parts)
        each = (space.stiffness.getDiagonal().array / space.mass_diagonal)[fixed > 0]
        (least,) = parallel.largest(space.comm, [-each.min(initial=math.inf)])
        return max(min(stiffness / mass, -least / space.dimension), 0.0)

    @cached_property
    def _free(self) -> tuple[Floats, Floats]:
        return 1.0 * ~self._equations.fixed_mu.mask, 1.0 * ~self._equations.fixed_phi.mask


def _factors(operator: Operator) -> list[Operator]:
    pairs = zip(operator.split(), operator.usual.split(), strict=True)
    return [Operator(length, 1.0, 0.0, usual) for length, usual in pairs]
