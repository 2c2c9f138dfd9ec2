"""Remembers what was computed for the last few times."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class LastFew(Generic[Value]):
    """It holds no function, which would tie its owner into a cycle and keep PETSc's objects."""

    def __init__(self, count: int) -> None:
        self._count, self._values = count, dict[Hashable, Value]()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if key not in self._values:
            if len(self._values) == self._count:
                del self._values[next(iter(self._values))]
            self._values[key] = compute()
        return self._values[key]
