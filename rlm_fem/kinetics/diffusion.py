"""G = -mobility Laplace, as in the Cahn-Hilliard equation."""

import math

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats
from rlm_fem.kinetics.chemical import ChemicalPotential
from rlm_fem.kinetics.kinetics import Kinetics
from rlm_fem.physics.family import Mode
from rlm_fem.solvers.choice import Solvers
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.solvers.pool import Pool
from rlm_fem.space.space import Space


class Diffusion(Kinetics):
    """The equation is of fourth order, so nothing flows through a boundary that fixes u alone."""

    conserving = True

    def __init__(self, space: Space, mode: Mode, pool: Pool) -> None:
        super().__init__(space, mode)
        self.solvers = self._solvers_from(pool, mode)
        self._mu = ChemicalPotential(space, self.fixed, self.fixed_mu, True)

    def rate(self, wavenumber_squared: float) -> float:
        return self._mobility * wavenumber_squared

    def least_stable_wave(self, curvature: float, damping: float) -> float:
        return min(self._space.top_eigenvalue, curvature / (2 * damping) if damping else math.inf)

    def stable_dt(self, limit: float, curvature: float, damping: float) -> float:
        # At a reservoir u follows mu at once, as if the mobility were infinite.
        if self.fixed_mu.active and curvature > 0:
            return 0.0
        return super().stable_dt(limit, curvature, damping)

    def mu(self, load: Floats) -> Floats:
        return self._mu(load)

    def flow(self, load: Floats) -> tuple[Floats, Floats]:
        mu = self.mu(load)
        return mu, self._moved_by(mu)

    def power(self, load: Floats, time: float) -> float:
        if not self.driven:
            return 0.0
        mu, flux = self.flow(load)
        outside, pair = self._mu_outside(mu), self._space.pair
        return pair(flux, outside) + (
            pair(self._source.load(time), mu - outside) if self._source else 0
        )

    def boundary_work(self, change: Floats) -> float:
        if not self.fixed_mu.active:
            return 0.0
        return self._space.pair(self._space.load_of(change), self.fixed_mu.values)

    def most_inflow(self, load: Floats, change: Floats, dt: float, time: float) -> float:
        space, (mu, flux) = self._space, self.flow(load)
        outside, moved = self._mu_outside(mu), float(space.node_volumes @ abs(change))
        if self._source:
            moved += dt * float(space.pairing @ abs(self._source.load(time)))
        (highest,) = parallel.largest(space.comm, [abs(outside).max(initial=0.0)])
        return highest * self._total(moved) + dt * max(0, -self._total(space.pair(flux, outside)))

    def _moved_by(self, mu: Floats) -> Floats:
        return self._space.laplacian.times(mu, self._mobility)

    def _solvers_from(self, pool: Pool, mode: Mode) -> Solvers:
        return pool.fourth_order(mode, self.fixed, self.fixed_mu)

    def _mu_outside(self, mu: Floats) -> Floats:
        """mu on the nodes through which matter flows, and elsewhere 0."""
        return self.fixed_mu.values

    def _solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy, fed: bool
    ) -> Floats:
        space, solver = self._space, self.solvers.choose(operator, accuracy)
        if self.fixed_mu.active:
            if fed:
                drift = space.laplacian.times(self.fixed_mu.values, -operator.tau, drift)
                load = load - space.load_of(self.fixed_mu.values)
            return solver.solve(operator, load, drift, accuracy)
        change = solver.solve(operator, load, drift, accuracy)
        # A rough response is about to be multiplied by next to nothing.
        if solver.keeps_mass and not (self.driven or (fed and accuracy.is_rough)):
            return change
        return self._topped_up(change, drift, self._free)
