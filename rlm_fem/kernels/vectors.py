"""Arithmetic on a rank's own entries. Nothing here is collective."""

import math
import weakref
from collections.abc import Sequence

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import pointer

#: One number, or an array with one for each row.
Coefficient = float | Floats

_TERMS_A_PASS = 4
_SMALLEST_REUSED = 100_000


class Vectors:
    """Fused kernels for arrays of one shape. A result may be its one argument itself."""

    def __init__(self, *shape: int) -> None:
        self._shape, self._size = shape, math.prod(shape)
        self._unused: list[memoryview] = []
        self._kernels = compiler.load(compiler.source_text("vectors.c"))

    def empty(self) -> Floats:
        """Large vectors reuse memory, because the system clears every page that it hands out."""
        if self._size < _SMALLEST_REUSED:
            return np.empty(self._shape)
        memory = self._unused.pop() if self._unused else np.empty(self._size).data
        vector = np.frombuffer(memory)
        weakref.finalize(vector, self._unused.append, memory).atexit = False
        return vector.reshape(self._shape)

    def stack(self, rows: Sequence[Floats]) -> Floats:
        return rows[0][None] if len(rows) == 1 else np.stack(rows, out=self.empty())

    def combine(self, *terms: tuple[Coefficient, Floats]) -> Floats:
        """The sum of coefficient times vector. Terms with a zero coefficient cost nothing."""
        if np.ndarray in [type(coefficient) for coefficient, _ in terms]:
            result = self.empty()
            for row, out in enumerate(result):
                self._combine(of_row(terms, row), out)
            return result
        used = [term for term in terms if term[0]]
        if len(used) == 1 and used[0][0] == 1:
            return used[0][1]
        return self._combine(used or terms[:1], self.empty())

    def dot(self, weights: Floats, first: Floats, second: Floats) -> float:
        """Over all rows, with the same weights in each."""
        rows = len(first) if first.ndim > 1 else 1
        return self._kernels.dot(rows, len(weights), *map(pointer, (weights, first, second)))

    def weigh(self, weights: Floats, values: Floats) -> float:
        return self._kernels.weigh(len(weights), pointer(weights), pointer(values))

    def _combine(self, terms: Sequence[tuple[Coefficient, Floats]], out: Floats) -> Floats:
        if len(terms) > _TERMS_A_PASS:
            self._combine(terms[:_TERMS_A_PASS], out)
            return self._combine([(1.0, out), *terms[_TERMS_A_PASS:]], out)
        target = pointer(out)
        arguments: list[object] = []
        for coefficient, vector in terms:
            arguments += coefficient, pointer(vector)
        arguments += (0.0, target) * (_TERMS_A_PASS - len(terms))
        self._kernels.combine(out.size, target, len(terms), *arguments)
        return out


def of_row(terms: Sequence[tuple[Coefficient, Floats]], row: int) -> list[tuple[float, Floats]]:
    return [(c[row] if isinstance(c, np.ndarray) else c, vector[row]) for c, vector in terms]
