"""Estimates the error in space that each leaf of a refined mesh makes. All of it is collective."""

from functools import cached_property

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import pointer
from rlm_fem.mesh import reference
from rlm_fem.mesh.tree import halving
from rlm_fem.space.hanging import numbering_of
from rlm_fem.space.space import Space

#: The first mode that a cell lacks is taken to be so much smaller than its highest.
_DECAY = 4


class Roughness:
    """Above degree 1 a cell's highest modes tell. At degree 1 the kinks between cells do."""

    def __init__(self, space: Space) -> None:
        self._space, self._numbering = space, numbering_of(space.numbering)
        #: By so much the estimate falls when a cell is halved.
        self.gain = 2 ** max(space.degree, 2)

    def of(self, field: Floats) -> Floats:
        if self._space.degree == 1:
            return self._kinks(field) / 2
        modes = self._numbering.on_leaves(field) @ self._highest_modes
        return np.abs(modes.T).max(axis=0) / _DECAY

    def _kinks(self, field: Floats) -> Floats:
        numbering, kernels = self._numbering, compiler.load(compiler.source_text("kinks.c"))
        values, nodes = numbering.with_ghosts(field), numbering.leaf_nodes
        cells = *nodes.shape, len(values), pointer(nodes), pointer(numbering.domain.shape_of_leaf)
        slopes, at_nodes = np.empty((len(nodes), 3)), np.zeros((3, len(values)))
        offsets, to_slope = self._shapes
        kernels.add_slopes(*cells, *map(pointer, (to_slope, values, slopes, at_nodes)))
        for row in at_nodes[: self._space.domain.mesh.geometry.dim]:
            row[:] = numbering.with_ghosts(numbering.mean_over_leaves(row))
        misses = np.empty(len(nodes))
        kernels.misses(*cells, *map(pointer, (offsets, slopes, at_nodes, misses)))
        return misses

    @cached_property
    def _highest_modes(self) -> Floats:
        """From a cell's values to what one degree less would miss of them."""
        cell_type, degree = self._space.domain.cell_type, self._space.degree
        own, fewer = (
            np.array(reference.element(cell_type, k).points) for k in (degree, degree - 1)
        )
        there_and_back = reference.basis_at(cell_type, degree - 1, own) @ reference.basis_at(
            cell_type, degree, fewer
        )
        return (np.eye(len(own)) - there_and_back).T

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats]:
        """For each shape, each corner's distance from the centre, and its part in the slope."""
        cell_type = self._space.domain.cell_type
        corners = self._numbering.domain.shapes[:, : len(reference.vertices(cell_type))]
        corners = np.pad(corners, ((0, 0), (0, 0), (0, 3 - corners.shape[2])))
        offsets = np.ascontiguousarray(corners - corners.mean(axis=1, keepdims=True))
        slopes = reference.element(cell_type, 1).tabulate(1, halving.centres(cell_type)[-1:])
        tangents = slopes[1:, 0, :, 0] @ offsets
        duals = np.linalg.solve(tangents @ tangents.swapaxes(1, 2), tangents)
        return offsets, np.ascontiguousarray(slopes[1:, 0, :, 0].T @ duals)
