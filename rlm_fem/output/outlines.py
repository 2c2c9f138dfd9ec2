"""The edges of a frame's cells."""

import numpy as np

from rlm_fem.base import Integers
from rlm_fem.mesh import reference
from rlm_fem.output import results, xdmf
from rlm_fem.output.results import StoredFrame


def segments(frame: StoredFrame) -> Integers:
    """Pairs of points.

    A mesh that adapts gives its own cells, and any other the linear cells between its nodes.
    """
    cell_type = frame.cell_type
    if results.levels(frame.folder):
        cell_type, cells = frame.leaves()
    else:
        cells = frame.array("cells")[:, np.argsort(xdmf.CELLS[cell_type][1])]
    return np.unique(np.sort(cells[:, reference.entities(cell_type)[1]].reshape(-1, 2)), axis=0)
