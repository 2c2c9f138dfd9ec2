"""Lays a matrix out in the slices of laplacian.c: sliced ELLPACK, with bands where it can."""

from typing import Any

import numpy as np

from rlm_fem.base import Floats, Integers

_LANES = 8
#: A band costs about a third of a scattered column.
_MOST_BANDS_A_COLUMN = 2


def of_runs(first_row: Integers, first_entry: Integers, offsets: Any, values: Floats) -> list[Any]:
    """The table of slices, their offsets and their values. Padding has the value 0."""
    run_of_row = np.repeat(np.arange(len(first_row) - 1), np.diff(first_row))
    count, lengths = len(run_of_row), np.diff(first_entry)[run_of_row]
    # These have an item for each entry, so narrow integers hold down the peak of memory.
    row = np.repeat(np.arange(count, dtype=np.int32), lengths)
    place = np.arange(len(row), dtype=np.int32) - _starts(lengths)[row]
    entry = first_entry[run_of_row].astype(np.int32)[row] + place
    (number, lane), offset = np.divmod(row, _LANES), offsets[entry]
    widths = np.maximum.reduceat(lengths, np.arange(0, count, _LANES))

    # Grids of higher degree repeat a few offsets.
    kinds = np.flatnonzero(np.bincount(offset + count)) - count
    is_banded, bands = np.zeros(len(widths), dtype=bool), np.zeros((len(widths), 0), dtype=bool)
    if len(kinds) <= 64:
        kind = np.searchsorted(kinds, offset)
        bands = np.zeros((len(widths), len(kinds)), dtype=bool)
        bands[number, kind] = True
        start = _LANES * np.arange(len(widths))[:, None] + kinds
        is_banded = ~(bands & ((start < 0) | (start + _LANES > count))).any(axis=1)
        is_banded &= bands.sum(axis=1) <= _MOST_BANDS_A_COLUMN * widths
        widths = np.where(is_banded, bands.sum(axis=1), widths)
        place = np.where(is_banded[number], bands.cumsum(axis=1)[number, kind] - 1, place)

    first_value = _starts(widths * _LANES)
    first_offset = _starts(np.where(is_banded, widths, widths * _LANES))
    padded, where = np.zeros(first_value[-1]), np.zeros(first_offset[-1], dtype=np.int32)
    padded[first_value[number] + place * _LANES + lane] = values[entry]
    scattered = ~is_banded[number]
    where[first_offset[number] + np.where(scattered, place * _LANES + lane, place)] = (
        offset + lane * scattered
    )
    _share_equal_values(padded, first_value, widths, np.flatnonzero(is_banded))
    table = np.column_stack([first_offset[:-1], first_value[:-1], widths, is_banded])
    return [table.astype(np.int32), where, padded]


def _starts(lengths: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)


def _share_equal_values(
    values: Floats, starts: Integers, widths: Integers, chosen: Integers
) -> None:
    """Slices that differ by round-off alone read the first one's values, from the cache."""
    for width in np.unique(widths[chosen]):
        group = chosen[widths[chosen] == width]
        rows = values[starts[group, None] + np.arange(width * _LANES)]
        prints = rows.astype(np.float32) @ np.cos(np.arange(width * _LANES))
        _, first, inverse = np.unique(prints, return_index=True, return_inverse=True)
        is_equal = np.isclose(rows, rows[first[inverse]], rtol=1e-12, atol=0).all(axis=1)
        starts[group[is_equal]] = starts[group[first[inverse[is_equal]]]]
