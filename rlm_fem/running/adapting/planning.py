"""From the errors of the leaves to the next leaves. All of it is collective.

Errors are in tolerances. A leaf is halved well before it reaches 1, and joined only well below
that, so that the mesh changes seldom.
"""

import numpy as np

from rlm_fem.base import Floats, Integers, Mask
from rlm_fem.base.lookup import contains
from rlm_fem.mesh.tree import forest
from rlm_fem.mesh.tree.cells import Cells

HALVED_ABOVE, _JOINED_BELOW = 1 / 2, 1 / 4


def are_too_fine(leaves: Cells, errors: Floats, gain: float, floor: Integers) -> Mask:
    """`floor` names the cells that must stay halved."""
    willing = (errors * gain < _JOINED_BELOW) & (leaves.levels > 0)
    willing[willing] = ~contains(leaves.roots.comm, floor, leaves[willing].parent_names)
    return willing


def next_leaves(leaves: Cells, errors: Floats, too_fine: Mask, ahead: Mask, rings: int) -> Cells:
    """Leaves that are `ahead` of a front get a margin, of so many rings at the finest level."""
    roots = leaves.roots
    too_coarse = (errors > HALVED_ABOVE) & (leaves.levels < roots.levels)
    seeds = forest.parents_of(leaves[ahead & ~too_fine]).merged(leaves[ahead & too_coarse])
    new = forest.joined(leaves, too_fine)
    new = forest.halved(new, np.isin(new.names, leaves.names[too_coarse]))
    # Coarser cells are wider, so fewer make the same margin.
    by_level = rings >> np.maximum(forest.finest_level(seeds) - np.arange(roots.levels), 0)
    return forest.shared_out(forest.widened(new, seeds, by_level))


def children_of(leaves: Cells, names: Integers) -> Mask:
    return contains(leaves.roots.comm, names, leaves.parent_names) & (leaves.levels > 0)
