"""Cuts formulas into loops in C, and lists the calls of those loops that compute them.

Loops find their arrays and numbers in tables, so those that differ only in these are one loop.
A sweep over a parameter then compiles once, and so do the members of a family.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rlm_fem.formulas.graph import POWER, Formula, walk
from rlm_fem.formulas.splines import Lookup

#: Beyond this a power is left to the C library.
_MOST_SQUARED = 1024


class Job(NamedTuple):
    """Formulas to store at each point, to integrate, and to take the maximum of."""

    stores: Sequence[Formula] = ()
    integrals: Sequence[Formula] = ()
    maxima: Sequence[Formula] = ()


class Loop:
    """A loop in C. Its `text` is a function's body, which reads `numbers` as p, `places` as at."""

    def __init__(self, homes: Mapping[Formula, tuple[str, int]]) -> None:
        """`homes` gives the array and the row of whatever the loop does not compute itself."""
        self._homes, self._names = homes, dict[Formula, str]()
        self.numbers: list[float] = []
        self.places: list[int] = []
        self._before = self._clauses = self._body = self._after = ""

    @property
    def text(self) -> str:
        loop = f"#pragma omp simd{self._clauses}\nfor (long i = 0; i < n; i++) {{\n{self._body}}}\n"
        return self._before + loop + self._after

    def compute(self, step: Formula) -> None:
        assert step.operation
        exponent = step.operands[-1].value
        if step.operation is POWER and abs(exponent) <= _MOST_SQUARED and 2 * exponent % 1 == 0:
            code = _by_squaring(self._value(step.operands[0]), exponent)
        elif isinstance(step.operation, Lookup):
            entries = self._fixed(
                "const double *", f"(double *){self._place(step.operation.entries.ctypes.data)}"
            )
            code = f"{entries}[(int){self._value(step.operands[0])}]"
        else:
            code = step.operation.in_c.format(*map(self._value, step.operands))
        self._name(step, code)

    def store(self, value: Formula, array: str, row: int) -> None:
        code = self._value(value)
        self._body += f"{self._entry(array, row)} = {code};\n"

    def reduce(self, value: Formula, place: int, is_a_sum: bool) -> None:
        code, total = self._value(value), f"t{len(self.places)}"
        result = f"totals[{self._place(place)}]"
        self._before += f"double {total} = {0 if is_a_sum else result};\n"
        self._clauses += f" reduction({'+' if is_a_sum else 'max'} : {total})"
        update = f"+= w[i] * {code}" if is_a_sum else f"= {code} > {total} ? {code} : {total}"
        self._body += f"{total} {update};\n"
        self._after += f"{result} {'+=' if is_a_sum else '='} {total};\n"

    def _value(self, node: Formula) -> str:
        if node.is_number:
            self.numbers.append(node.value)
            return self._fixed("double", f"p[{len(self.numbers) - 1}]")
        if node not in self._names:
            self._name(node, self._entry(*self._homes[node]))
        return self._names[node]

    def _name(self, node: Formula, code: str) -> None:
        self._names[node] = f"v{len(self._names)}"
        self._body += f"double {self._names[node]} = {code};\n"

    def _entry(self, array: str, row: int) -> str:
        start = f"{array} + {self._place(row)} * {'BLOCK' if array == 'kept' else 'stride'}"
        return f"{self._fixed(f'__typeof__(*{array}) *', start)}[i]"

    def _fixed(self, kind: str, code: str) -> str:
        """Read in the loop, it might end up behind a condition, and stop the vectoriser."""
        name = f"f{self._before.count(';')}"
        self._before += f"{kind} {name} = {code};\n"
        return name

    def _place(self, place: int) -> str:
        self.places.append(place)
        return f"at[{len(self.places) - 1}]"


class Schedule:
    """The order in which a job is done: each result is handed over as soon as it is there."""

    def __init__(self, job: Job, inputs: Mapping[Formula, tuple[str, int]]) -> None:
        self._inputs, self._sums = inputs, len(job.integrals)
        rows = {value: list[tuple[str, int]]() for value in itertools.chain(*job)}
        for row, value in enumerate(job.stores):
            rows[value].append(("out", row))
        for row, value in enumerate([*job.integrals, *job.maxima]):
            rows[value].append(("totals", row))
        #: A formula to compute, or one with the array and the row that take it.
        self._tasks: list[tuple[Formula, tuple[str, int] | None]] = []
        for node in walk(rows):
            self._tasks += [(node, None)] * bool(node.operation)
            self._tasks += [(node, row) for row in rows.get(node, ())]
        self._last_use = {
            used: turn
            for turn, (node, target) in enumerate(self._tasks)
            for used in ([node] if target else node.operands)
        }
        #: The rows of `kept`, in which one loop leaves values for later ones.
        self.rows_kept = 0

    def cut(self, length: int) -> Iterator[Loop]:
        """Into loops of so many tasks."""
        homes, free, self.rows_kept = dict(self._inputs), list[int](), 0
        expiring = defaultdict[int, list[int]](list)
        for number, start in enumerate(range(0, len(self._tasks), length)):
            loop = Loop(homes)
            for node, target in self._tasks[start : start + length]:
                if target and target[0] == "totals":
                    loop.reduce(node, target[1], target[1] < self._sums)
                elif target:
                    loop.store(node, *target)
                else:
                    loop.compute(node)
                    if (last := self._last_use[node] // length) > number:
                        row = free.pop() if free else self.rows_kept
                        self.rows_kept = max(self.rows_kept, row + 1)
                        homes[node] = "kept", row
                        expiring[last].append(row)
                        loop.store(node, *homes[node])
            free += expiring.pop(number, ())
            yield loop


def _by_squaring(base: str, exponent: float) -> str:
    """For whole and half powers, which then vectorise."""
    if exponent < 0:
        return f"(1.0 / {_by_squaring(base, -exponent)})"
    if exponent % 1:
        return f"(sqrt({base}) * {_by_squaring(base, exponent - 0.5)})"
    if exponent < 2:
        return base if exponent else "1.0"
    square = f"square({_by_squaring(base, exponent // 2)})"
    return f"({square} * {base})" if exponent % 2 else square
