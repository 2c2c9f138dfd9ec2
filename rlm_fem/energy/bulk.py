"""The integral of the model's energy density over the domain."""

import math
from functools import cached_property

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.energy.local import Local
from rlm_fem.energy.stiffness import Hessian
from rlm_fem.energy.term import LocalSums
from rlm_fem.formulas.functions import ABS
from rlm_fem.formulas.graph import total
from rlm_fem.kernels.pointwise import Job
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.kernel import Kernel
from rlm_fem.space.quadrature import AtNodes

#: More fields than this are not worth a bound on F'' from below.
_MOST_FIELDS = 8


class Bulk(Local):
    """The first term. Its summary also takes each field's mass and range, in the same pass."""

    name = "bulk"

    def __init__(self, discrete: Discretisation) -> None:
        super().__init__(discrete, discrete.space.quadrature, discrete.problem.bulk)
        self._discrete, self._vectors = discrete, discrete.vectors
        hessian = Hessian(self._slopes, self._symbols)
        fields = list(map(self._in_inputs, self._symbols))
        scale = total(ABS(hessian.diagonal(k)) * u**2 for k, u in enumerate(self._symbols))
        families = [family.rows for family in discrete.model.families]
        below = hessian.bounds(families, -1) if len(fields) <= _MOST_FIELDS else {}
        dips = [below[k, k] for k in range(len(families))] if below else []
        self._dips = len(dips)
        self._compile(
            Job(
                integrals=[self._density, ABS(self._density), scale, *fields],
                maxima=[*(-u for u in fields), *fields, *dips, *self._bounds(hessian)],
            )
        )

    def force(self, fields: Fields, so_far: Floats | None = None) -> Floats:
        out = self._vectors.empty() if self._space.lumped else None
        force = self.quadrature.load(self.slopes_at_points(fields, out))
        return force if so_far is None else so_far + force

    def frame(self, fields: Fields) -> dict[str, Floats]:
        """The phases' compositions in a mixture."""
        if not (names := self._problem.model.compositions):
            return {}
        self._phases.run(
            "all", fields.phi, fields.time, rows := np.empty((len(names), self._space.size))
        )
        return dict(zip(names, map(self._space.numbering.to_dofs, rows), strict=True))

    @cached_property
    def _phases(self) -> Kernel:
        kernel, problem = Kernel(self._discrete), self._problem
        own = [
            kernel.taken_out_of(problem.in_modes(f)) for f in problem.model.compositions.values()
        ]
        rule = AtNodes(self._space.numbering, self._space.node_volumes)
        kernel.compile(rule, self._symbols, {"all": Job(stores=own)})
        return kernel

    def summarise(self, fields: Fields, sums: LocalSums) -> None:
        count = len(fields.phi)
        sums.value, sums.size, sums.scale, *rest = self._run("summary", fields)
        sums.masses, sums.extremes = rest[:count], rest[count : 3 * count]
        sums.dips = rest[3 * count :][: self._dips]
        self._largest_by_block(rest[3 * count + self._dips :], sums.stiffness)
        if not self._space.lumped:
            members = fields.members
            sums.extremes = [
                *(-members).max(1, initial=-math.inf),
                *members.max(1, initial=-math.inf),
            ]
