"""Arithmetic on a rank's own entries. Nothing here is collective."""

import weakref

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import pointer

_TERMS_A_PASS = 4
_SMALLEST_REUSED = 100_000


class Vectors:
    """Fused kernels for vectors of one length. A result may be its one argument itself."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._unused: list[memoryview] = []
        self._kernels = compiler.load(compiler.source_text("vectors.c"))

    def empty(self) -> Floats:
        """Large vectors reuse memory, because the system clears every page that it hands out."""
        if self._size < _SMALLEST_REUSED:
            return np.empty(self._size)
        memory = self._unused.pop() if self._unused else np.empty(self._size).data
        vector = np.frombuffer(memory)
        weakref.finalize(vector, self._unused.append, memory).atexit = False
        return vector

    def combine(self, *terms: tuple[float, Floats]) -> Floats:
        """The sum of coefficient times vector. Terms with a zero coefficient cost nothing."""
        used = [term for term in terms if term[0]] or [terms[0]]
        if len(used) > _TERMS_A_PASS:
            return self.combine((1.0, self.combine(*used[:_TERMS_A_PASS])), *used[_TERMS_A_PASS:])
        if len(used) == 1 and used[0][0] == 1:
            return used[0][1]
        result = self.empty()
        target = pointer(result)
        arguments: list[object] = []
        for coefficient, vector in used:
            arguments += coefficient, pointer(vector)
        arguments += (0.0, target) * (_TERMS_A_PASS - len(used))
        self._kernels.combine(self._size, target, len(used), *arguments)
        return result

    def dot(self, weights: Floats, first: Floats, second: Floats) -> float:
        return self._kernels.dot(len(weights), pointer(weights), pointer(first), pointer(second))

    def weigh(self, weights: Floats, values: Floats) -> float:
        return self._kernels.weigh(len(weights), pointer(weights), pointer(values))
