"""Solves a step whose reactions are implicit. All of it is collective.

With P the constant matrices and R = -dt theta J, a sweep of the blocks leaves the residual of
d + P^-1 R d = d_0. GMRES solves that, preconditioned by a small matrix at each node. The last
word is a sweep's, so fixed values hold, and what the reactions conserve is conserved.
"""

import sys
from collections.abc import Callable, Sequence

import numpy as np

from rlm_fem.base import Floats, StepError, parallel
from rlm_fem.kinetics.kinetics import Block, Implicit
from rlm_fem.kinetics.network import Jacobian
from rlm_fem.solvers.krylov import Krylov, shell_matrix
from rlm_fem.space.discretisation import Discretisation

_GMRES = {"ksp_type": "fgmres", "ksp_gmres_restart": 40, "ksp_max_it": 200}
_MOST_ROUNDS = 6
#: A field's change counts as at least this fraction of its size.
_LEAST_CHANGE = 1e-9


class NodeMatrices:
    """Q = (I + R)^-1 is right for long waves, and (I + R + the top of P)^-1 for the shortest."""

    def __init__(self, blocks: Sequence[Block], implicit: Implicit, jacobian: Jacobian) -> None:
        self._rows, self._implicit, self.label = jacobian.rows, implicit, jacobian.label
        self._blocks = [blocks[row] for row in self._rows]
        laws = [block.kinetics.law for block in self._blocks]
        self._free = np.array([law.free * ~law.replaced.mask for law in laws])
        stiff = -implicit.dt * implicit.theta * jacobian.at_nodes * self._free * self._free[:, None]
        self.stiffness = parallel.largest(laws[0].space.comm, [np.abs(stiff).max(initial=0.0)])[0]
        tops = np.array([block.top(implicit) for block in self._blocks])
        with parallel.failing_together(laws[0].space.comm):
            self._long, self._short = self._inverse(stiff, 1.0), self._inverse(stiff, 1 + tops)

    def relaxed(self, residual: Floats) -> Floats:
        """A change that takes the fast reactions' part out of a residual of the equations."""
        change = np.zeros_like(residual)
        change[self._rows] = _times(self._short, residual[self._rows] * self._free)
        return change

    def precondition(self, residual: Floats) -> Floats:
        result, given = residual.copy(), residual[self._rows]
        slow = _times(self._long, given)
        parts = zip(self._blocks, given - slow, strict=True)
        spread = np.array([block.transport(self._implicit, fast) for block, fast in parts])
        result[self._rows] = slow + _times(self._short, spread * self._free)
        return result

    def _inverse(self, matrices: Floats, diagonal: Floats | float) -> Floats:
        matrices, count = matrices.copy(), len(matrices)
        matrices[range(count), range(count)] += diagonal
        if count == 1:
            return 1 / np.where(matrices == 0, 1.0, matrices)
        try:
            return np.linalg.inv(matrices.transpose(2, 0, 1)).transpose(1, 2, 0).copy()
        except np.linalg.LinAlgError:
            raise _failure(self.label) from None


def solve(
    discrete: Discretisation,
    matrices: NodeMatrices,
    residual_at: Callable[[Floats], Floats],
    added_by: Callable[[Floats], Floats],
    start: Floats,
    sizes: Sequence[float],
    accuracy: float,
) -> Floats:
    """The correction of a guess, from the `start`, to this fraction of itself.

    `residual_at` takes a correction, and `added_by` is the linear part of a sweep. `sizes` has a
    typical change for each mode, in which that is measured.
    """
    units = np.array(sizes)[:, None]

    def length(change: Floats) -> float:
        return discrete.total(np.square(change / units).sum())[0] ** 0.5

    def on_flat(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        return lambda flat: (function(flat.reshape(start.shape) * units) / units).ravel()

    matrix = shell_matrix(on_flat(lambda z: z - added_by(z)), start.size, discrete.comm)
    solver = Krylov(matrix, _GMRES, preconditioner=on_flat(matrices.precondition))
    # The reactions magnify the round-off of the correction itself.
    accuracy += sys.float_info.epsilon * matrices.stiffness
    correction, floor = start, 100 * sys.float_info.epsilon * length(np.ones_like(start) * units)
    try:
        for _ in range(_MOST_ROUNDS):
            residual = residual_at(correction)
            size, goal = length(residual), accuracy * length(correction) + floor
            discrete.require_finite(size)
            if size <= 3 * goal:
                return correction + residual
            wanted = max(goal / size, accuracy)
            found = solver.solve((residual / units).ravel(), wanted, strict=False)
            correction = correction + found.reshape(start.shape) * units
    finally:
        solver.destroy()
    raise _failure(matrices.label)


def typical_changes(discrete: Discretisation, phi: Floats, *changes: Floats) -> list[float]:
    """For each mode the largest of the changes, so that the fields' units do not matter."""
    largest = np.max([np.abs(part).max(axis=1, initial=0.0) for part in changes], axis=0)
    least = _LEAST_CHANGE * np.abs(phi).max(axis=1, initial=0.0)
    return [size or 1.0 for size in parallel.largest(discrete.comm, np.maximum(largest, least))]


def _times(matrices: Floats, rows: Floats) -> Floats:
    return np.einsum("ijp,jp->ip", matrices, rows)


def _failure(label: str) -> StepError:
    return StepError(f"The {label} is too fast for the solve to converge at this step size.")
