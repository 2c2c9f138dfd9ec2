"""Graphs on one rank."""

import numpy as np

from rlm_fem.base.arrays import Integers


def components(size: int, first: Integers, second: Integers) -> tuple[int, Integers]:
    """How many connected parts these edges leave, and the part of each vertex."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    if not size:
        return 0, np.zeros(0, dtype=np.int64)
    graph = coo_matrix((np.ones(len(first), dtype=bool), (first, second)), (size, size))
    count, labels = connected_components(graph, directed=False)
    return count, labels.astype(np.int64)
