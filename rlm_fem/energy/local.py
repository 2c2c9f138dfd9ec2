"""The integral of a density of the fields, compiled. The bulk and the walls are such terms."""

from collections.abc import Sequence

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.energy import stiffness
from rlm_fem.energy.term import Site, Term
from rlm_fem.formulas.functions import Formula
from rlm_fem.formulas.tape import Tape
from rlm_fem.kernels.pointwise import Job, Pointwise
from rlm_fem.space.coefficients import Coefficients
from rlm_fem.space.quadrature import Quadrature


class Local(Term):
    """A subclass records what its survey needs, and then calls `_compile`."""

    def __init__(self, site: Site, quadrature: Quadrature, formula: Formula) -> None:
        self.quadrature, self._space, self._problem = quadrature, site.space, site.problem
        self._symbols = site.problem.model.symbols
        self._tape, self._coefficients = Tape(), Coefficients(site.functions)
        self._density = self._record(formula)
        self._slopes = self._tape.gradient(self._density, self._symbols)

    def value(self, phi: Floats, time: float) -> float:
        return self._run("value", phi, time)[0]

    def density_at_points(self, phi: Floats, time: float) -> Floats:
        self._run("density", phi, time, out := np.empty(len(self.quadrature.weights)))
        return out

    def slopes_at_points(self, phi: Floats, time: float, out: Floats | None = None) -> Floats:
        """The density's derivative by each mode."""
        out = np.empty((len(phi), len(self.quadrature.weights))) if out is None else out
        self._run("slopes", phi, time, out)
        return out

    def _record(self, formula: Formula) -> Formula:
        return self._tape.record(self._coefficients.taken_out_of(self._problem.in_modes(formula)))

    def _hessian(self, slopes: Sequence[Formula]) -> list[list[Formula]]:
        return [self._tape.gradient(slope, self._symbols) for slope in slopes]

    def _row_sums(self, hessian: list[list[Formula]]) -> list[Formula]:
        """`_blocks` then says whose they are."""
        families = [family.rows for family in self._problem.model.families]
        sums = stiffness.row_sums(self._tape, hessian, families)
        self._blocks = [block for block, _ in sums]
        return [value for _, value in sums]

    def _compile(self, survey: Job) -> None:
        self.timed = self._coefficients.fill(self.quadrature)
        jobs = {
            "value": Job(integrals=[self._density]),
            "density": Job(stores=[self._density]),
            "slopes": Job(stores=self._slopes),
            "survey": survey,
        }
        with parallel.failing_together(self._space.comm):
            self._kernels = Pointwise(self._tape, self._symbols, self._coefficients.symbols, jobs)

    def _run(self, job: str, phi: Floats, time: float, out: Floats | None = None) -> list[float]:
        rule = self.quadrature
        return self._kernels.run(
            job, rule.values(phi), self._coefficients.at(time), rule.weights, out
        )

    def _largest_by_block(self, maxima: list[float], so_far: dict[tuple[int, int], float]) -> None:
        for block, value in zip(self._blocks, maxima, strict=True):
            so_far[block] = max(value, so_far.get(block, value))
