"""Pairs the nodes on opposite faces of a periodic box."""

import numpy as np

from rlm_fem.base.arrays import Floats, Integers
from rlm_fem.mesh.domain import Domain

# Enough to tell apart the nodes of a cell of degree 4.
_BINS_A_CELL = 8


def wrap(domain: Domain, points: Floats) -> tuple[Integers, Floats]:
    """A key that periodic images share, and each point moved to its image on the near faces."""
    assert domain.box_arguments is not None
    origin, size, cells = (
        np.array(domain.box_arguments[key]) for key in ("origin", "size", "cells")
    )
    bins = cells * _BINS_A_CELL
    places = np.rint((points[:, : len(size)] - origin) / size * bins).astype(np.int64)
    wrapped = points.copy()
    for axis in domain.periodic_axes:
        far = places[:, axis] == bins[axis]
        places[far, axis] = 0
        wrapped[far, axis] = origin[axis]
    return places @ np.cumprod([1, *(bins[:-1] + 1)]), wrapped
