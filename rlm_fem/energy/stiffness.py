"""Gershgorin's bound on the Hessian of a density, as values of a tape."""

import itertools
from collections.abc import Sequence

import sympy

from rlm_fem.formulas.functions import Formula, Magnitude
from rlm_fem.formulas.tape import Tape

#: The entries off the diagonal that are not zero, by row and column.
_Entries = dict[int, dict[int, Formula]]


def row_sums(
    tape: Tape, hessian: list[list[Formula]], families: Sequence[slice]
) -> list[tuple[tuple[int, int], Formula]]:
    """For each row of each block of two families: the block, and diagonal + sum of |the rest|."""
    sums, indices = [], range(len(hessian))
    for (first, rows), (second, columns) in itertools.product(enumerate(families), repeat=2):
        entries = {
            row: {k: hessian[row][k] for k in indices[columns] if k != row and hessian[row][k] != 0}
            for row in indices[rows]
        }
        sizes = _sizes_of_a_product(tape, entries) or {
            row: sympy.Add(*map(Magnitude, others.values())) for row, others in entries.items()
        }
        for row, size in sizes.items():
            if first == second or size != 0:
                total = size + hessian[row][row] if first == second else size
                sums.append(((first, second), tape.record(total)))
    return sums


def _sizes_of_a_product(tape: Tape, entries: _Entries) -> dict[int, Formula] | None:
    """Members that meet through a sum(...) have the entries a_i b_j. They take n steps, not n^2."""
    a: dict[int, Formula] = {}
    b: dict[int, Formula] = {}
    for row, others in entries.items():
        steps = [tape.steps.get(entry) or entry for entry in others.values()]
        if len(steps) < 2 or not all(step.is_Mul for step in steps):
            return None
        a[row] = sympy.Mul(*set.intersection(*(set(step.args) for step in steps)))
        for column, step in zip(others, steps, strict=True):
            if b.setdefault(column, step / a[row]) != step / a[row]:
                return None
    if any(b.keys() - {row} != others.keys() for row, others in entries.items()):
        return None
    whole = tape.record(sympy.Add(*map(Magnitude, b.values())))
    return {
        row: Magnitude(factor) * (whole - Magnitude(b[row]) if row in b else whole)
        for row, factor in a.items()
    }
