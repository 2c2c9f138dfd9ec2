"""The Hessian of a density, and Gershgorin's bound on it, as formulas.

Fields that meet through a long sum have a dense Hessian, whose entries are a_i b_j. Kept in that
form, n fields take n steps to set up and to bound, not n^2.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import ABS, MAX
from rlm_fem.formulas.graph import ADD, CHAIN, SUBTRACT, ZERO, Formula, total, walk

#: The entries of a vector that are not zero.
_Sparse = dict[int, Formula]
Block = tuple[int, int]

#: A sum of more fields than this is long.
_FEW = 3
#: Up to so many entries, a block is written out where that gives a closer bound.
_SMALL_BLOCK = 32 * 32


class Hessian:
    def __init__(self, slopes: Sequence[Formula], fields: Sequence[Formula]) -> None:
        self._entries: list[_Sparse] = []
        self._products: list[tuple[_Sparse, _Sparse]] = []
        sums = _long_sums(slopes, frozenset(fields))
        by_sum: dict[Formula, _Sparse] = defaultdict(dict)
        for row, slope in enumerate(slopes):
            parts = gradient(slope, [*fields, *sums])
            self._entries.append(sparse(parts[: len(fields)]))
            for place, part in sparse(parts[len(fields) :]).items():
                by_sum[sums[place]][row] = part
        for long_sum, column in by_sum.items():
            self.add_product(column, sparse(gradient(long_sum, fields)))

    def add_product(self, column: _Sparse, row: _Sparse) -> None:
        self._products.append((column, row))

    def diagonal(self, row: int) -> Formula:
        shared = (CHAIN(a[row], b[row]) for a, b in self._products if row in a and row in b)
        return self._entries[row].get(row, ZERO) + total(shared)

    def bounds(self, families: Sequence[slice], sign: int = 1) -> dict[Block, Formula]:
        """For each block of two families, the largest sign diagonal + |the rest| among its rows."""
        family_of = [k for k, rows in enumerate(families) for _ in range(rows.start, rows.stop)]
        counts = [rows.stop - rows.start for rows in families]
        products = [
            (a, {k: (part, total(map(ABS, part.values()))) for k, part in _split(b, family_of)})
            for a, b in self._products
        ]
        bounds: dict[Block, Formula] = {}
        for row, first in enumerate(family_of):
            entries = dict(_split(self._entries[row], family_of))
            own = [(a[row], b) for a, b in products if row in a]
            for second in sorted({first, *entries, *(k for _, b in own for k in b)}):
                others = {k: entry for k, entry in entries.get(second, {}).items() if k != row}
                parts = [(a, *b[second]) for a, b in own if second in b]
                if len(parts) + bool(others) > 1 and counts[first] * counts[second] <= _SMALL_BLOCK:
                    others, parts = _written_out(others, parts, row), []
                size = total(map(ABS, others.values())) + total(
                    CHAIN(ABS(a), whole - ABS(b.get(row, ZERO))) for a, b, whole in parts
                )
                if first == second or size:
                    size += self.diagonal(row) * (sign * (first == second))
                    bounds[first, second] = MAX(bounds.get((first, second), size), size)
        return bounds


def sparse(vector: Sequence[Formula]) -> _Sparse:
    return {place: entry for place, entry in enumerate(vector) if entry}


def _split(vector: _Sparse, family_of: Sequence[int]) -> Iterable[tuple[int, _Sparse]]:
    parts: dict[int, _Sparse] = {}
    for place, entry in vector.items():
        parts.setdefault(family_of[place], {})[place] = entry
    return parts.items()


def _written_out(
    entries: _Sparse, products: list[tuple[Formula, _Sparse, Formula]], row: int
) -> _Sparse:
    for factor, vector, _ in products:
        for column in sorted(vector.keys() - {row}):
            entries[column] = entries.get(column, ZERO) + CHAIN(factor, vector[column])
    return entries


def _long_sums(slopes: Sequence[Formula], fields: frozenset[Formula]) -> list[Formula]:
    """The outermost that several slopes hold. There are none if they outnumber the fields."""

    def is_long(node: Formula) -> bool:
        if node.operation not in (ADD, SUBTRACT) or (count := len(node.symbols & fields)) <= _FEW:
            return False
        return any(0 < len(term.symbols & fields) <= count / 2 for term in node.operands)

    if len(fields) <= _FEW:
        return []
    # Two of the rows that hold a node are enough to know that it is shared.
    rows: dict[Formula, set[int]] = defaultdict(set)
    for row, slope in enumerate(slopes):
        rows[slope].add(row)
    for node in reversed(walk(slopes)):
        for operand in node.operands:
            if len(rows[operand]) < 2:
                rows[operand] |= rows[node]
    shared = {node for node, holders in rows.items() if len(holders) > 1 and is_long(node)}
    sums = [node for node in walk(slopes, lambda node: node not in shared) if node in shared]
    return sums if len(sums) <= len(fields) else []
