"""The integral of (kappa - bound) |grad u|^2 / 2, for a kappa that varies.

The bound is a constant that `Gradient` holds, and so the step's matrix.
"""

from collections.abc import Sequence

import numpy as np

from rlm_fem.base import Floats, InputError, parallel
from rlm_fem.energy.term import LocalSums, Term
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import ABS
from rlm_fem.formulas.graph import MULTIPLY, Formula, total
from rlm_fem.kernels.pointwise import Job
from rlm_fem.physics.anisotropy import MARGIN, Ranges
from rlm_fem.space.cells import in_cells
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.expression import Expression

#: Once a variable of kappa has moved by this fraction, the anisotropy is judged again.
_WORTH_A_LOOK = 0.02


class AnisotropicGradient(Term):
    name = "gradient"

    def __init__(self, discrete: Discretisation, row: int) -> None:
        space, problem, functions = discrete.space, discrete.problem, discrete.functions
        self._space, self._problem, self._functions, self._row = space, problem, functions, row
        self._anisotropy = anisotropy = problem.anisotropies[row]
        self._bound, self._rule = problem.modes[row].kappa, in_cells(space)
        self._expected = MARGIN * anisotropy.largest(problem.expected_ranges)
        self._judged: Ranges | None = None
        self._kappa = kappa = Expression(
            discrete, self._rule, anisotropy.kappa, anisotropy.label, row
        )
        fields = list(kappa.fields.values())
        half_square = total(part**2 for part in kappa.gradient) * 0.5
        excess = kappa.value - self._bound
        density = excess * half_square
        slopes = gradient(kappa.value, fields)
        # What a change of a field adds to its own force, also by way of the gradient.
        stiffness = [
            total(map(ABS, gradient(slope, fields))) + 2 / self._bound * slope**2
            for slope in slopes
        ]
        maxima = [kappa.value, *(part * half_square for part in stiffness)]
        pulls = [slope * half_square for slope in slopes]
        kappa.compile(
            {
                "kappa": Job(stores=[kappa.value]),
                "force": Job(stores=[*self._flux(excess), *pulls]),
                "summary": Job(integrals=[density], maxima=maxima if anisotropy.others else ()),
            }
        )
        self.timed = kappa.timed

    def value(self, fields: Fields) -> float:
        return self._kappa.run("summary", fields)[1][0]

    def force(self, fields: Fields, so_far: Floats) -> Floats:
        rule, stores = self._rule, self._kappa.run("force", fields)[0]
        so_far[self._row] += rule.load_of_flux(stores[: rule.dimension])
        if self._kappa.fields:
            on_fields = np.zeros_like(so_far)
            on_fields[list(self._kappa.fields)] = list(map(rule.load, stores[rule.dimension :]))
            so_far += self._problem.on_modes(on_fields)
        return so_far

    def summarise(self, fields: Fields, sums: LocalSums) -> None:
        value, *maxima = self._kappa.run("summary", fields)[1]
        sums.add(value)
        if not maxima:
            return
        # Over all ranks first, or the sum of two maxima would depend on the partition.
        largest, *by_field = parallel.largest(self._space.comm, maxima)
        # What kappa has gained beyond the bound falls to the stabiliser.
        beyond = max(largest / self._expected - 1, 0) * self._bound * self._space.top_eigenvalue
        families, modes = self._problem.model.families, self._problem.modes
        for row, size in [(self._row, beyond), *zip(self._kappa.fields, by_field, strict=True)]:
            number = families.index(modes[row].family)
            sums.stiffness[number, number] += size

    def check(self, fields: Fields) -> None:
        if self._judged is not None and not self._anisotropy.others:
            return
        (kappa,), _ = self._kappa.run("kappa", fields)
        faulty = ~(np.isfinite(kappa) & (kappa >= 0))
        if fault := self._kappa.first_fault(faulty, kappa, fields):
            raise InputError(f"{fault} It must be finite and 0 or greater.")
        if self._anisotropy.has_normal:
            self._judge(fields)

    def _judge(self, fields: Fields) -> None:
        ends = parallel.ranges(self._space.comm, fields.members)
        ranges = dict(self._problem.ranges_at(ends, fields.time))
        ranges |= zip(self._problem.model.names.functions, self._functions.ranges(), strict=True)
        if self._judged is None or any(
            _has_moved(self._judged[symbol], ranges[symbol]) for symbol in self._anisotropy.others
        ):
            self._anisotropy.require_well_posed(
                ranges, bool(self._problem.modes[self._row].family.bending)
            )
            self._judged = ranges

    def _flux(self, excess: Formula) -> list[Formula]:
        """The density's derivative by the gradient, in a form that holds where that is 0."""
        kappa = self._kappa
        by_normal = gradient(kappa.value, kappa.normal)
        along = total(map(MULTIPLY, by_normal, kappa.normal))
        return [
            excess * part + kappa.length * 0.5 * (slope - along * direction)
            for part, slope, direction in zip(kappa.gradient, by_normal, kappa.normal, strict=True)
        ]


def _has_moved(old: Sequence[float], new: Sequence[float]) -> bool:
    allowed = _WORTH_A_LOOK * ((old[1] - old[0]) or abs(old[0]))
    return new[0] < old[0] - allowed or new[1] > old[1] + allowed
