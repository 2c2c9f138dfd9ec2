"""A conserved field with kappa = 0."""

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import SolveError
from rlm_fem.kinetics.chemical import ChemicalPotential
from rlm_fem.kinetics.diffusion import Diffusion
from rlm_fem.physics.family import Mode
from rlm_fem.solvers.choice import Solvers
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.solvers.pool import Pool
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.space import Space


class PlainDiffusion(Diffusion):
    """The equation is of second order, so a boundary that fixes u lets matter through."""

    def __init__(self, space: Space, mode: Mode, pool: Pool) -> None:
        self._open = Constraint(space, mode.fixed | mode.fixed_mu)
        super().__init__(space, mode, pool)
        self.driven = self.driven or self.fixed.active
        nothing = Constraint(space, {})
        self._mu = ChemicalPotential(space, nothing, nothing, True)

    def mu(self, load: Floats) -> Floats:
        mu = self._mu(load)
        return (
            np.where(self.fixed_mu.mask, self.fixed_mu.values, mu) if self.fixed_mu.active else mu
        )

    def _solvers_from(self, pool: Pool, mode: Mode) -> Solvers:
        return pool.second_order(mode, self._open)

    def _mu_outside(self, mu: Floats) -> Floats:
        return mu * self._open.mask

    def _solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy, fed: bool
    ) -> Floats:
        """With mu = known + shift d, the stabiliser is the diffusivity of the implicit part."""
        space, known, shift = self._space, self._mu(load), operator.shift
        if self.fixed_mu.active:
            if not shift:
                raise SolveError(
                    "With kappa = 0, fixed_mu needs F'' > 0 and stabilization=\"auto\"."
                )
            jump = (fed * self.fixed_mu.values - known) / shift * (self.fixed_mu.mask * self._free)
            known = known + shift * jump
            drift = (0 if drift is None else drift) - space.load_of(jump)
        heat = operator._replace(kappa=shift, shift=0.0)
        change = self.solvers.choose(heat, accuracy).solve(
            heat, space.laplacian.times(known), drift, accuracy
        )
        if self._open.active:
            return change + jump if self.fixed_mu.active else change
        return self._topped_up(change, drift, self._free)
