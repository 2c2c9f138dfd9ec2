"""A symmetric matrix, factored across the ranks.

Each rank eliminates its inner nodes. What is left is a small system on the seams between ranks,
which every rank solves whole. That suits lines and surfaces, whose seams are short.
"""

from functools import cached_property

import numpy as np

from rlm_fem.base import Floats, Rows, parallel
from rlm_fem.kernels.factor import Factor


class Substructures:
    """Collective. `rows` are this rank's, and the flags are those of `Factor`."""

    def __init__(
        self, comm: parallel.Comm, rows: Rows, rounded: bool, ragged: bool = False
    ) -> None:
        from scipy import sparse

        self._comm = comm
        if comm.size == 1:
            self._own = Factor(rows, rounded=rounded, ragged=ragged)
            return
        first = sum(comm.allgather(rows.shape[0])[: comm.rank])
        on_seam = np.diff(rows[:, :first].indptr) > 0
        (self._inner,), (self._on_seam,) = np.nonzero(~on_seam), np.nonzero(on_seam)
        parts = comm.allgather(first + self._on_seam)
        seams = np.concatenate(parts)
        self._own_part = sum(map(len, parts[: comm.rank])) + np.arange(len(self._on_seam))
        self._seam_nodes = len(seams)
        block = sparse.vstack(comm.allgather(rows[self._on_seam][:, seams]), "csr")
        inner_rows = rows[self._inner]
        self._near = near = np.unique(inner_rows[:, seams].indices)
        links = inner_rows[:, seams[near]]
        own = [[inner_rows[:, first + self._inner], links], [links.T, block[near][:, near]]]
        with parallel.failing_together(comm):
            self._own = Factor(sparse.bmat(own, "csr"), len(near), rounded=rounded, ragged=ragged)
        entries = sparse.coo_matrix(self._own.remainder)
        added = sparse.csr_matrix(
            (entries.data, (near[entries.row], near[entries.col])), block.shape
        )
        block = sum(comm.allgather(added), block)
        with parallel.failing_together(comm):
            self._seams = Factor(block, rounded=False)

    @cached_property
    def is_rounded(self) -> bool:
        return parallel.anywhere(self._comm, self._own.is_rounded)

    def solve(self, right_side: Floats) -> Floats:
        """Solves in place."""
        if self._comm.size == 1:
            return self._own.solve(right_side)
        on_seams = np.zeros(self._seam_nodes)
        on_seams[self._own_part] = right_side[self._on_seam]

        def finish(left: Floats) -> Floats:
            on_seams[self._near] += left
            return self._seams.solve(parallel.summed(self._comm, on_seams))[self._near]

        own = np.concatenate([right_side[self._inner], np.zeros(len(self._near))])
        right_side[self._inner] = self._own.solve(own, finish)[: len(self._inner)]
        right_side[self._on_seam] = on_seams[self._own_part]
        return right_side

    def destroy(self) -> None:
        """Nothing in it is PETSc's."""
