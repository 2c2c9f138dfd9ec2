"""Sums the matrices of cells, of which many are the same. Not collective."""

import numpy as np

from rlm_fem.base import Integers, Rows
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import NOTHING, pointer


def summed_blocks(blocks: Rows, nodes: Integers, shapes: Integers, size: int) -> Rows:
    """`blocks` has each shape's matrix in turn. Each cell has its `nodes` and one of the shapes."""
    from scipy.sparse import csr_matrix

    count, kernels = nodes.size, compiler.load(compiler.source_text("summing.c"))
    steps = np.arange(count + 1, dtype=np.int32)
    uses = csr_matrix((np.ones(count, dtype=bool), nodes.ravel(), steps), (count, size)).tocsc()
    given = uses.indptr, uses.indices, nodes, shapes, blocks.indptr, blocks.indices, blocks.data
    first = np.zeros(size + 1, dtype=np.int64)

    def run(*results: object) -> None:
        arrays = map(pointer, (*given, np.full(size, -1, dtype=np.int64), first))
        kernels.sum_blocks(size, nodes.shape[1], *arrays, *results)

    run(NOTHING, NOTHING)
    columns, values = np.empty(first[-1], dtype=np.int32), np.zeros(first[-1])
    run(pointer(columns), pointer(values))
    return csr_matrix((values, columns, first), (size, size))
