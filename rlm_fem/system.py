"""A model on a space: all that a scheme may ask for."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError, NonFiniteError
from rlm_fem.base.timing import Stopwatch
from rlm_fem.energy.energy import Energy
from rlm_fem.kinetics.chemical import ChemicalPotential
from rlm_fem.kinetics.source import Source
from rlm_fem.physics.interface import Interface
from rlm_fem.physics.models import Model
from rlm_fem.solvers import krylov
from rlm_fem.solvers.choice import Solvers
from rlm_fem.solvers.equations import Operator
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.space import Space


class System:
    """Methods are collective. Those that return "this rank's share" need `total` afterwards."""

    SOLVERS = ("auto", "direct", "iterative", "multigrid")

    def __init__(
        self,
        space: Space,
        model: Model,
        interface: Interface,
        *,
        solver: str,
        petsc_options: Mapping[str, Any] | None,
        tolerance: float | None,
    ) -> None:
        #: The relative residual of a full solve. At 1e-10 the energy laws hold to round-off.
        self.accuracy = min(max(1e-10, (tolerance or 0) / 1000), 1e-7)
        self.space, self.model, self.interface = space, model, interface
        self.energy = Energy(space, model, interface)
        self.fixed_phi = Constraint(space, model._fixed_phi)
        self._fixed_mu = Constraint(space, model._fixed_mu)
        held = self._fixed_mu.values[self._fixed_mu.mask]
        ends = parallel.largest(
            space.comm, [(sign * held).max(initial=-math.inf) for sign in (-1, 1)]
        )
        #: The least and the largest fixed mu, if there is any.
        self.reservoir_range = [-ends[0], ends[1]] if self._fixed_mu.active else []
        self._free = 1.0 * ~self.fixed_phi.mask
        if not self.total(self._free.sum())[0]:
            raise InputError("fixed_phi holds every node. Use a finer mesh.")
        self.solvers = Solvers(
            space,
            model.diffusive,
            self.fixed_phi,
            self._fixed_mu,
            solver,
            petsc_options,
            fixed_step=tolerance is None,
        )
        self.chemical_potential = ChemicalPotential(
            space, self.fixed_phi, self._fixed_mu, model.conserving
        )
        self.combine, self.pair, self.load_of = space.vectors.combine, space.pair, space.load_of
        #: Whether a source or a reservoir can feed energy in.
        self.driven = model._source is not None or self._fixed_mu.active
        self.keeps_uniform_fields = model.conserving and not (self.driven or model.angles)
        self.time_in_solves = Stopwatch()
        self._keeps_mass = model.conserving and not self._fixed_mu.active
        self.source = model._source and Source(space, model._source)
        self._response_to_one: tuple[Operator | None, Floats] = (None, self._free)

    def total(self, *shares: float) -> list[float]:
        """The sums over all ranks, in one reduction."""
        return parallel.total(self.space.comm, shares)

    def require_finite(self, value: float) -> None:
        if not math.isfinite(value):
            raise NonFiniteError(
                f"phi turned non-finite, or left the range where {self.model.potential!r} is defined."
            )

    def square(self, field: Floats) -> float:
        """This rank's share of the integral of field^2."""
        return self.pair(self.load_of(field), field)

    @property
    def shortest_time(self) -> float:
        """The time in which the gradient term damps the finest mode of the mesh."""
        top = self.space.top_eigenvalue or 1.0
        return 1 / (self.model.mobility * self.model.kappa * top ** (1 + self.model.diffusive))

    def solve(
        self,
        operator: Operator,
        load: Floats,
        *,
        accuracy: float,
        drift: Floats | None = None,
        time: float | None = None,
    ) -> Floats:
        """The d with  d = drift - tau G(load + theta (L + S) d) + tau source(time).

        G is the mobility operator and L = -kappa Laplace. Without a time there is no source
        and fixed values of mu count as zero, so that d is linear in the load.
        """
        with self.time_in_solves:
            if drift is not None:
                drift = self.load_of(drift)
            if time is not None and self.source:
                supply = (operator.tau / self.model.mobility, self.source.load(time))
                drift = self.combine(supply) if drift is None else self.combine(supply, (1, drift))
            solver = self.solvers.choose(operator)
            change = solver.solve(operator, load, drift, accuracy, time is not None)
            exact = self.model.diffusive and solver.keeps_mass and not self.driven
            if self._keeps_mass and not exact:
                change = self._restore_mass(operator, change, drift)
            return change

    def solve_with_reaction(
        self,
        operator: Operator,
        start: Floats,
        reaction: Callable[[Floats], Floats],
    ) -> Floats:
        """The d with d = start + solve(reaction(d)): a step whose matrix has a varying part."""

        def apply(change: Floats) -> Floats:
            return change - self.solve(operator, reaction(change), accuracy=self.accuracy / 10)

        matrix = krylov.shell_matrix(apply, self.space.size, self.space.comm)
        solver = krylov.Krylov(matrix, {"ksp_type": "gmres", "pc_type": "none"})
        try:
            return solver.solve(start, self.accuracy)
        finally:
            solver.destroy()

    def flow(self, load: Floats) -> tuple[Floats, Floats]:
        """For the load of mu: mu as a field, and the load of G mu."""
        space, mobility = self.space, self.model.mobility
        mu = self.chemical_potential(load)
        if self.model.diffusive:
            return mu, space.laplacian.times(mu, mobility)
        if self.model.conserving:
            volumes = space.node_volumes * self._free
            integral, volume = self.total(float(volumes @ mu), volumes.sum())
            mu = (mu - integral / volume) * self._free
        return mu, self.load_of(self.combine((mobility, mu)))

    def speed(self, load: Floats, time: float) -> float:
        """Roughly the root mean square of d phi / dt, for the load of mu."""
        rate = self.flow(load)[1]
        if self.source:
            rate = rate - self.source.load(time)
        rate = self.space.right_side(rate) / self.space.mass_diagonal * self._free
        return self.root_mean_square(rate)

    def root_mean_square(self, field: Floats) -> float:
        (square,) = self.total(self.square(field))
        return math.sqrt(abs(square) / self.space.volume)

    def power(self, load: Floats, time: float) -> float:
        """The rate at which the source and the flux from reservoirs feed energy in."""
        mu = self.chemical_potential(load)
        share = 0.0
        if self.source:
            share += self.pair(self.source.load(time), mu - self._fixed_mu.values)
        if self._fixed_mu.active:
            flux = self.space.laplacian.times(mu, self.model.mobility)
            share += self.pair(flux, self._fixed_mu.values)
        return self.total(share)[0]

    def boundary_work(self, change: Floats) -> float:
        """The energy that came in with a change of phi at the reservoirs' own nodes."""
        if not self._fixed_mu.active:
            return 0.0
        return self.total(self.pair(self.load_of(change), self._fixed_mu.values))[0]

    def _restore_mass(self, operator: Operator, change: Floats, drift: Floats | None) -> Floats:
        """Conserved Allen-Cahn's multiplier; for Cahn-Hilliard, what a solver's residual lost."""
        volumes, weigh = self.space.node_volumes, self.space.vectors.weigh
        owed = 0.0 if drift is None else weigh(self.space.pairing, drift)
        (missing,) = self.total(owed - weigh(volumes, change))
        if not self.fixed_phi.active:
            change += missing / self.space.volume
            return change
        filler = self._free
        if not self.model.diffusive:
            if self._response_to_one[0] != operator:
                one = self.load_of(np.ones(self.space.size))
                response = self.solvers.choose(operator).solve(operator, one, None, 1e-12, False)
                self._response_to_one = operator, response
            filler = self._response_to_one[1]
        return change + missing / self.total(weigh(volumes, filler))[0] * filler
