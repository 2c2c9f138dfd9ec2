"""Collective helpers. Every rank of the communicator must call each of them."""

import itertools
import math
import os
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from mpi4py import MPI

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError, OutputError, StepError

Comm = MPI.Intracomm
Result = TypeVar("Result")

#: Seconds for which a rank that has failed waits for the others.
_PATIENCE = 3.0
# Messages with a tag of their own cannot be mistaken for a collective call under way.
_ARRIVAL_TAG, _PART_TAG = 32767, 32766


_PRIVATE: dict[str, list[Comm]] = {}


def private(comm: Comm, purpose: str = "work") -> Comm:
    """A communicator of the same ranks, on which no message can meet the user's own.

    All simulations share it and it is never freed, since MPI has few and freeing one can hang.
    """
    copies = _PRIVATE.setdefault(purpose, [])
    for copy in copies:
        if MPI.Comm.Compare(comm, copy) in (MPI.IDENT, MPI.CONGRUENT):
            return copy
    copies.append(comm.Dup())
    return copies[-1]


def all_private() -> list[Comm]:
    """Not collective."""
    return _PRIVATE.get("work", [])


def anywhere(comm: Comm, condition: Any) -> bool:
    """Whether the condition holds on any rank."""
    return bool(largest(comm, [bool(condition)])[0])


def total(comm: Comm, values: Sequence[float]) -> list[float]:
    return _reduce(comm, values, MPI.SUM)


def largest(comm: Comm, values: Sequence[float]) -> list[float]:
    return _reduce(comm, values, MPI.MAX)


def summed(comm: Comm, array: Floats) -> Floats:
    """Entry by entry, in place."""
    if comm.size > 1:
        _wait(comm.Iallreduce(MPI.IN_PLACE, array, MPI.SUM))
    return array


def _reduce(comm: Comm, values: Sequence[float], operation: MPI.Op) -> list[float]:
    if comm.size == 1:
        return list(map(float, values))
    buffer = np.array(values, dtype=np.float64)
    _wait(comm.Iallreduce(MPI.IN_PLACE, buffer, operation))
    return buffer.tolist()


def _wait(request: MPI.Request, patience: float = math.inf) -> bool:
    """Unlike MPI's own wait, this leaves a shared core to the ranks that have work."""
    began = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - began
        if waited > patience:
            return False
        if waited > 0.02:
            time.sleep(waited / 100 if waited < 1 else 0.01)
        else:
            os.sched_yield()
    return True


def bounds(comm: Comm, points: Floats) -> tuple[Floats, Floats]:
    """The corners of the box around all ranks' points, which are rows of three."""
    lower, upper = np.array(ranges(comm, points.T)).T
    return lower, upper


def ranges(comm: Comm, rows: Floats) -> list[list[float]]:
    """The least and the largest entry of each row, over all ranks."""
    local = np.column_stack([-rows.min(1, initial=np.inf), rows.max(1, initial=-np.inf)])
    return (np.reshape(largest(comm, local.ravel().tolist()), (-1, 2)) * [-1, 1]).tolist()


def own_range(comm: Comm, count: int) -> range:
    """This rank's part of `count` items, split evenly. Not collective."""
    return range(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


@contextmanager
def failing_together(comm: Comm) -> Iterator[None]:
    """Raise on every rank if the block, which must hold no collective call, raises on any."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    first = -int(largest(comm, [-comm.rank if failure else -comm.size])[0])
    if first == comm.size:
        return
    kinds = (OutputError, InputError, StepError, MemoryError, Exception)
    report = None
    if comm.rank == first:
        kind = next(kind for kind in kinds if isinstance(failure, kind))
        foreign = RuntimeError(f"Rank {first} raised {type(failure).__name__}: {failure}")
        report = foreign if kind is Exception else kind(str(failure))
    report, name = comm.bcast((report, type(failure).__name__), root=first)
    # A user's `except` must see the user's own kind of error on each rank that raised it.
    own = comm.rank == first or (type(report) is RuntimeError and type(failure).__name__ == name)
    raise failure if failure and own else report


def on_first_rank(comm: Comm, work: Callable[[], Result]) -> Result:
    """Do the work on rank 0, and hand its result or its error to every rank."""
    with failing_together(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result)


def dealt(comm: Comm, parts: Sequence[Result]) -> Result:
    """Each rank's own of rank 0's parts. A scatter would copy all at once, and ends at 2 GB."""
    comm = private(comm)
    if comm.rank != 0:
        return comm.recv(source=0, tag=_PART_TAG)
    for rank in range(1, comm.size):
        comm.send(parts[rank], rank, _PART_TAG)
    return parts[0]


def all_arrive(comm: Comm) -> bool:
    """Whether all ranks call this within a few seconds. They may have failed on their own."""
    deadline = time.monotonic() + _PATIENCE * (1 if comm.rank == 0 else 2)
    others = range(1, comm.size) if comm.rank == 0 else [0]
    if comm.rank != 0:
        comm.isend(None, 0, _ARRIVAL_TAG)
    for rank in others:
        while not comm.iprobe(rank, _ARRIVAL_TAG):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        comm.recv(source=rank, tag=_ARRIVAL_TAG)
    if comm.rank == 0:
        for rank in others:
            comm.send(None, rank, _ARRIVAL_TAG)
    return True


def any_rank_says(comm: Comm, ask: Callable[[], Any]) -> bool:
    """Whether the user's function, which may hold collective calls, returns True on any rank.

    If it raises on some ranks, the others may wait inside it for ever. Then only those raise.
    """
    comm = private(comm, "callbacks")
    try:
        answer, failure = ask(), None
    except Exception as error:
        answer, failure = None, error
    except SystemExit as error:
        if comm.size == 1:
            raise
        answer, failure = None, RuntimeError(f"exit({error.code}) was called. Return True to stop.")
    flags = np.array([isinstance(answer, bool | np.bool_) and answer, failure is not None], float)
    if comm.size > 1:
        request = comm.Iallreduce(MPI.IN_PLACE, flags, MPI.MAX)
        if not _wait(request, _PATIENCE if failure else math.inf) and failure:
            raise failure
    if flags[1]:
        with failing_together(comm):
            if failure:
                raise failure
    return bool(flags[0])


def warn(comm: Comm, message: str) -> None:
    """Warn once for the whole job, at the user's own line. Not collective."""
    if comm.rank == 0:
        modules = (
            frame.f_globals.get("__name__", "")
            for frame, _ in traceback.walk_stack(sys._getframe())
        )
        own_frames = itertools.takewhile(lambda name: name.startswith("rlm_fem"), modules)
        warnings.warn(message, UserWarning, stacklevel=len(list(own_frames)) + 1)
