"""Halves cells until given data are resolved, however small their features. All is collective.

The data are sampled as finely as the finest mesh would, but that mesh is never built.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rlm_fem.base import Floats, Integers, Mask, parallel
from rlm_fem.base.lookup import contains
from rlm_fem.mesh import reference
from rlm_fem.mesh.tree import forest, halving
from rlm_fem.mesh.tree.cells import Cells

_MOST_SAMPLES, _SAMPLES_AT_ONCE = 2e7, 200_000
#: A range counts as at least this fraction of the values' size.
_LEAST_RANGE = 1e-6


class Samples(NamedTuple):
    #: Both have a row for each quantity, then one for each cell, and a column for each place.
    values: Floats
    must_be_finest: Mask


#: From the leaves to a function of some of them and of places in the reference cell.
Sampler = Callable[[Cells], Callable[[Integers, Floats], Samples]]


class Search:
    def __init__(self, sampler: Sampler, degree: int, tolerance: float) -> None:
        self._sampler, self._degree, self._tolerance = sampler, degree, tolerance
        self._low: Any = math.inf
        self._high: Any = -math.inf

    def resolved(self, leaves: Cells) -> tuple[Cells, Integers]:
        """The new leaves, and the names of the cells that were too coarse."""
        roots, too_coarse = leaves.roots, [leaves.names[:0]]
        is_due = leaves.levels < roots.levels
        on_an_edge = (_MOST_SAMPLES / len(roots)) ** (1 / roots.dimension) / self._degree
        deepest = min(roots.levels, int(math.log2(max(on_an_edge, 1))))
        while parallel.anywhere(roots.comm, is_due.any()):
            sample = self._sampler(leaves)
            chosen = self._too_coarse(sample, leaves, is_due, np.ones_like(leaves.levels))
            # Most of the coarse cells fail the quick look, so few points are sampled twice.
            depths = deepest - leaves.levels
            chosen |= self._too_coarse(sample, leaves, is_due & ~chosen & (depths > 1), depths)
            too_coarse.append(leaves.names[chosen])
            children = leaves[chosen].children().names
            leaves = forest.shared_out(forest.halved(leaves, chosen))
            is_due = contains(roots.comm, children, leaves.names) & (leaves.levels < roots.levels)
        return leaves, np.concatenate(too_coarse)

    def _too_coarse(
        self,
        sample: Callable[[Integers, Floats], Samples],
        leaves: Cells,
        due: Mask,
        depths: Integers,
    ) -> Mask:
        cell_type, comm = leaves.roots.cell_type, leaves.roots.comm
        nodes = np.array(reference.element(cell_type, self._degree).points)
        misses, chosen = [], np.zeros(len(leaves), dtype=bool)
        batches = self._batches(cell_type, due, depths)
        while parallel.anywhere(comm, batch := next(batches, None)):
            cells, places, basis = batch or (leaves.keys[:0], nodes, np.eye(len(nodes)))
            values, must_be_finest = sample(cells, np.vstack([nodes, places]))
            self._low = np.minimum(self._low, values.min(axis=(1, 2), initial=math.inf))
            self._high = np.maximum(self._high, values.max(axis=(1, 2), initial=-math.inf))
            at_nodes, elsewhere = np.split(values, [len(nodes)], axis=2)
            misses.append((cells, np.abs(elsewhere - at_nodes @ basis.T).max(axis=2)))
            chosen[cells] |= must_be_finest.any(axis=1)
        if misses:
            low, high = (np.array(parallel.largest(comm, own)) for own in (-self._low, self._high))
            allowed = self._tolerance * np.maximum(high + low, _LEAST_RANGE * np.maximum(low, high))
            for cells, sizes in misses:
                chosen[cells] |= (sizes > allowed[:, None]).any(axis=0)
        return chosen

    def _batches(self, cell_type: str, due: Mask, depths: Integers) -> Iterator[tuple[Any, ...]]:
        for depth in np.unique(depths[due]).tolist():
            (cells,) = np.nonzero(due & (depths == depth))
            for places in halving.lattice_in_parts(cell_type, self._degree << depth):
                basis, count = reference.basis_at(cell_type, self._degree, places), len(places)
                for some in np.array_split(cells, math.ceil(len(cells) * count / _SAMPLES_AT_ONCE)):
                    yield some, places, basis
