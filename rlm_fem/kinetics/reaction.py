"""A source that holds fields, their rates, or the user's Functions. It is explicit,
and network.py adds what makes a stiff one implicit.

A rate is that of the step's own stencil, so what a source makes of it adds up to exactly the
field's change.
"""

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.graph import Formula
from rlm_fem.kernels.pointwise import Job
from rlm_fem.kinetics.dispersion import Dispersion
from rlm_fem.kinetics.source import NO_LIMIT, Extrapolation, Limit, Source, Supply
from rlm_fem.physics.family import Mode
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.expression import Expression


class Reaction(Source):
    def __init__(self, discrete: Discretisation, mode: Mode, formula: Formula) -> None:
        self._problem, self._rule = discrete.problem, discrete.space.quadrature
        label = mode.family.label("source")
        self._expression = source = Expression(discrete, self._rule, formula, label)
        source.compile(
            {
                "value": Job(stores=[source.value]),
                "by_rate": Job(stores=gradient(source.value, list(source.rates.values()))),
            }
        )
        self.timed = source.timed
        self.rate_rows = [row for own in source.rates for row in discrete.problem.weights_of(own)]

    def check(self, fields: Fields, dispersion: Dispersion) -> Limit:
        source = self._expression
        if source.fields or not source.rates:
            source.require_finite(fields)
        return NO_LIMIT

    def at(self, extrapolation: Extrapolation) -> Supply:
        source, rule, fields_of = self._expression, self._rule, self._problem.fields_of
        fields = extrapolation.fields
        if not source.rates:
            return Supply.of(rule.load(source.in_a_step(fields)))

        def by_rates(rates: Floats, along: Floats) -> Floats:
            slopes, along = source.run("by_rate", fields, fields_of(rates))[0], fields_of(along)
            return rule.load(np.sum(slopes * [rule.values(along[row]) for row in source.rates], 0))

        return Supply(lambda rates: rule.load(source.in_a_step(fields, fields_of(rates))), by_rates)
