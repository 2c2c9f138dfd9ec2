"""Arrows that show a flow in a plane, as strokes."""

from typing import Any

import numpy as np
import pyvista

from rlm_fem.base import Floats

_ALONG_THE_LONGEST_SIDE = 26
#: From the tip, in lengths of the arrow: the tail, and the ends of the two barbs.
_ENDS = -np.array([1, 0.3 + 0.17j, 0.3 - 0.17j])


def strokes(grid: Any, velocity: Floats) -> Floats:
    """Their two ends. The fastest arrow spans the gap between two, and the longest side is 1."""
    gap, carrier = 1 / _ALONG_THE_LONGEST_SIDE, grid.copy(deep=False)
    x, y = np.meshgrid(*(np.arange(gap / 2, side, gap) for side in grid.points.max(axis=0)[:2]))
    if not x.size:
        return np.zeros((0, 2, 3))
    carrier["velocity"] = velocity
    places = pyvista.PolyData(np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]))
    arrows = np.array(places.sample(carrier)["velocity"])[:, :2] @ [1, 1j]
    is_seen = abs(arrows) > 0.05 * abs(arrows).max()
    arrows = gap * arrows[is_seen, None] / (abs(arrows).max() or 1.0)
    tips = (x + 1j * y).ravel()[is_seen, None] + arrows / 2
    ends = np.stack([tips + 0 * _ENDS, tips + arrows * _ENDS], axis=-1).reshape(-1, 2)
    return np.stack([ends.real, ends.imag, 0 * ends.real], axis=-1)
