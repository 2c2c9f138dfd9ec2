"""mu as a field, for output and for the work that sources and reservoirs do."""

from functools import cached_property

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.solvers.krylov import Krylov
from rlm_fem.space import matrices
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.space import Space


class ChemicalPotential:
    """Solves M mu = load, under the boundary conditions. Collective."""

    def __init__(
        self, space: Space, fixed_phi: Constraint, fixed_mu: Constraint, conserving: bool
    ) -> None:
        self._space, self._fixed_phi, self._fixed_mu = space, fixed_phi, fixed_mu
        # Where phi is fixed the load is a reaction, not mu. There phi's own equation decides:
        # no flux if mass is kept, and otherwise mu = 0.
        self._no_flux = fixed_phi.mask & ~fixed_mu.mask & conserving
        self._free = ~(fixed_phi.mask | fixed_mu.mask)
        self._pointwise = space.lumped and not (fixed_phi.active and conserving)

    def __call__(self, load: Floats, fed: bool = True, flux: Floats | None = None) -> Floats:
        """Unless `fed`, fixed values count as zero. `flux` is the load of -Laplace(mu) on walls."""
        space, held = self._space, self._fixed_mu.values if fed else 0.0
        if not self._pointwise:
            if flux is not None:
                on_walls = space.right_side(flux) / space.stiffness.getDiagonal().array
                held = np.where(self._no_flux, on_walls, held)
            right_side = space.right_side(load) / space.mass_diagonal
            return self._solver.solve(np.where(self._free, right_side, held), 1e-12)
        if self._fixed_phi.active or self._fixed_mu.active:
            return np.where(self._free, load, held)
        return load

    @cached_property
    def _solver(self) -> Krylov:
        space = self._space
        stiffness = matrices.own_rows(space.stiffness)
        rows = (
            matrices.scale_rows(space.mass_rows(), self._free / space.mass_diagonal)
            + matrices.scale_rows(stiffness, self._no_flux / space.stiffness.getDiagonal().array)
            + space.diagonal_rows(np.where(self._free | self._no_flux, 0.0, 1.0))
        )
        matrix = matrices.from_own_rows(rows, space.comm)
        return Krylov(matrix, {"ksp_type": "gmres", "pc_type": "none"})
