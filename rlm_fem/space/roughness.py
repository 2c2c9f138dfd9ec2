"""Estimates the error in space that each leaf of a refined mesh makes. All of it is collective."""

from functools import cached_property

import numpy as np

from rlm_fem.base import Floats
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
        values = self._numbering.on_leaves(field)
        if self._space.degree > 1:
            return _largest(values @ self._highest_modes) / _DECAY
        offsets, to_gradient = self._shapes
        misses = np.zeros(values.shape)
        for along, weights in zip(offsets, to_gradient, strict=True):
            slope = np.einsum("cn,cn->c", values, weights)[:, None]
            mean = self._numbering.around_nodes(np.broadcast_to(slope, values.shape))
            misses += (mean - slope) * along
        return _largest(misses) / 2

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
        """For each axis: each corner's distance from its leaf's centre, and its part in a slope."""
        leaves, cell_type = self._numbering.leaves, self._space.domain.cell_type
        corners = self._numbering.domain.leaf_points()[:, : len(reference.vertices(cell_type))]
        offsets = corners - corners.mean(axis=1, keepdims=True)
        slopes = reference.element(cell_type, 1).tabulate(1, halving.centres(cell_type)[-1:])
        slopes = slopes[1:, 0, :, 0]
        tangents = np.tensordot(offsets, slopes, (1, 1))
        duals = _dual_basis(tangents) if leaves else tangents
        return offsets.transpose(2, 0, 1).copy(), duals.transpose(1, 0, 2) @ slopes


def _largest(values: Floats) -> Floats:
    return np.abs(values.T).max(axis=0)


def _dual_basis(tangents: Floats) -> Floats:
    """Each cell has a column for each tangent. Cross products are far quicker than a solve."""
    if tangents.shape[1:] != (3, 3):
        return tangents @ np.linalg.inv(tangents.swapaxes(1, 2) @ tangents)
    duals = np.cross(tangents[..., [1, 2, 0]], tangents[..., [2, 0, 1]], axis=1)
    return duals / (duals[..., 0] * tangents[..., 0]).sum(axis=1)[:, None, None]
