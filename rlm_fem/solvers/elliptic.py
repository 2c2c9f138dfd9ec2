"""A rough inverse of a symmetric matrix of second order, to precondition with. Collective."""

import numpy as np
from petsc4py import PETSc

from rlm_fem.base import Floats, Mask, Rows, parallel
from rlm_fem.solvers.costs import Costs
from rlm_fem.solvers.krylov import Krylov
from rlm_fem.solvers.multigrid import MULTIGRID
from rlm_fem.solvers.substructures import Substructures
from rlm_fem.space import matrices
from rlm_fem.space.space import Space

#: With V-cycles the iterations creep up with each level.
W_CYCLES = MULTIGRID | {"pc_mg_cycle_type": "w"}


class Elliptic:
    """A factorisation in 2D, and a cycle of multigrid otherwise. It gives 0 on `held` nodes."""

    def __init__(self, space: Space, rows: Rows, held: Mask, may_factor: bool) -> None:
        # PETSc's thresholds and single precision want entries near 1.
        diagonal = rows.diagonal(space.numbering.first)
        unit = parallel.total(space.comm, [diagonal.sum()])[0] / space.numbering.total
        self._scale = ~held / unit
        matrix = matrices.from_own_rows(rows / unit, space.comm)
        matrices.keep_the_diagonal_alone(matrix, space.numbering.first + np.flatnonzero(held))
        self._solver: Substructures | Krylov
        if may_factor and space.dimension < 3 and Costs(space).fits_in_panels(1):
            rows = matrices.own_rows(matrix)
            rows.eliminate_zeros()
            ragged = space.degree > 1 or not space.numbering.is_plain
            self._solver = Substructures(space.comm, rows, rounded=True, ragged=ragged)
            matrix.destroy()
        else:
            matrix.setOption(PETSc.Mat.Option.SPD, True)
            self._solver = Krylov(matrix, W_CYCLES | {"ksp_type": "preonly"})

    def solve(self, right_side: Floats) -> Floats:
        if isinstance(self._solver, Substructures):
            return self._solver.solve(right_side * self._scale)
        return self._solver.solve(right_side * self._scale, 0.5)

    def destroy(self) -> None:
        self._solver.destroy()
