"""A flux through a boundary that depends on the fields there, as in a Robin condition.

A thin cell makes it stiff, so it is linearised about the extrapolation and then implicit.
"""

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.graph import Formula
from rlm_fem.kernels.pointwise import Job
from rlm_fem.kinetics.dispersion import Dispersion
from rlm_fem.kinetics.source import NO_LIMIT, Extrapolation, Limit, Source, Supply
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.expression import Expression
from rlm_fem.space.quadrature import OnWall


class Flux(Source):
    def __init__(
        self, discrete: Discretisation, rule: OnWall, formula: Formula, label: str
    ) -> None:
        space, self._discrete, self._rule = discrete.space, discrete, rule
        self._expression = flux = Expression(discrete, rule, formula, label)
        slopes = gradient(flux.value, list(flux.fields.values()))
        flux.compile({"value": Job(stores=[flux.value]), "slopes": Job(stores=slopes)})
        self.timed = flux.timed
        self._per_volume = rule.weights / (space.mass_diagonal[rule.nodes] * space.unit_volume)

    def check(self, fields: Fields, dispersion: Dispersion) -> Limit:
        self._expression.require_finite(fields)
        return NO_LIMIT

    def at(self, extrapolation: Extrapolation) -> Supply:
        flux, rule, fields = self._expression, self._rule, extrapolation.fields
        slopes = np.nan_to_num(flux.run("slopes", fields)[0], posinf=0, neginf=0)
        rates = np.abs(slopes * self._per_volume).sum(axis=0)
        (fastest,) = parallel.largest(self._discrete.comm, [rates.max(initial=0.0)])

        def by_state(change: Floats) -> Floats:
            members = self._discrete.problem.fields_of(rule.values(change))
            return rule.load((slopes * members[list(flux.fields)]).sum(axis=0))

        explicit = Supply.of(rule.load(flux.in_a_step(fields)[0]))
        return explicit._replace(by_state=by_state, stiffness=fastest)
