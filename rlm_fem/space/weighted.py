"""The stiffness matrix with a weight that changes from step to step."""

from collections.abc import Callable

import numpy as np

from rlm_fem.base import Floats, Rows, changed
from rlm_fem.space.cells import InCells

#: With more products than this for each node, the matrix is not formed.
_MOST_PRODUCTS = 400


class WeightedLaplacian:
    """-div(weights grad), symmetric and not negative on any mesh if no weight is negative."""

    def __init__(self, rule: InCells, at_nodes: bool) -> None:
        """The weights are given at the rule's points, or at the nodes and then interpolated."""
        self._rule, self._at_nodes = rule, at_nodes
        self._matrix: Rows | None = None
        rows = rule.to_gradient
        if (np.diff(rows.indptr).astype(np.int64) ** 2).sum() <= _MOST_PRODUCTS * rows.shape[1]:
            self._matrix, to_entries = _pattern(rows, rule.weights)
            self._to_entries = to_entries @ rule.to_values if at_nodes else to_entries

    def weighted(self, weights: Floats) -> Callable[[Floats], Floats]:
        """The map from a field to the load of -div(weights grad field). Both are collective."""
        rule = self._rule
        # A hanging node's weight is interpolated, and may undershoot.
        weights = np.maximum(rule.to_columns(weights), 0) if self._at_nodes else weights
        if self._matrix is not None:
            matrix = changed(self._matrix, data=self._to_entries @ weights)
            return lambda field: rule.load_from_columns(matrix @ rule.to_columns(field))
        weights = rule.to_values @ weights if self._at_nodes else weights
        return lambda field: rule.load_of_flux(weights * rule.gradient(field))


def _pattern(to_gradient: Rows, volumes: Floats) -> tuple[Rows, Rows]:
    """The matrix, and the map from the weights at the points to its entries."""
    from scipy.sparse import csr_matrix

    entries, size = to_gradient.tocoo(), to_gradient.shape[1]
    # Each entry of a row is paired with each entry of that row.
    partners = np.diff(to_gradient.indptr)[entries.row]
    first = np.repeat(np.arange(entries.nnz), partners)
    within = np.arange(len(first)) - np.repeat(partners.cumsum() - partners, partners)
    second = to_gradient.indptr[entries.row[first]] + within
    keys = entries.col[first].astype(np.int64) * size + entries.col[second]
    keys, places = np.unique(keys, return_inverse=True)
    points = entries.row[first] % max(len(volumes), 1)
    products = entries.data[first] * entries.data[second] * volumes[points]
    starts = np.searchsorted(keys, size * np.arange(size + 1))
    return (
        csr_matrix((np.zeros(len(keys)), keys % max(size, 1), starts), (size, size)),
        csr_matrix((products, (places, points)), (len(keys), len(volumes))),
    )
