"""Joins tables that are spread over the ranks, without gathering them."""

from typing import Any

import numpy as np

from rlm_fem.base.arrays import Integers, Mask
from rlm_fem.base.parallel import Comm, anywhere


def lookup(comm: Comm, keys: Integers, rows: Any, wanted: Integers) -> Any:
    """The row for each wanted key, from a table that is spread over the ranks. Collective.

    Where a key stands more than once, the rows must be single numbers, and the least counts.
    Raises KeyError if a key is missing.
    """
    offers, asks = _by_hash(comm, keys), _by_hash(comm, wanted)
    keys, rows = offers.send(keys.astype(np.int64)), offers.send(rows)
    wanted = asks.send(wanted.astype(np.int64))
    order = np.lexsort((rows, keys)) if rows.ndim == 1 else np.argsort(keys)
    keys = keys[order]
    places = np.searchsorted(keys, wanted)
    found = (places < len(keys)).all() and (keys[places] == wanted).all()
    if anywhere(comm, not found):
        raise KeyError("a key is missing from the table")
    return asks.reply(rows[order[places]])


def contains(comm: Comm, keys: Integers, wanted: Integers) -> Mask:
    """Whether any rank has each wanted key. Both may have any shape. Collective."""
    shape, keys, wanted = wanted.shape, keys.ravel(), wanted.ravel()
    if comm.size == 1:
        return _is_among(keys, wanted).reshape(shape)
    asks, keys = _by_hash(comm, wanted), _by_hash(comm, keys).send(keys)
    return asks.reply(_is_among(keys, asks.send(wanted))).reshape(shape)


def _is_among(keys: Integers, wanted: Integers) -> Mask:
    keys = np.append(np.sort(keys), np.iinfo(np.int64).max)
    return keys[np.searchsorted(keys, wanted)] == wanted


def _by_hash(comm: Comm, keys: Integers) -> "Route":
    scrambled = keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)
    return Route(comm, scrambled % np.uint64(comm.size))


class Route:
    """Carries each row to a rank, and replies back. Collective."""

    def __init__(self, comm: Comm, ranks: Any) -> None:
        self._comm, ranks = comm, ranks.astype(np.int16 if comm.size < 2**15 else np.int32)
        self._order = np.argsort(ranks, kind="stable")
        self._sent = np.bincount(ranks, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))

    def send(self, rows: Any) -> Any:
        return self._exchange(rows[self._order], self._sent, self._received)

    def reply(self, rows: Any) -> Any:
        replies = self._exchange(rows, self._received, self._sent)
        in_order = np.empty_like(replies)
        in_order[self._order] = replies
        return in_order

    def _exchange(self, rows: Any, outgoing: Integers, incoming: Integers) -> Any:
        width = int(np.prod(rows.shape[1:]))
        arrived = np.empty((incoming.sum(), *rows.shape[1:]), dtype=rows.dtype)
        self._comm.Alltoallv(
            [np.ascontiguousarray(rows), outgoing * width], [arrived, incoming * width]
        )
        return arrived
