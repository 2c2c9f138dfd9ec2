"""Leaves that differ only by a shift have one shape, and what depends on it is found once."""

import numpy as np

from rlm_fem.base import Integers
from rlm_fem.mesh import reference
from rlm_fem.mesh.tree.cells import Cells
from rlm_fem.mesh.tree.labels import TAGS


def classified(leaves: Cells) -> tuple[Integers, Integers]:
    """One leaf of each shape, and for each leaf which of those it is like. Not collective."""
    roots = leaves.roots
    if not roots.are_affine:
        return np.arange(len(leaves)), np.arange(len(leaves))
    names = leaves.root_numbers * TAGS + leaves.levels
    if roots.cell_type not in reference.TENSOR_CELLS:
        # In its own size, each edge of a leaf goes -1, 0 or 1 along each axis of its root.
        count = roots.dimension**2
        digits = 3.0 ** np.arange(count).reshape(roots.dimension, -1)
        weights = np.vstack([-digits.sum(axis=0), digits]).ravel()
        turns = np.ldexp(leaves.frames.reshape(-1, len(weights)) @ weights, leaves.levels)
        names = names * 3**count + np.rint(turns).astype(np.int64)
    _, first, inverse = np.unique(names, return_index=True, return_inverse=True)
    return first, inverse
