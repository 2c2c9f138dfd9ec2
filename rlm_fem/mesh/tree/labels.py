"""Whole numbers for places in a mesh, on which all cells that hold a place agree."""

import numpy as np

from rlm_fem.base import Floats, InputError, Integers
from rlm_fem.mesh import reference
from rlm_fem.mesh.tree import halving

#: A label leaves room for so many tags, which tell the cells of different levels apart.
TAGS = 32
#: The nodes of every degree, and the centres of triangles, lie at multiples of this part of a cell.
_PARTS = 12


class Labels:
    """A place is counted within the least entity that holds it, from that entity's first vertex."""

    def __init__(
        self, cell_type: str, names: list[Integers], vertices: Integers, levels: int
    ) -> None:
        """`names` has, for each dimension, a row of numbers for each of the cells' entities.

        `vertices` puts each cell's in an order on which its neighbours agree. Places are those of
        cells that were halved up to `levels`.
        """
        self._cell_type, self._scale = cell_type, _PARTS << levels
        tables, count = [], 0
        for dimension, entities in enumerate(reference.entities(cell_type)):
            numbers = in_order_of_use(names[dimension])
            size, first = (self._scale + 1) ** dimension, count
            if (count := count + (int(numbers.max()) + 1) * size) * TAGS >= 2**62:
                raise InputError(
                    f"refine = {levels} is too deep for a mesh of {len(vertices):,} cells. Use "
                    "fewer levels."
                )
            for own, number in zip(entities, numbers, strict=True):
                tables.append(table := self._counting_in(own, vertices))
                table[:, 0] += first + number * size
        self._entities = len(tables)
        #: For each cell and entity, the label as an affine function of the place.
        self._table = TAGS * np.stack(tables, axis=1).reshape(-1, tables[0].shape[1]).T.copy()

    def at(self, cells: Integers, places: Floats) -> Integers:
        """`places` has several for each of the cells, in the reference cell."""
        whole = halving.whole_numbers(places, self._scale)
        rows = halving.entity_at(self._cell_type, whole, self._scale)
        rows += self._entities * cells[:, None]
        labels = self._table[0].take(rows)
        for axis, factors in enumerate(self._table[1:]):
            labels += factors.take(rows) * whole[..., axis]
        return labels

    def _counting_in(self, entity: list[int], vertices: Integers) -> Integers:
        corners = reference.vertices(self._cell_type).astype(np.int64)
        edges = set(map(frozenset, reference.entities(self._cell_type)[1]))
        table = np.zeros((len(vertices), 1 + corners.shape[1]), dtype=np.int64)
        origins = np.take(entity, vertices[:, entity].argmin(axis=1))
        for origin in entity:
            if ends := [end for end in entity if {origin, end} in edges]:
                (chosen,) = np.nonzero(origins == origin)
                strides = (self._scale + 1) ** vertices[chosen][:, ends].argsort().argsort()
                table[chosen] = strides @ [self._distance(corners, origin, end) for end in ends]
        return table

    def _distance(self, corners: Integers, origin: int, end: int) -> Integers:
        """How far a place lies along one edge, as a constant and a factor for each axis."""
        if self._cell_type in reference.TENSOR_CELLS:
            step = corners[end] - corners[origin]
            return np.append(-self._scale * step @ corners[origin], step)
        return np.append(0, corners[end]) if end else np.append(self._scale, corners[0] - 1)


def in_order_of_use(numbers: Integers) -> Integers:
    """Other numbers for the same things, which do not depend on the ranks."""
    _, first, inverse = np.unique(numbers, return_index=True, return_inverse=True)
    return first.argsort().argsort()[inverse].reshape(numbers.shape)
