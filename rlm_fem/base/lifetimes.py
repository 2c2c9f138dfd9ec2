"""Lets meshes come and go safely. Each holds communicators, of which MPI may have only 2,048."""

import atexit
import gc
import sys
import weakref
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from mpi4py import MPI

from rlm_fem.base import parallel
from rlm_fem.base.errors import InputError
from rlm_fem.base.foreign import Mesh

Thing = TypeVar("Thing")

#: Enough for a mesh, its spaces and a few factorisations.
_SPARE_COMMUNICATORS = 400
_ALWAYS_ROOM_FOR = 30

_KEPT: dict[int, Any] = {}
atexit.register(_KEPT.clear)


def keep_until_safe(mesh: Mesh) -> None:
    """Holds a mesh until `_release_dropped` finds that nothing else does.

    A mesh that is dropped while an exception unwinds frees its communicator then. mpi4py's
    callback on it fails and keeps a lock, on which the next MPI call from Python waits for ever.
    """
    if hasattr(mesh, "_cpp_object"):
        _release_dropped()
        _KEPT[id(mesh._cpp_object)] = mesh._cpp_object


def _release_dropped() -> None:
    for key in list(_KEPT):
        # One reference is the table's, and one the argument.
        if sys.getrefcount(_KEPT[key]) <= 2:
            del _KEPT[key]


def room_for_a_mesh(comm: parallel.Comm, living: int) -> bool:
    """Whether MPI has communicators to spare, with so many meshes alive. Collective."""
    _release_dropped()
    if not parallel.anywhere(comm, living > _ALWAYS_ROOM_FOR) or _has_spares(comm):
        return True
    gc.collect()
    _release_dropped()
    return _has_spares(comm)


def _has_spares(comm: parallel.Comm) -> bool:
    copies = []
    try:
        for _ in range(_SPARE_COMMUNICATORS):
            copies.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for copy in copies:
        copy.Free()
    return not parallel.anywhere(comm, len(copies) < _SPARE_COMMUNICATORS)


def no_room() -> InputError:
    return InputError(
        "So many different meshes are alive that MPI has no communicators for another. Use one "
        "domain for many simulations, or keep the histories and arrays, not the simulations."
    )


class Shared(Generic[Thing]):
    """Finds a thing by its key for as long as something else keeps it alive."""

    def __init__(self) -> None:
        self._living: weakref.WeakValueDictionary[Hashable, Thing] = weakref.WeakValueDictionary()

    def find(self, comm: parallel.Comm, key: Hashable) -> Thing | None:
        """Collective, because one rank's garbage collector may be ahead of another's."""
        thing = self._living.get(key)
        return None if parallel.anywhere(comm, thing is None) else thing

    def add(self, key: Hashable, thing: Thing) -> Thing:
        self._living[key] = thing
        return thing

    def get(self, comm: parallel.Comm, key: Hashable, build: Callable[[], Thing]) -> Thing:
        """Collective."""
        thing = self.find(comm, key)
        return self.add(key, build()) if thing is None else thing
