"""Halves and joins the leaves of the trees. All of it is collective, and alike on any ranks.

Each rank holds a stretch of the leaves, in the order of their keys. Leaves that touch, if only at
a corner, are at most one level apart.
"""

import numpy as np

from rlm_fem.base import Integers, Mask, parallel
from rlm_fem.base.lookup import Route, contains
from rlm_fem.mesh.tree import halving
from rlm_fem.mesh.tree.cells import Cells
from rlm_fem.mesh.tree.labels import TAGS
from rlm_fem.mesh.tree.roots import Roots


def unrefined(roots: Roots) -> Cells:
    own = np.array(parallel.own_range(roots.comm, len(roots)), dtype=np.int64)
    return Cells.named(roots, TAGS * own << roots.dimension * roots.levels)


def count(leaves: Cells) -> int:
    return int(parallel.total(leaves.roots.comm, [len(leaves)])[0])


def halved(leaves: Cells, chosen: Mask) -> Cells:
    """Also halves the neighbours that would otherwise be two levels coarser."""
    whole, parts = np.ones(len(leaves), dtype=bool), leaves[chosen]
    lattice, comm = halving.lattice(leaves.roots.cell_type, 2), leaves.roots.comm
    finest = finest_level(parts)
    (near,) = np.nonzero(leaves.levels < finest)
    points = leaves[near].labels(lattice, leaves.levels[near] + 1)
    while finest >= 0:
        whole &= ~chosen
        is_due = whole[near] & (leaves.levels[near] < finest)
        near, points, chosen = near[is_due], points[is_due], np.zeros_like(whole)
        chosen[near] = contains(comm, parts.corner_labels(), points).any(axis=1)
        finest = finest_level(parts := leaves[chosen])
    return leaves[whole].merged(leaves[~whole].children())


def joined(leaves: Cells, willing: Mask) -> Cells:
    """Joins the families whose members are all willing, unless finer cells touch them."""
    lattice, comm = halving.lattice(leaves.roots.cell_type, 2), leaves.roots.comm
    firsts = families(leaves)
    firsts = firsts[willing[firsts[:, None] + np.arange(leaves.brood)].all(axis=1)]
    stays, parents = np.ones(len(leaves), dtype=bool), leaves[:0]
    for level in range(finest_level(leaves), 0, -1):
        finer = leaves[stays & (leaves.levels == level + 1)]
        finer = parents_of(finer.merged(parents[parents.levels == level + 1]))
        due = firsts[leaves.levels[firsts] == level]
        points = (own := leaves[due].parents()).labels(lattice, own.levels + 1)
        is_free = ~contains(comm, finer.corner_labels(), points).any(axis=1)
        stays[due[is_free, None] + np.arange(leaves.brood)] = False
        parents = parents.merged(own[is_free])
    return leaves[stays].merged(parents)


def widened(leaves: Cells, parents: Cells, rings: Integers) -> Cells:
    """Halves rings of cells around these parents, as many as is given for each level."""
    finest = []
    for ring in range(rings.max(initial=0)):
        # Most leaves cannot be halved, and are set aside.
        is_finest = leaves.levels == leaves.roots.levels
        finest.append(leaves[is_finest])
        parents, leaves = parents[rings[parents.levels] > ring], leaves[~is_finest]
        (near,) = np.nonzero(rings[leaves.levels] > ring)
        chosen, corners = np.zeros(len(leaves), dtype=bool), leaves[near].corner_labels()
        chosen[near] = contains(leaves.roots.comm, parents.corner_labels(), corners).any(axis=1)
        parents, leaves = leaves[chosen], halved(leaves, chosen)
    return leaves.merged(*finest)


def families(leaves: Cells) -> Integers:
    """The first leaf of each set of siblings that are all leaves. Not collective."""
    levels, last = leaves.levels, leaves.brood - 1
    (firsts,) = np.nonzero(_is_a_first_child(leaves)[: max(len(leaves) - last, 0)])
    return firsts[(levels[firsts[:, None] + np.arange(last + 1)] == levels[firsts, None]).all(1)]


def parents_of(cells: Cells) -> Cells:
    """Each about once, of cells in order. Not collective."""
    return cells[(np.diff(cells.parent_names, prepend=-1) != 0) & (cells.levels > 0)].parents()


def shared_out(leaves: Cells) -> Cells:
    """Each rank gets about as many, and no family is parted."""
    comm = leaves.roots.comm
    if comm.size == 1:
        return leaves
    counts = comm.allgather(len(leaves))
    numbers = sum(counts[: comm.rank]) + np.arange(len(leaves))
    starts = np.maximum.accumulate(numbers * (_is_a_first_child(leaves) | (leaves.levels == 0)))
    earlier = max([0, *comm.allgather(starts.max(initial=0))[: comm.rank]])
    route = Route(comm, np.maximum(starts, earlier) * comm.size // sum(counts))
    return Cells(leaves.roots, *map(route.send, leaves.arrays))


def _is_a_first_child(leaves: Cells) -> Mask:
    return (leaves.digits(leaves.levels) == 0) & (leaves.levels > 0)


def finest_level(cells: Cells) -> int:
    return int(parallel.largest(cells.roots.comm, [int(cells.levels.max(initial=-1))])[0])
