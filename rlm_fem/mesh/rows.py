"""Finds the rows of a table of nodes that hold the same ones, in whatever order."""

import functools

import numpy as np

from rlm_fem.base.arrays import Integers, Mask, scramble


def labels(rows: Integers) -> Integers:
    """Equal numbers for equal rows, and for no others."""
    # As many columns as fit go into one number, which sorts several times faster.
    columns, base = np.sort(rows, axis=1).T + 1, int(rows.max(initial=0)) + 2
    width = max(1, 62 // base.bit_length())
    keys = [
        functools.reduce(lambda key, column: key * base + column, columns[first : first + width])
        for first in range(0, len(columns), width)
    ]
    order = np.lexsort(keys) if len(keys) > 1 else np.argsort(keys[0])
    numbers = np.zeros(len(rows), dtype=np.int64)
    numbers[order[1:]] = np.cumsum(np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    return numbers


def fingerprints(rows: Integers) -> Integers:
    """Far quicker than `labels`. Two rows that differ share one with a chance of 2^-64."""
    if rows.size <= (largest := rows.max(initial=0)):
        return scramble(rows.astype(np.uint64)).sum(axis=1, dtype=np.uint64)
    table = scramble(np.arange(largest + 1, dtype=np.uint64))
    return functools.reduce(np.add, (table[column] for column in rows.T))


def may_occur(times: int, prints: Integers) -> Mask:
    """Whether each fingerprint is there at least so many times."""
    ordered = np.sort(prints)
    later = ordered[times - 1 :]
    return np.isin(prints, later[later == ordered[: len(later)]])
