"""Names for the array types in annotations, a hash of their entries, and a point as text."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def scramble(bits: Any) -> Any:
    """The mixing function of SplitMix64 (Steele, Lea and Flood 2014; Stafford's constants)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits ^ bits >> np.uint64(31)


def in_words(point: Any, size: float | None = None) -> str:
    """Without the round-off that coordinates of this size have."""
    blur = 1e-12 * (np.abs(point).max() if size is None else size)
    return f"[{', '.join(f'{part if abs(part) > blur else 0:.6g}' for part in point)}]"
