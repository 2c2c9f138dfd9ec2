"""The leaves as a DOLFINx mesh.

Its cells are not joined across a change of level or between ranks. `space/hanging.py` does that.
"""

from typing import Any

import numpy as np

from rlm_fem.base import Floats, Integers, compat
from rlm_fem.mesh import reference, symmetry
from rlm_fem.mesh.domain import Domain
from rlm_fem.mesh.tree import halving
from rlm_fem.mesh.tree.cells import Cells
from rlm_fem.mesh.tree.labels import Labels
from rlm_fem.mesh.tree.nodes import Nodes


class RefinedDomain(Domain):
    def __init__(self, leaves: Cells) -> None:
        """Collective."""
        self.leaves, roots = leaves, leaves.roots
        self._nodes: dict[tuple[int, Labels], Nodes] = {}
        comm, (degree, variant) = roots.comm, compat.geometry_element(roots.domain.mesh)
        nodes = self.nodes(degree, roots.apart)
        counts = comm.allgather((len(nodes.labels), len(leaves)))
        first_point, first_cell = np.sum([(0, 0), *counts[: comm.rank]], axis=0)
        points = nodes.points(slice(None), np.array(roots.shape.points))
        self._points, self._leaf_points = points, nodes.of_leaves
        options: dict[str, Any] = {"degree": degree, "variant": variant, "stay": True}
        cells = first_point + nodes.of_leaves
        super().__init__(compat.create_mesh(comm, roots.cell_type, cells, points, **options))
        #: For each of the mesh's cells, its place among the leaves.
        self.leaf_of_cell: Integers = self.cell_keys - first_cell
        cells_in_order = leaves[self.leaf_of_cell]
        self.cell_keys, in_root = cells_in_order.keys, cells_in_order.root_numbers
        self.marks = roots.zones[in_root, None]
        sides = _sides_in_roots(cells_in_order)

        def inherited(bits: Integers) -> Integers:
            is_on = sides & bits[in_root, None] != 0
            return np.packbits(is_on, axis=1, bitorder="little")[:, 0]

        self.facet_bits = {name: inherited(bits) for name, bits in roots.facet_bits.items()}
        self.outer_bits = inherited(roots.outer_bits)
        self.adopt(roots.domain.traits)

    def leaf_volumes(self) -> Floats:
        """By the midpoint rule."""
        leaves, slopes = (
            self.leaves,
            self.leaves.roots.shape.tabulate(1, halving.centres(self.cell_type)[-1:]),
        )
        points = self.leaf_points()
        tangents = np.tensordot(points - points[:, :1], slopes[1:, 0, :, 0], (1, 1))
        volumes = np.sqrt(np.linalg.det(tangents.swapaxes(1, 2) @ tangents))
        volumes *= symmetry.weight(self.coordinates, points[:, :, 0] @ slopes[0, 0, :, 0])
        return volumes * reference.gauss_rule(leaves.roots.cell_type, 1)[1].sum()

    def leaf_points(self) -> Floats:
        """Those that give each leaf its shape. The corners come first."""
        return self._points[self._leaf_points]

    def nodes(self, degree: int, by: Labels) -> Nodes:
        if (degree, by) not in self._nodes:
            self._nodes[degree, by] = Nodes(self.leaves, degree, by)
        return self._nodes[degree, by]


def _sides_in_roots(cells: Cells) -> Integers:
    """For each facet of each cell, the bit of the root's facet in which it lies, or 0."""
    cell_type, scale = cells.roots.cell_type, 12 << cells.roots.levels
    count, centres = len(reference.facets(cell_type)), halving.centres(cell_type)
    bits = np.zeros(len(centres), dtype=np.uint8)
    bits[-count - 1 : -1] = 1 << np.arange(count)
    places = halving.whole_numbers(cells.in_roots(centres[-count - 1 : -1]), scale)
    return bits[halving.entity_at(cell_type, places, scale)]
