"""How the flow carries the fields, and how they pull on it. All of it is collective.

The two are each other's transpose, so the energy that one takes is what the other gives.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.flow.forms import Forms
from rlm_fem.flow.ports import Ports
from rlm_fem.flow.stokes import Stokes
from rlm_fem.kernels.pointwise import Job
from rlm_fem.kinetics.advection import Inlets
from rlm_fem.kinetics.kinetics import Kinetics
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.expression import Expression
from rlm_fem.space.matrices import Multiplier
from rlm_fem.space.quadrature import AtNodes


class Pull(NamedTuple):
    """What the flow feels of the fields."""

    #: phi and then mu, as the forms take them.
    rows: list[Floats]
    #: The sum of phi mu, whose gradient the pressure of the solve cancels within each phase.
    osmotic: Floats
    #: What a gauge reads beyond that pressure. Within an interface it reads the stress across it.
    gauge: Floats
    #: The tension per thickness.
    tension: Floats


class Coupling:
    def __init__(
        self, discrete: Discretisation, kinetics: Sequence[Kinetics], forms: Forms, ports: Ports
    ) -> None:
        self._space, self._forms, self._ports = (space := discrete.space), forms, ports
        self._problem = problem = discrete.problem
        #: Only the distance from these is carried, so that a solve's error scales with the range.
        self._middles = problem.state_of(np.mean(problem.origin.ranges, axis=1)[:, None])
        self._inlets = [
            Inlets(*own) for own in zip(problem.modes, (k.law for k in kinetics), strict=True)
        ]
        is_plain = space.lumped and space.degree == 1
        self._mass = Multiplier(space.assembler.mass()) if is_plain else None
        rule = AtNodes(space.numbering, space.node_volumes)
        self._bulk = Expression(discrete, rule, problem.bulk, "The energy")
        self._bulk.compile({"value": Job(stores=[self._bulk.value])})

    def pull(self, fields: Fields, mu: Floats) -> Pull:
        phi, mu, tension = fields.phi - self._middles, self.sharpened(mu), np.zeros(mu.shape[1])
        for field, mode in zip(fields.phi, self._problem.modes, strict=True):
            if mode.kappa:
                tension += mode.kappa * np.maximum(self._forms.steepness(field), 0)
        (bulk,), _ = self._bulk.run("value", fields)
        osmotic = np.einsum("mn,mn->n", phi, mu)
        rows = self._space.numbering.extended(*phi, *mu)
        return Pull(rows, osmotic, osmotic - bulk + tension / 2, tension)

    def supplies(
        self, system: Stokes, fields: Fields, pulls: list[Floats], state: Floats
    ) -> Floats:
        """For each mode, the load of -div(velocity phi)."""
        own = self._space.numbering.extended(*state)
        mean = system.mean(own[-1], *pulls)
        integrals, _ = self._forms.transport(system.roots[2], *own, *pulls, *mean)
        if self._ports.are_open:
            integrals -= self.leaving(fields, state[:-1])
        return self.sharpened(integrals / self._space.pairing)

    def leaving(self, fields: Fields, velocity: Floats) -> Floats:
        """For each mode and node, what the flow takes out of the domain there in unit time."""
        imposed = self._ports.at(fields.time)
        outflow = imposed.outflow + self._ports.outflow(velocity)
        for inlets in self._inlets:
            inlets.require_values(imposed.entering, fields.time)
        brought = [inlets.carrying(outflow) for inlets in self._inlets]
        return fields.phi * brought - self._middles * outflow

    def sharpened(self, rows: Floats) -> Floats:
        """One step towards the consistent mass keeps short waves from lagging behind as ripples."""
        if self._mass is None:
            return rows
        return 2 * rows - np.array([*map(self._mass, rows)]) / self._space.pairing
