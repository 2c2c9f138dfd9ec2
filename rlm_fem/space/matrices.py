"""Moves between PETSc's matrices and vectors and NumPy's arrays. All of it is collective."""

from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from rlm_fem.base import Floats, Integers, Matrix, Rows
from rlm_fem.base.parallel import Comm


def own_rows(matrix: Matrix) -> Rows:
    """This rank's rows as a SciPy matrix, with global columns."""
    from scipy.sparse import csr_matrix

    return csr_matrix(matrix.getValuesCSR()[::-1], (matrix.getLocalSize()[0], matrix.getSize()[1]))


def filled(matrix: Matrix, node_of_dof: Integers, form: Any) -> Rows:
    """This rank's rows of a compiled form. The empty matrix only lends its room, and is freed."""
    to_nodes = PETSc.LGMap().create(node_of_dof.astype(PETSc.IntType), comm=matrix.comm)
    matrix.setLGMap(to_nodes, to_nodes)
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    dolfinx.fem.petsc.assemble_matrix(matrix, form)
    matrix.assemble()
    rows = own_rows(matrix)
    matrix.destroy()
    return rows


def diagonal_rows(values: Floats, first: int, total: int) -> Rows:
    """This rank's rows of a diagonal matrix, like `own_rows`."""
    from scipy.sparse import csr_matrix

    count = len(values)
    return csr_matrix((values, first + np.arange(count), np.arange(count + 1)), (count, total))


def scale_rows(rows: Rows, factors: Any) -> Rows:
    scaled = rows.copy()
    scaled.data *= np.repeat(factors, np.diff(rows.indptr))
    return scaled


def from_own_rows(rows: Rows, comm: Comm) -> Matrix:
    rows = rows.tocsr()
    rows.sum_duplicates()
    csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
    return PETSc.Mat().createAIJ((rows.shape,) * 2, csr=csr, comm=comm)


def keep_the_diagonal_alone(matrix: Matrix, numbers: Integers) -> None:
    """Zeroes all but the diagonal in these rows and columns."""
    diagonal = matrix.getDiagonal()
    matrix.zeroRowsColumns(numbers.astype(PETSc.IntType))
    matrix.setDiagonal(diagonal)
    diagonal.destroy()


class Multiplier:
    """Calls a PETSc matrix on arrays."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self._argument, self._result = matrix.createVecs()

    def __call__(self, x: Floats) -> Floats:
        self._argument.array[:] = x
        self.matrix.mult(self._argument, self._result)
        return self._result.array_r.copy()


def without_round_off(rows: Rows) -> Rows:
    """Entries that should be zero would make a factorisation several times denser."""
    if rows.nnz > 1:
        sizes = np.abs(rows.data)
        largest = np.maximum.reduceat(np.append(sizes, 0), rows.indptr[:-1])
        rows.data[sizes < np.repeat(2e-14 * largest, np.diff(rows.indptr))] = 0
        rows.eliminate_zeros()
    return rows
