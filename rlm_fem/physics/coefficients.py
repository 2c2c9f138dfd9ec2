"""Reads a family's kappa or mobility: numbers, expressions, tensors, or a matrix."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rlm_fem.base import Floats, InputError, checks
from rlm_fem.formulas.graph import Formula, number
from rlm_fem.formulas.matrices import Matrix
from rlm_fem.formulas.symbols import is_function
from rlm_fem.physics.tensors import Tensor, symmetric


class Coefficient(NamedTuple):
    #: Where a member's value varies, this has a 1 and `varying` its formula.
    constants: Floats
    varying: list[Formula | None]
    #: A matrix that holds expressions. Its diagonal is in `varying` too.
    matrix: Matrix | None = None

    @classmethod
    def of(
        cls, formulas: Sequence[Formula], label: str, check: Callable[[str, Any], float]
    ) -> "Coefficient":
        values = [1.0 if own.symbols else check(label, float(own)) for own in formulas]
        return cls(np.diag(values), [own if own.symbols else None for own in formulas])

    @classmethod
    def of_matrix(cls, matrix: Matrix, label: str) -> "Coefficient":
        count = len(matrix)
        if all(entry.is_number for row in matrix for entry in row):
            numbers = np.array([list(map(float, row)) for row in matrix])
            return cls(_positive_definite(numbers, label), [None] * count)
        matrix = symmetric(matrix, label)
        return cls(np.eye(count), [row[k] for k, row in enumerate(matrix)], matrix)


def read(
    label: str,
    entries: list[Any],
    check: Callable[[str, Any], float],
    parse: Callable[[str, int], Formula],
    direction: Sequence[Formula],
) -> Coefficient:
    """Each member has an entry, and `parse` takes its number. A tensor acts on `direction`."""

    def formula(entry: Any, member: int) -> Formula:
        if is_function(entry):
            raise InputError(f"{label} cannot be a Function. Name it in a Model's define.")
        if isinstance(entry, Tensor):
            return entry.along(direction, label, lambda own: formula(own, member))
        return (
            parse(entry, member) if isinstance(entry, str) else number(checks.finite(label, entry))
        )

    rows = [[entry] if is_function(entry) else checks.listed(entry) for entry in entries]
    if all(len(row) == 1 for row in rows):
        for (entry,) in rows:
            if not (isinstance(entry, str | Tensor) or is_function(entry)):
                check(label, entry)
        return Coefficient.of([formula(row[0], k) for k, row in enumerate(rows)], label, check)
    if any(len(row) != len(rows) or any(isinstance(e, Tensor) for e in row) for row in rows):
        raise InputError(f"{label} must be a {len(rows)} x {len(rows)} matrix, got {entries!r}.")
    return Coefficient.of_matrix(
        [[formula(e, k) for e in row] for k, row in enumerate(rows)], label
    )


def _positive_definite(matrix: Floats, label: str) -> Floats:
    # Members may have very different units.
    sizes = np.sqrt(np.abs(matrix.diagonal())) + (matrix.diagonal() == 0)
    scaled = matrix / np.outer(sizes, sizes)
    if np.abs(scaled - scaled.T).max() > 1e-12:
        raise InputError(f"{label} must be a symmetric matrix, got {matrix.tolist()}.")
    if np.linalg.eigvalsh(scaled)[0] <= 1e-13 * len(matrix):
        least = np.linalg.eigvalsh(matrix)[0]
        raise InputError(
            f"{label} is not positive definite: its least eigenvalue is {least:.3g}. Raise its "
            "diagonal. If the members add up to 1, leave one of them out and define it."
        )
    return (matrix + matrix.T) / 2
