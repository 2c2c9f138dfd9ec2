"""A refined mesh as linear cells that meet face to face, so that contours have no cracks.

Each corner that hangs is drawn at the nearest node of the coarser cell. Some of the cells there
are then stretched, and some flat. The true leaves are stored beside them.
"""

from typing import Any

import numpy as np

from rlm_fem.base import Integers
from rlm_fem.base.lookup import lookup
from rlm_fem.mesh import reference
from rlm_fem.mesh.tree.roots import SLANT
from rlm_fem.output import linear_cells
from rlm_fem.space.hanging import numbering_of
from rlm_fem.space.space import Space


def mesh_of(space: Space) -> tuple[str, Integers, dict[str, Any]]:
    """The type of the cells, the degrees of freedom that this rank writes, and its arrays.

    Collective.
    """
    numbering, comm = numbering_of(space.numbering), space.comm
    domain, cell_type = numbering.domain, space.domain.cell_type
    nodes = domain.nodes(space.degree, domain.leaves.roots.apart)
    points = nodes.points(slice(None), np.array(reference.element(cell_type, space.degree).points))
    labels, drawn_at = nodes.labels, nodes.labels.copy()
    # Parallel edges then choose alike between their ends.
    drawn_at[nodes.hangs] = nodes.nearest_masters(SLANT[: points.shape[1]])
    (owned,) = np.nonzero(
        lookup(comm, labels, np.full(len(labels), comm.rank), labels) == comm.rank
    )
    own_numbers = sum(comm.allgather(len(owned))[: comm.rank]) + np.arange(len(owned))
    numbers, drawn = np.split(
        lookup(comm, labels[owned], own_numbers, np.append(labels, drawn_at)), 2
    )

    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    parts = reference.linear_parts(cell_type, space.degree)
    cells = nodes.of_leaves[:, parts].reshape(-1, parts.shape[1])
    linear_cells.turn_right_way_out(cell_type, cells, points, numbering.upper - numbering.lower)
    cells = linear_cells.without_flat_cells(drawn[cells], space.dimension)
    if cell_type == "hexahedron":
        # VTK takes a face with a repeated corner for part of the outside.
        cell_type, cells = "tetrahedron", linear_cells.tetrahedra_of_hexahedra(cells)
    dofs = np.empty(len(labels), dtype=np.int64)
    dofs[nodes.of_leaves[domain.leaf_of_cell]] = numbering.cell_dofs()
    arrays = {"cells": cells, "points": points[owned]}
    return cell_type, dofs[owned], arrays | {"leaves": numbers[nodes.of_leaves]}
