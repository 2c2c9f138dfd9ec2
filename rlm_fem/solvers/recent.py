"""Keeps the few set-ups that were used last."""

import weakref
from collections import deque
from collections.abc import Callable, Hashable

from petsc4py import PETSc

from rlm_fem.base import parallel
from rlm_fem.solvers.krylov import Krylov

#: Over all simulations, because each factorisation by MUMPS holds communicators.
_MOST_IN_ALL = 48
_BUILT: dict[int, deque[tuple[weakref.ref["Recent"], Hashable]]] = {}


class Recent:
    """All ranks must ask in the same order, as building and destroying are collective."""

    def __init__(self, comm: parallel.Comm, capacity: int) -> None:
        self._comm, self._capacity = comm, capacity
        self._solvers: dict[Hashable, Krylov] = {}
        #: How many were built in all.
        self.built = 0

    def __len__(self) -> int:
        return len(self._solvers)

    def get(self, key: Hashable, build: Callable[[], Krylov]) -> Krylov:
        solver = self._solvers.pop(key, None)
        if solver is None:
            if len(self._solvers) >= self._capacity:
                self._solvers.pop(next(iter(self._solvers))).destroy()
            self._drop_the_oldest_of_all(key)
            solver = build()
            self.built += 1
        self._solvers[key] = solver
        return solver

    def _drop_the_oldest_of_all(self, key: Hashable) -> None:
        built = _BUILT.setdefault(id(self._comm), deque())
        built.append((weakref.ref(self), key))
        if len(built) > _MOST_IN_ALL:
            reference, oldest = built.popleft()
            if (owner := reference()) is not None:
                owner._solvers.pop(oldest, None)
            # Not `destroy`: the owner may be gone on some ranks only.
            PETSc.garbage_cleanup(self._comm)
