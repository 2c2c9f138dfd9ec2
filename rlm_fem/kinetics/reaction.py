"""A source or a current that holds fields, their rates, or the user's Functions. It is explicit,
and network.py adds what makes a stiff one implicit.

A rate is that of the step's own stencil, so what a source makes of it adds up to exactly the
field's change.
"""

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.formulas.calculus import components
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.graph import Formula
from rlm_fem.formulas.symbols import DIRECTIONS
from rlm_fem.kernels.pointwise import Job
from rlm_fem.kinetics.dispersion import Dispersion
from rlm_fem.kinetics.law import Times
from rlm_fem.kinetics.source import NO_LIMIT, Extrapolation, Limit, Source, Supply
from rlm_fem.space.cells import InCells
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.expression import Expression, rule_for


class Reaction(Source):
    def __init__(self, discrete: Discretisation, formula: Formula, label: str) -> None:
        """A vector is a current, which adds minus its divergence, and crosses no wall."""
        self._problem, self._rule = discrete.problem, rule_for(discrete, formula)
        self._expression = source = Expression(discrete, self._rule, formula, label)
        parts, rule = [source.value], self._rule
        self._load: Times = lambda values: rule.load(values[0])
        if isinstance(rule, InCells) and formula.has(*DIRECTIONS):
            parts, self._load = components(source.value)[: rule.dimension], rule.load_of_flux
        self._count = len(parts)
        slopes = [slope for part in parts for slope in gradient(part, list(source.rates.values()))]
        source.compile({"value": Job(stores=parts), "by_rate": Job(stores=slopes)})
        self.timed = source.timed
        self.rate_rows = [row for own in source.rates for row in discrete.problem.weights_of(own)]

    def check(self, fields: Fields, dispersion: Dispersion) -> Limit:
        source = self._expression
        if source.fields or not source.rates:
            source.require_finite(fields)
        return NO_LIMIT

    def at(self, extrapolation: Extrapolation) -> Supply:
        source, rule, fields_of = self._expression, self._rule, self._problem.fields_of
        fields, load = extrapolation.fields, self._load
        if not source.rates:
            return Supply.of(load(source.in_a_step(fields)))

        def by_rates(rates: Floats, along: Floats) -> Floats:
            slopes, along = source.run("by_rate", fields, fields_of(rates))[0], fields_of(along)
            changes = np.array([rule.values(along[row]) for row in source.rates])
            return load(np.array([(own * changes).sum(0) for own in np.split(slopes, self._count)]))

        return Supply(lambda rates: load(source.in_a_step(fields, fields_of(rates))), by_rates)
