"""A problem on a space: all that a scheme may ask for.

A scheme sees one state `phi`, with a row for each mode, however many fields the model has.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import NonFiniteError
from rlm_fem.base.timing import Stopwatch
from rlm_fem.energy.energy import Energy
from rlm_fem.formulas.functions import COORDINATES
from rlm_fem.kernels.vectors import Coefficient, Vectors, of_row
from rlm_fem.kinetics.kinds import kinetics_of
from rlm_fem.kinetics.kinetics import Implicit
from rlm_fem.physics.problem import Problem
from rlm_fem.solvers import krylov
from rlm_fem.solvers.pool import Pool
from rlm_fem.space.lookout import Lookout, Watched
from rlm_fem.space.space import Space

#: A sum that is yet to be taken.
Terms = Sequence[tuple[Coefficient, Floats]]


class System:
    """Methods are collective. Those that return "this rank's share" need `total` afterwards."""

    def __init__(
        self,
        space: Space,
        problem: Problem,
        *,
        solver: str,
        petsc_options: Mapping[str, Any] | None,
        tolerance: float | None,
    ) -> None:
        #: The relative residual of a full solve. At 1e-10 the energy laws hold to round-off.
        self.accuracy = min(max(1e-10, (tolerance or 0) / 1000), 1e-7)
        self.space, self.problem, self.model = space, problem, problem.model
        self._vectors = Vectors(len(problem.modes), space.size)
        self.combine, self.pair, self.load_of = self._vectors.combine, space.pair, space.load_of
        self.energy = Energy(space, problem, self._vectors)
        self.pool = Pool(space, problem.modes, solver, petsc_options, fixed_step=tolerance is None)
        self.kinetics = [kinetics_of(space, mode, self.pool) for mode in problem.modes]
        #: For each family, the kinetics of those of its modes that differ.
        self.distinct = [
            list(
                {
                    (m.kappa, m.mobility): k
                    for m, k in zip(problem.modes[f.rows], self.kinetics[f.rows], strict=True)
                }.values()
            )
            for f in self.model.families
        ]
        #: Whether a source or a boundary can feed energy in.
        self.driven = any(kinetics.driven for kinetics in self.kinetics)
        #: Whether fields that are uniform stay so.
        self.is_even = not (
            self.driven
            or problem.walls
            or problem.bulk.has(*COORDINATES)
            or any(kinetics.fixed.active for kinetics in self.kinetics)
        )
        timed = [
            Watched(source, space.quadrature.points, True)
            for family in self.model.families
            for source in family.sources
            if source.varies_in_time
        ] + self.energy.timed
        self.lookout = Lookout(space.comm, timed) if timed else None
        self.time_in_solves = Stopwatch()

    def total(self, *shares: float) -> list[float]:
        """The sums over all ranks, in one reduction."""
        return parallel.total(self.space.comm, shares)

    def require_finite(self, value: float) -> None:
        if not math.isfinite(value):
            who = "A field" if len(self.model.members) > 1 else self.model.members[0]
            label = self.model.density.label
            raise NonFiniteError(
                f"{who} turned non-finite, or left the range where {label} is defined."
            )

    def for_each_mode(self, by_family: Sequence[float]) -> Coefficient:
        if min(by_family) == max(by_family):
            return by_family[0]
        return np.repeat(by_family, [len(family.members) for family in self.model.families])

    def square(self, phi: Floats, weight: Coefficient = 1.0) -> float:
        """This rank's share of the integral of weight phi^2, over all modes."""
        if isinstance(weight, np.ndarray):
            return sum(map(self.square, phi, weight))
        return weight and weight * self.pair(self.load_of(phi), phi)

    def root_mean_squares(self, phi: Floats) -> list[float]:
        """For each field."""
        squares = self.total(*map(self.square, self.problem.fields_of(phi)))
        return [math.sqrt(abs(square) / self.space.volume) for square in squares]

    def solve(
        self,
        implicit: Implicit,
        shift: Coefficient,
        load: Terms,
        *,
        accuracy: float,
        drift: Terms = (),
        time: float | None = None,
    ) -> Floats:
        """The d with  d = drift - dt G(load + (theta L + shift) d) + dt source(time).

        G is the mobility operator and L = -kappa Laplace. Without a time there is no source
        and fixed values of mu count as zero, so that d is linear in the load.
        """
        combine, changes = self.space.vectors.combine, []
        with self.time_in_solves:
            # The sums are taken mode by mode, while that mode is in the cache.
            for row, kinetics in enumerate(self.kinetics):
                own_shift = shift[row] if isinstance(shift, np.ndarray) else shift
                sums = combine(*of_row(load, row)), combine(*of_row(drift, row)) if drift else None
                changes.append(kinetics.solve(implicit, own_shift, *sums, accuracy, time))
            return self._vectors.stack(changes)

    def fixed_point(self, start: Floats, response: Callable[[Floats], Floats]) -> Floats:
        """The d with d = start + response(d), for a linear response."""

        def apply(flat: Floats) -> Floats:
            return flat - response(flat.reshape(start.shape)).ravel()

        matrix = krylov.shell_matrix(apply, start.size, self.space.comm)
        solver = krylov.Krylov(matrix, {"ksp_type": "gmres", "pc_type": "none"})
        try:
            return solver.solve(start.ravel(), self.accuracy).reshape(start.shape)
        finally:
            solver.destroy()

    def held(self, phi: Floats) -> Floats:
        """The state with its fixed values in place."""
        rows = zip(self.kinetics, phi, strict=True)
        return np.array([np.where(k.fixed.mask, k.fixed.values, row) for k, row in rows])

    def mu(self, load: Floats) -> Floats:
        return np.array([k.mu(row) for k, row in zip(self.kinetics, load, strict=True)])

    def speed(self, load: Floats, time: float) -> Floats:
        """Roughly d phi / dt, for the load of mu."""
        return np.array([k.speed(row, time) for k, row in zip(self.kinetics, load, strict=True)])

    def dissipation(self, load: Floats) -> float:
        """This rank's share of (G mu, mu), for the load of mu."""
        return sum(self.pair(*k.flow(row)) for k, row in zip(self.kinetics, load, strict=True))

    def power(self, load: Floats, time: float) -> float:
        """The rate at which sources and boundaries feed energy in, for the load of mu."""
        rows = zip(self.kinetics, load, strict=True)
        return self.total(sum(kinetics.power(row, time) for kinetics, row in rows))[0]

    def boundary_work(self, change: Floats) -> float:
        """The energy that came in with a change at the reservoirs' own nodes."""
        rows = zip(self.kinetics, change, strict=True)
        return self.total(sum(kinetics.boundary_work(row) for kinetics, row in rows))[0]
