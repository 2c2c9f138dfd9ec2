"""The nodes of the leaves. Some *hang*: they lie on a coarser leaf, whose nodes set their value."""

from functools import cached_property

import numpy as np

from rlm_fem.base import Floats, Integers, Mask
from rlm_fem.base.lookup import contains
from rlm_fem.mesh import reference
from rlm_fem.mesh.tree import halving
from rlm_fem.mesh.tree.cells import Cells
from rlm_fem.mesh.tree.labels import Labels


class Nodes:
    """This rank's, in the order of their labels."""

    def __init__(self, leaves: Cells, degree: int, by: Labels) -> None:
        self._leaves, self._degree, self._by = leaves, degree, by
        labels = leaves.node_labels(degree, by)
        self.labels, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        #: Each leaf's nodes.
        self.of_leaves: Integers = inverse.reshape(labels.shape)
        #: The first leaf that has each node, and which of its nodes that is.
        self.leaf, self.local = np.divmod(first, labels.shape[1])

    def points(self, chosen: Integers | slice, places: Floats) -> Floats:
        """`places` are those of the element's nodes."""
        return self._leaves[self.leaf[chosen]].one_in_space(places[self.local[chosen]])

    @cached_property
    def hangs(self) -> Mask:
        """Whether each lies inside an edge or a face that its leaf's parent shares with a leaf.

        Collective.
        """
        leaves, cell_type = self._leaves, self._leaves.roots.cell_type
        corners = len(reference.vertices(cell_type))
        centres = halving.centres(cell_type)[corners:-1]
        coarse = leaves[leaves.levels < leaves.roots.levels]
        is_new = (np.diff(leaves.parent_names, prepend=-1) != 0) & (leaves.levels > 0)
        parents = leaves[is_new].parents()
        offered, asked = (own.labels(centres, own.levels, self._by) for own in (coarse, parents))
        is_shared = np.pad(contains(leaves.roots.comm, offered, asked), ((1, 0), (corners, 1)))
        rows = np.cumsum(is_new) * (leaves.levels > 0)
        entities = halving.entity_at(cell_type, halving.whole_numbers(self._in_parents, 24), 24)
        return is_shared[rows[self.leaf], entities[self._digits, self.local]]

    def masters(self) -> tuple[Integers, Integers, Floats]:
        """Pairs of a hanging node, counted among those, and another's label, with their weight."""
        table = halving.to_children(self._leaves.roots.cell_type, self._degree)
        weights = table[self._digits[self.hangs], self.local[self.hangs]]
        hanging, local = np.nonzero(weights)
        parents, rows = self._parents_of_the_hanging()
        labels = parents.node_labels(self._degree, self._by)
        return hanging, labels[rows[hanging], local], weights[hanging, local]

    def nearest_masters(self, direction: Floats) -> Integers:
        """For each hanging node a label. Of several, that of the one which comes first that way."""
        lattice = halving.lattice(self._leaves.roots.cell_type, self._degree)
        gaps = self._in_parents[:, :, None] - lattice
        if self._leaves.roots.cell_type not in reference.TENSOR_CELLS:
            gaps = np.concatenate([gaps, gaps.sum(axis=-1, keepdims=True)], axis=-1)
        is_near = np.abs(gaps).max(axis=-1) < 0.75 / self._degree
        parents, rows = self._parents_of_the_hanging()
        along = parents.in_space(lattice) @ direction
        along = np.where(
            is_near[self._digits[self.hangs], self.local[self.hangs]], along[rows], np.inf
        )
        return parents.node_labels(self._degree, self._by)[rows, along.argmin(axis=1)]

    def _parents_of_the_hanging(self) -> tuple[Cells, Integers]:
        leaves, rows = np.unique(self.leaf[self.hangs], return_inverse=True)
        return self._leaves[leaves].parents(), rows

    @cached_property
    def _digits(self) -> Integers:
        return self._leaves.digits(self._leaves.levels)[self.leaf]

    @property
    def _in_parents(self) -> Floats:
        cell_type = self._leaves.roots.cell_type
        return halving.affine(halving.lattice(cell_type, self._degree)) @ halving.children(
            cell_type
        )
