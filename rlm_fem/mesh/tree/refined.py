"""The leaves as a DOLFINx mesh.

Its cells are not joined across a change of level or between ranks. `space/hanging.py` does that.
"""

import numpy as np

from rlm_fem.base import Floats, Integers, compat
from rlm_fem.mesh import reference, symmetry
from rlm_fem.mesh.domain import Domain
from rlm_fem.mesh.tree import halving, shapes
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
        points = nodes.points(slice(None), np.array(roots.shape.points))
        #: For each leaf its shape, and for each shape the points of one leaf, corners first.
        firsts, self.shape_of_leaf = shapes.classified(leaves)
        self.shapes: Floats = points[nodes.of_leaves[firsts]]
        cells = nodes.of_leaves
        super().__init__(compat.create_apart(comm, roots.cell_type, cells, points, degree, variant))
        #: For each of the mesh's cells, its place among the leaves.
        self.leaf_of_cell: Integers = self.cell_keys - sum(comm.allgather(len(leaves))[: comm.rank])
        self.cell_keys = leaves.keys[self.leaf_of_cell]
        in_root = leaves.root_numbers[self.leaf_of_cell]
        self.marks = roots.zones[in_root, None]
        marked = np.bitwise_or.reduce([roots.outer_bits, *roots.facet_bits.values()])
        (near,) = np.nonzero(marked[in_root])
        batches = leaves[self.leaf_of_cell[near]].batches(len(reference.facets(self.cell_type)))
        sides = np.concatenate(list(map(_sides_in_roots, batches)))

        def inherited(bits: Integers) -> Integers:
            own, is_on = np.zeros(len(leaves), np.uint8), sides & bits[in_root[near], None] != 0
            own[near] = is_on @ (np.uint8(1) << np.arange(sides.shape[1], dtype=np.uint8))
            return own

        self.facet_bits = {name: inherited(bits) for name, bits in roots.facet_bits.items()}
        self.outer_bits, self._exposed = inherited(roots.outer_bits), inherited(roots.exposed_bits)
        self.adopt(roots.domain.traits)

    def exposed_bits(self) -> Integers:
        return self._exposed

    def leaf_volumes(self) -> Floats:
        """By the midpoint rule."""
        roots, points = self.leaves.roots, self.shapes
        slopes = roots.shape.tabulate(1, halving.centres(self.cell_type)[-1:])[:, 0, :, 0]
        tangents = np.tensordot(points - points[:, :1], slopes[1:], (1, 1))
        volumes = np.sqrt(np.linalg.det(tangents.swapaxes(1, 2) @ tangents))[self.shape_of_leaf]
        if not self.is_cartesian:
            middles = self.leaves.in_space(halving.centres(self.cell_type)[-1:])
            volumes *= symmetry.weight(self.coordinates, middles[:, 0, 0])
        return volumes * reference.gauss_rule(self.cell_type, 1)[1].sum()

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
