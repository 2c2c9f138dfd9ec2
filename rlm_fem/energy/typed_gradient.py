"""The part of the energy that is typed with gradients, less what the step's matrix holds of it."""

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.energy.term import LocalSums, Term
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import ABS
from rlm_fem.formulas.graph import total
from rlm_fem.formulas.matrices import dot
from rlm_fem.kernels.pointwise import Job
from rlm_fem.physics.anisotropy import MARGIN
from rlm_fem.physics.typed_gradient import steepest_bends
from rlm_fem.space.cells import in_cells
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.expression import Expression


class TypedGradientTerm(Term):
    name = "gradient"

    def __init__(self, discrete: Discretisation) -> None:
        self._space, self._problem, self._rule = (
            discrete.space,
            discrete.problem,
            in_cells(discrete.space),
        )
        typed = self._problem.typed_gradient
        assert typed
        self._bounds, self._expected = typed.bounds(self._problem.expected_ranges)
        self._own = own = Expression(discrete, self._rule, typed.formula, "The energy")
        vectors, fields = {row: own.slopes[row] for row in self._bounds}, list(own.fields.values())
        held = total(self._bounds[row] / 2 * dot(vector, vector) for row, vector in vectors.items())
        density, pulls = own.value - held, gradient(own.value, fields)
        # What a change of a field adds to its own force, also by way of the gradients.
        stiffness = [
            total(map(ABS, gradient(pull, fields)))
            + total(
                2 / self._bounds[row] * dot(mixed := gradient(pull, vector), mixed)
                for row, vector in vectors.items()
            )
            for pull in pulls
        ]
        fluxes = gradient(density, [part for vector in own.slopes.values() for part in vector])
        maxima = [*steepest_bends(own.value, list(vectors.values())), *stiffness]
        own.compile(
            {
                "force": Job(stores=[*fluxes, *pulls]),
                "value": Job(integrals=[density]),
                "summary": Job(integrals=[density, ABS(own.value)], maxima=maxima),
            }
        )
        self.timed = own.timed

    def value(self, fields: Fields) -> float:
        return self._own.run("value", fields)[1][0]

    def force(self, fields: Fields, so_far: Floats) -> Floats:
        own, rule, on_fields = self._own, self._rule, np.zeros_like(so_far)
        fluxes, pulls = np.split(own.run("force", fields)[0], [len(own.slopes) * rule.dimension])
        for place, row in enumerate(own.slopes):
            on_fields[row] = rule.load_of_flux(fluxes[place * rule.dimension :][: rule.dimension])
        for row, pull in zip(own.fields, pulls, strict=True):
            on_fields[row] += rule.load(pull)
        return so_far + self._problem.on_modes(on_fields)

    def summarise(self, fields: Fields, sums: LocalSums) -> None:
        value, size, *maxima = self._own.run("summary", fields)[1]
        sums.add(value)
        sums.size += size
        # Over all ranks first, or the sum of two maxima would depend on the partition.
        maxima, top = parallel.largest(self._space.comm, maxima), self._space.top_eigenvalue
        # What has grown beyond the matrix falls to the stabiliser.
        beyond = [
            max(bend / (MARGIN * self._expected[row]) - 1, 0) * bound * top
            for (row, bound), bend in zip(self._bounds.items(), maxima, strict=False)
        ]
        by_row = np.zeros(len(fields.phi))
        np.add.at(by_row, [*self._bounds, *self._own.fields], [*beyond, *maxima[len(beyond) :]])
        for number, family in enumerate(self._problem.model.families):
            sums.stiffness[number, number] += float(by_row[family.rows].max())
