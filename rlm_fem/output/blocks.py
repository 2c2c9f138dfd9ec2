"""Shares a file out among the ranks in aligned blocks, so that no page has two writers.

An NFS client writes back whole pages, with whatever it believes the rest of each to hold.
"""

import struct
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rlm_fem.base import parallel

#: A multiple of every page size. The seal of checkpoints depends on it.
BYTES = 2**20
#: An offset in the file, and the bytes that belong there.
Piece = tuple[int, Any]
_LABEL = struct.Struct("qq")


def own_blocks(comm: parallel.Comm, pieces: Iterable[Piece], size: int) -> list[Piece]:
    """This rank's blocks of the file that all ranks' pieces make up. Collective.

    A block that one piece fills stays where it is, uncopied. Only the ragged ends travel.
    """
    whole: list[Piece] = []
    outgoing = [bytearray() for _ in range(comm.size)]
    for offset, data in _cut_at_blocks(pieces):
        if len(data) == BYTES:
            whole.append((offset, data))
        else:
            # Dealt from the last rank down, because the first writes all the text files.
            outgoing[-1 - offset // BYTES % comm.size] += _LABEL.pack(offset, len(data)) + data
    joined: dict[int, bytearray] = {}
    arrived = _exchange(comm, outgoing)
    while len(arrived):
        offset, length = _LABEL.unpack_from(arrived)
        data, arrived = arrived[_LABEL.size :][:length], arrived[_LABEL.size + length :]
        start = offset - offset % BYTES
        if start not in joined:
            joined[start] = bytearray(min(BYTES, size - start))
        joined[start][offset - start : offset - start + length] = data
    return sorted([*whole, *joined.items()], key=lambda block: block[0])


def _cut_at_blocks(pieces: Iterable[Piece]) -> Iterator[Piece]:
    for offset, data in pieces:
        rest = memoryview(data)
        while len(rest):
            room = BYTES - offset % BYTES
            yield offset, rest[:room]
            offset, rest = offset + room, rest[room:]


def _exchange(comm: parallel.Comm, outgoing: list[bytearray]) -> memoryview:
    sent = np.array([len(message) for message in outgoing])
    received = np.empty_like(sent)
    comm.Alltoall(sent, received)
    arrived = np.empty(received.sum(), np.uint8)
    comm.Alltoallv([np.frombuffer(b"".join(outgoing), np.uint8), sent], [arrived, received])
    return arrived.data
