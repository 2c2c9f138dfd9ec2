"""The free energy of a model on a space."""

import math
import sys
from typing import NamedTuple

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError
from rlm_fem.energy.density import Density
from rlm_fem.physics.interface import Interface
from rlm_fem.physics.models import Model
from rlm_fem.space.quadrature import OnWall, Quadrature
from rlm_fem.space.space import Space


class Term(NamedTuple):
    """The integral of a density of phi: over the bulk, or over a wall."""

    quadrature: Quadrature
    density: Density


class Survey(NamedTuple):
    """Global figures of a field, the same on every rank."""

    gradient_energy: float
    #: The integral of F, and the walls' energy.
    potential_energy: float
    mass: float
    low: float
    high: float
    #: The largest F'' on the field.
    curvature: float
    #: A positive energy of the problem's own size, whatever its units.
    scale: float
    #: By how much rounding can move the energy.
    round_off: float

    @property
    def energy(self) -> float:
        return self.gradient_energy + self.potential_energy


class Energy:
    """All methods are collective."""

    def __init__(self, space: Space, model: Model, interface: Interface) -> None:
        self._space, self._kappa = space, model.kappa
        with parallel.failing_together(space.comm):
            self.bulk = Term(space.quadrature, Density(interface.potential))
            densities = [Density(interface.wall(angle)) for angle in model.angles.values()]
        self._walls = [
            (self._wall(name), density)
            for name, density in zip(model.angles, densities, strict=True)
        ]
        self.terms = [self.bulk, *(Term(*wall) for wall in self._walls)]

    def gradient_force(self, field: Floats) -> Floats:
        """The load of -kappa Laplace(field)."""
        return self._space.laplacian.times(field, self._kappa)

    def potential_force(self, phi: Floats) -> Floats:
        """The load of F'(phi), with the walls' share."""
        quadrature, density = self.bulk
        out = self._space.vectors.empty() if self._space.lumped else None
        force = quadrature.load(density.at(quadrature.values(phi), 1, out))
        for wall, density in self._walls:
            force += wall.load(density.at(wall.values(phi), 1))
        return force

    def potential_energy(self, phi: Floats) -> float:
        """This rank's share."""
        return sum(
            density.integral(quadrature.weights, quadrature.values(phi))
            for quadrature, density in self.terms
        )

    def survey(self, phi: Floats, gradient_force: Floats) -> Survey:
        """The energy is NaN if phi is not finite or is outside the potential's domain."""
        space = self._space
        quadrature, density = self.bulk
        sums, maxima = density.survey(quadrature.weights, quadrature.values(phi))
        if not space.lumped:
            maxima[:2] = -phi.min(initial=math.inf), phi.max(initial=-math.inf)
        for wall, wall_density in self._walls:
            values = wall.values(phi)
            on_wall = wall_density.integral(wall.weights, values)
            sums[:2] = sums[0] + on_wall, sums[1] + abs(on_wall)
            per_volume = wall.weights / (space.mass_diagonal[wall.nodes] * space.unit_volume)
            curvatures = density.at(values, 2) + per_volume * wall_density.at(values, 2)
            maxima[2] = curvatures.max(initial=maxima[2])
        sums.append(space.pair(gradient_force, phi) / 2)
        potential, size, stiffness, mass, gradient = parallel.total(space.comm, sums)
        negated_low, high, curvature = parallel.largest(space.comm, maxima)
        if not -negated_low > density.potential.floor:
            potential = math.nan
        size += abs(gradient)
        round_off = sys.float_info.epsilon * (16 * size + stiffness)
        return Survey(
            gradient, potential, mass, -negated_low, high, curvature, size + stiffness, round_off
        )

    def _wall(self, name: str) -> OnWall:
        space = self._space
        if space.domain.cell_type == "prism":
            raise InputError("Prisms cannot have a contact angle. Use tetrahedra or hexahedra.")
        areas = space.assembler.node_areas(name)
        (largest,) = parallel.largest(space.comm, [areas.max(initial=0.0)])
        if largest == 0:
            raise InputError(f"{name!r} lies inside the domain, so it cannot have a contact angle.")
        return OnWall(space.numbering, np.where(areas > 1e-12 * largest, areas, 0), space.pairing)
