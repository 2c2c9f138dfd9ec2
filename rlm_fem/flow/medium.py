"""The fluid's density, viscosity and force at the nodes. All of it is collective."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats, NonFiniteError, parallel
from rlm_fem.formulas.data import Data
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.graph import Formula
from rlm_fem.kernels.pointwise import Job
from rlm_fem.kinetics.kinetics import Kinetics
from rlm_fem.physics.flow import Hydrodynamics
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.events import TimedData
from rlm_fem.space.expression import Expression
from rlm_fem.space.quadrature import AtNodes


class Properties(NamedTuple):
    density: Floats
    viscosity: Floats
    #: For each of `Medium.carriers`, the mass that diffuses down a unit gradient of its mu.
    drags: list[Floats]
    #: A row for each axis, or none. Gravity is not in it.
    force: list[Floats]


class Medium:
    def __init__(
        self, discrete: Discretisation, flow: Hydrodynamics, kinetics: Sequence[Kinetics]
    ) -> None:
        self._discrete, self._kinetics, space = discrete, kinetics, discrete.space
        self._rule = AtNodes(space.numbering, space.node_volumes)
        self._has_density = bool(flow.density)
        self._density = self._compiled(flow.density, "The density")
        self._viscosity = self._compiled(flow.viscosity, "The viscosity")
        symbols, in_modes = discrete.model.symbols, discrete.problem.in_modes(flow.density)
        #: The modes whose diffusion carries momentum, as Abels, Garcke and Grün have it.
        self.carriers = [
            own.row
            for own in kinetics
            if flow.has_inertia and own.descends and own.law.diffuses
            if in_modes.has(symbols[own.row])
        ]
        self._force = [
            part if isinstance(part, Data) else self._compiled(part, "The force")
            for part in (flow.force.components(space.dimension) if flow.force else [])
        ]
        parts = [self._density, self._viscosity, *self._force]
        self.timed = [data for part in parts if isinstance(part, Expression) for data in part.timed]
        self.timed += [
            TimedData(part, space.numbering.points, False)
            for part in self._force
            if isinstance(part, Data) and part.varies_in_time
        ]

    def at(self, fields: Fields) -> Properties:
        slopes = np.zeros_like(fields.phi)
        if self.carriers:
            slopes[list(self._density.fields)] = self._density.run("slopes", fields)[0]
            slopes = self._discrete.problem.on_modes(slopes)
        drags = [slopes[k] * self._kinetics[k].mobility.at(fields).at_nodes for k in self.carriers]
        force = [self._component(part, fields) for part in self._force]
        return Properties(
            self.density(fields), self._positive(self._viscosity, fields), drags, force
        )

    def density(self, fields: Fields) -> Floats:
        if not self._has_density:
            return np.zeros(self._discrete.space.size)
        return self._positive(self._density, fields)

    def _positive(self, expression: Expression, fields: Fields) -> Floats:
        (values,), _ = expression.run("value", fields)
        if fault := expression.first_fault(~((values > 0) & (values < np.inf)), values, fields):
            raise NonFiniteError(
                f"{fault} It must be finite and greater than 0. Fields overshoot their phases a "
                "little, so clip them in it, as in min(max(phi, -1), 1)."
            )
        return values

    def _component(self, part: Data | Expression, fields: Fields) -> Floats:
        if isinstance(part, Expression):
            return part.in_a_step(fields)[0]
        with parallel.failing_together(self._discrete.comm):
            return part(self._rule.points, fields.time)

    def _compiled(self, formula: Formula, label: str) -> Expression:
        own = Expression(self._discrete, self._rule, formula, label)
        slopes = gradient(own.value, list(own.fields.values()))
        own.compile({"value": Job(stores=[own.value]), "slopes": Job(stores=slopes)})
        return own
