"""The scalable solver: everything reduces to second-order problems M + a K, solved by multigrid."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.solvers.costs import Costs
from rlm_fem.solvers.equations import Accuracy, MixedBlocks, OneBlock, Operator
from rlm_fem.solvers.krylov import Krylov, shell_matrix
from rlm_fem.solvers.recent import Recent, SetUpCache

#: Below this condition number, Jacobi's cheap iterations beat multigrid's few.
_JACOBI_UP_TO = 2000
_INNER_ACCURACY = 1e-2
MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.0,
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "jacobi",
}


class Multigrid:
    keeps_mass = False

    def __init__(
        self,
        equations: OneBlock | MixedBlocks,
        costs: Costs,
        cache: SetUpCache,
        overrides: Mapping[str, Any],
        stay_local: bool,
    ) -> None:
        """Coarse levels spread a solve's error over the domain, so `stay_local` has none."""
        self._jacobi_up_to = math.inf if stay_local else _JACOBI_UP_TO
        self._equations, self._costs, self._overrides = equations, costs, overrides
        self._outer: Recent[Krylov] = Recent(cache, 1)
        self._inner: Recent[Krylov] = Recent(cache, 4)
        #: The most outer iterations that any solve took.
        self.most_iterations = 0

    def cost(self, operator: Operator, accuracy: Accuracy, to_beat: float) -> float:
        (constant, linear, _), diffusive = operator.polynomial(False), self._equations.diffusive
        lengths = operator.split() if diffusive else [linear / constant]
        each = sum(map(self._costs.second_order_in_petsc, lengths))
        return each * -math.log10(accuracy.residual) * (1.2 if diffusive else 0.5)

    def solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy
    ) -> Floats:
        solver = self._outer.get(operator, lambda: self._set_up(operator))
        equations = self._equations
        right_side = equations.right_side(operator, load, drift)
        if isinstance(equations, MixedBlocks) and equations.has_fixed_values:
            # The accuracy is relative to the right side, so take the smaller of two that serve.
            other = equations.right_side(
                operator, *equations.without_mu(operator, load, drift, accuracy)
            )
            sizes = parallel.total(
                equations.space.comm, [float(side @ side) for side in (right_side, other)]
            )
            right_side = other if sizes[1] < sizes[0] else right_side
        solution = solver.solve(right_side, accuracy.residual)
        self.most_iterations = max(self.most_iterations, solver.iterations)
        return self._equations.change_in(solution)

    def _set_up(self, operator: Operator) -> Krylov:
        equations = self._equations
        space = equations.space
        if isinstance(equations, OneBlock):
            constant, linear, _ = operator.polynomial(False)
            return self._second_order(equations, operator, linear / constant, self._overrides)
        a, b = operator.usual.split()
        first, second = (
            self._inner.get(
                (length, fixed.active and fixed),
                partial(
                    self._second_order,
                    OneBlock(space, False, fixed),
                    Operator(length, 1, 0, 0),
                    length,
                    {},
                ),
            )
            for length, fixed in ((a, equations.fixed_mu), (b, equations.fixed_phi))
        )
        return Krylov(
            shell_matrix(partial(equations.apply, operator), 2 * space.size, space.comm),
            {"ksp_type": "fgmres", "ksp_gmres_restart": 100, "ksp_max_it": 1000},
            self._overrides,
            partial(_invert_split_system, equations, first, second, b / a),
        )

    def _second_order(
        self, equations: OneBlock, operator: Operator, length: float, overrides: Mapping[str, Any]
    ) -> Krylov:
        """For a multiple of M + length K."""
        options: dict[str, Any] = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned"}
        if length * equations.space.top_eigenvalue < self._jacobi_up_to:
            options |= {"pc_type": "jacobi", "ksp_max_it": 1_000_000}
        else:
            options |= MULTIGRID
        return Krylov(equations.matrix(operator), options, overrides)


def _invert_split_system(
    equations: MixedBlocks, first: Krylov, second: Krylov, ratio: float, residual: Floats
) -> Floats:
    """The mixed system's inverse with c = 1 + b / a, as in Axelsson's PRESB preconditioner.

    Then u = nu - d b / a solves (M + a K) u = the sum of both rows, and
    (M + b K) d = M u - the second row. The true system's eigenvalues land in [1/2, 1].
    """
    space = equations.space
    free_mu, free_phi = ~equations.fixed_mu.mask, ~equations.fixed_phi.mask
    upper, lower = residual[::2], residual[1::2]
    u = first.solve((upper + lower) * free_mu, _INNER_ACCURACY, strict=False)
    mass_times_u = space.right_side(space.load_of(u))
    change = second.solve((mass_times_u - lower) * free_phi, _INNER_ACCURACY, strict=False)
    return np.column_stack([change, (u + ratio * change) * free_mu]).ravel()
