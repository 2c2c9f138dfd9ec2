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
    """A point as text, to six digits of the size of the domain and so without its round-off."""
    distance = np.abs(point).max()
    size = size or distance
    digits = min(6 + int(np.log10(distance / size)), 15) if distance > size else 6
    parts = (part if abs(part) > 1e-12 * size else 0 for part in point)
    return f"[{', '.join(f'{part:.{digits}g}' for part in parts)}]"


def along_a_curve(places: Floats) -> Integers:
    """Morton's order of rows of numbers below 2^31, by their leading bits."""
    bins, along = np.rint(places).astype(np.int64), np.zeros(len(places), dtype=np.int64)
    for bit in range(30, 15, -1):
        for axis in bins.T:
            along = along << 1 | axis >> bit & 1
    return along
