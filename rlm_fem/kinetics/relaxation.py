"""G = mobility, as in the Allen-Cahn equation."""

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.kinetics.chemical import ChemicalPotential
from rlm_fem.kinetics.kinetics import Kinetics
from rlm_fem.physics.family import Mode
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.solvers.pool import Pool
from rlm_fem.space.space import Space

_EXACT = Accuracy(1e-12, 1e-12)


class Relaxation(Kinetics):
    conserving = False

    def __init__(self, space: Space, mode: Mode, pool: Pool) -> None:
        super().__init__(space, mode)
        self.solvers = pool.second_order(mode, self.fixed)
        self._mu = ChemicalPotential(space, self.fixed, self.fixed_mu, self.conserving)

    def rate(self, wavenumber_squared: float) -> float:
        return self._mobility

    def least_stable_wave(self, curvature: float, damping: float) -> float:
        return 0.0

    def mu(self, load: Floats) -> Floats:
        return self._mu(load)

    def flow(self, load: Floats) -> tuple[Floats, Floats]:
        mu = self._driving_part(self.mu(load))
        return mu, self._moved_by(mu)

    def _moved_by(self, mu: Floats) -> Floats:
        return self._space.load_of(self._mobility * mu)

    def _driving_part(self, mu: Floats) -> Floats:
        return mu

    def _solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy, fed: bool
    ) -> Floats:
        return self.solvers.choose(operator, accuracy).solve(operator, load, drift, accuracy)


class RelaxationAboutTheMean(Relaxation):
    """G takes the mean out of mu, so the mass is kept."""

    conserving = True
    _response_to_one: tuple[Operator, Floats] | None = None

    def _driving_part(self, mu: Floats) -> Floats:
        volumes = self._space.node_volumes * self._free
        return (mu - self._total(float(volumes @ mu)) / self._total(volumes.sum())) * self._free

    def _solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy, fed: bool
    ) -> Floats:
        space, filler = self._space, self._free
        if self.fixed.active:
            # The mean of mu moves nothing, but would take up the accuracy of a rough solve.
            one = space.load_of(np.ones(space.size))
            integral, volume = (self._total(space.pair(part, self._free)) for part in (load, one))
            load = load - integral / volume * one
            if not self._response_to_one or self._response_to_one[0] != operator:
                self._response_to_one = operator, super()._solve(operator, one, None, _EXACT, False)
            filler = self._response_to_one[1]
        change = super()._solve(operator, load, drift, accuracy, fed)
        return self._topped_up(change, drift, filler)
