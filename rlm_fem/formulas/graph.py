"""Formulas as graphs of operations, which are computed in the order in which they were written.

A computer algebra system would turn exp(T - 1730) into exp(T) times a number that underflows.
Equal parts are one node, so a walk visits each once, and `is` compares two formulas.
"""

import functools
import math
import operator
import weakref
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np


class Operation:
    """All that is known of a function. Call it to make a formula."""

    _by_name: dict[str, "Operation"] = {}  # noqa: RUF012

    def __init__(
        self,
        name: str,
        in_numpy: Callable[..., Any],
        in_c: str,
        slopes: Callable[..., Sequence[Any]],
        shortcut: Callable[..., "Formula | None"] = lambda *_: None,
    ) -> None:
        """`in_c` has a {} for each operand.

        `slopes` takes the result and the operands, and gives the derivative by each operand. A
        tuple stands for factors that are applied one by one, since their product may underflow.
        `shortcut` takes the operands, and may give a shorter formula with the same value.
        """
        self.name, self.in_numpy, self.in_c = name, in_numpy, in_c
        self.slopes, self._shortcut = slopes, shortcut
        if type(self) is Operation:
            self._by_name[name] = self

    def __call__(self, *given: "Formula | float") -> "Formula":
        operands = [formula_of(operand) for operand in given]
        if all(operand.is_number for operand in operands):
            with np.errstate(all="ignore"):
                return number(self.in_numpy(*(np.float64(o.value) for o in operands)))
        if (shorter := self._shortcut(*operands)) is not None:
            return shorter
        if self is ADD or self is MULTIPLY:
            operands.sort(key=operator.attrgetter("shape"))
        key = id(self), *map(id, operands)
        if (node := _LIVING.get(key)) is None:
            node = _LIVING[key] = Formula(self, tuple(operands))
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        return self.called, (self.name,)

    @classmethod
    def called(cls, name: str) -> "Operation":
        return cls._by_name[name]


class OwnOperation(Operation):
    """One that a user's data make, so that many have one name."""

    def __init__(
        self,
        name: str,
        in_numpy: Callable[..., Any],
        in_c: str,
        slopes: Callable[..., Sequence[Any]],
        *recipe: Any,
    ) -> None:
        """`recipe` has the arguments of the subclass, by which it is pickled."""
        super().__init__(name, in_numpy, in_c, slopes)
        self._recipe = recipe

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._recipe


def _operators(name: str) -> tuple[Callable[..., "Formula"], Callable[..., "Formula"]]:
    return lambda a, b: Operation.called(name)(a, b), lambda a, b: Operation.called(name)(b, a)


class Formula:
    """A number, a symbol, or an operation on formulas. It never changes."""

    __slots__ = (
        "__weakref__", "is_polynomial", "name", "operands", "operation", "shape", "symbols", "value"
    )  # fmt: skip
    # NumPy's numbers then leave arithmetic to this class.
    __array_ufunc__ = None

    def __init__(
        self,
        operation: Operation | None = None,
        operands: tuple["Formula", ...] = (),
        name: str = "",
        value: float = np.nan,
    ) -> None:
        """Use `number`, `symbol` or an `Operation`, which find the node if it exists."""
        self.operation, self.operands, self.name, self.value = operation, operands, name, value
        self.symbols: frozenset[Formula] = frozenset([self] if name else [])
        for inner in (operand.symbols for operand in operands):
            if inner is not self.symbols and not inner <= self.symbols:
                self.symbols = inner if inner >= self.symbols else inner | self.symbols
        self.is_polynomial: bool = not operation or _makes_a_polynomial(operation, operands)
        label = zlib.crc32((operation.name if operation else name).encode())
        #: Orders the operands of a + b alike in every process, whatever the numbers in them.
        self.shape: int = hash((label, *(operand.shape for operand in operands)))

    @property
    def is_number(self) -> bool:
        return not self.symbols

    def has(self, *symbols: "Formula") -> bool:
        return not self.symbols.isdisjoint(symbols)

    __add__, __radd__ = _operators("+")
    __sub__, __rsub__ = _operators("-")
    __mul__, __rmul__ = _operators("*")
    __truediv__, __rtruediv__ = _operators("/")
    __pow__, __rpow__ = _operators("^")

    def __neg__(self) -> "Formula":
        return NEGATE(self)

    def __bool__(self) -> bool:
        """False for the number 0 alone."""
        return self.value != 0

    def __float__(self) -> float:
        if not self.is_number:
            raise TypeError(f"{self!r} is no number.")
        return self.value

    def __repr__(self) -> str:
        if self.operation:
            return f"<{self.operation.name} of {', '.join(sorted(map(str, self.symbols)))}>"
        return self.name or repr(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles a formula as a flat list, since a long sum is too deep for pickle."""
        place = {node: k for k, node in enumerate(walk([self]))}
        rows = [(n.operation or n.name or n.value, [place[o] for o in n.operands]) for n in place]
        return _unpickled, (rows,)


_LIVING = weakref.WeakValueDictionary[Any, Formula]()


def number(value: float) -> Formula:
    key = float(value).hex()
    if (node := _LIVING.get(key)) is None:
        node = _LIVING[key] = Formula(value=float(value))
    return node


@functools.cache
def symbol(name: str) -> Formula:
    return Formula(name=name)


def formula_of(given: Formula | float) -> Formula:
    return given if isinstance(given, Formula) else number(given)


def _unpickled(rows: list[tuple[Any, list[int]]]) -> Formula:
    nodes: list[Formula] = []
    for head, places in rows:
        leaf = symbol if isinstance(head, str) else number
        nodes.append(head(*(nodes[k] for k in places)) if places else leaf(head))
    return nodes[-1]


ZERO, ONE = number(0), number(1)
#: Just before an exp overflows, its derivatives do. One over it is then far below this.
_TINY = 1e-200


def _short_product(a: Formula, b: Formula) -> Formula | None:
    """A factor of 0 switches a term off, even where the term has no value."""
    for factor, other in (a, b), (b, a):
        if factor.value in (0, 1, -1):
            return ZERO if not factor else other if factor.value > 0 else -other
    return None


def _chained(a: Any, b: Any) -> Any:
    if (is_finite := np.isfinite(product := a * b)).all():
        return product
    return np.where(((abs(a) < _TINY) | (abs(b) < _TINY)) & ~is_finite, 0.0, product)


def _plain_product(a: Formula, b: Formula) -> Formula | None:
    """A polynomial cannot be finite unless all its parts are, so it needs no guard."""
    has_a_number = abs(a.value) < np.inf or abs(b.value) < np.inf
    return a * b if has_a_number or (a.is_polynomial and b.is_polynomial) else None


def _short_quotient(a: Formula, b: Formula) -> Formula | None:
    # Multiplying is faster, and by a power of 2 it is exact.
    if abs(math.frexp(b.value)[0]) == 0.5 and abs(b.value) > 1e-300:
        return a * (1 / b.value)
    return a if not a else None


# fmt: off
ADD = Operation(
    "+", operator.add, "{} + {}", lambda *_: (1, 1),
    lambda a, b: a if not b else b if not a else None,
)
SUBTRACT = Operation(
    "-", operator.sub, "{} - {}", lambda *_: (1, -1),
    lambda a, b: a if not b else -b if not a else None,
)
NEGATE: Operation = Operation(
    "negative", operator.neg, "-{}", lambda *_: (-1,),
    lambda a: a.operands[0] if a.operation is NEGATE else None,
)
MULTIPLY = Operation("*", operator.mul, "{} * {}", lambda _, a, b: (b, a), _short_product)
DIVIDE = Operation(
    "/", operator.truediv, "{} / {}", lambda y, _, b: (1 / b, (1 / b, -y)), _short_quotient
)
POWER = Operation(
    "^", operator.pow, "pow({}, {})", lambda y, a, b: ((b, a ** (b - 1)), (y, LOG(a))),
    lambda a, b: ONE if not b else a if b.value == 1 else None,
)
LOG: Operation = Operation("log", np.log, "log({})", lambda _, a: (1 / a,))
#: The product of the chain rule, which is 0 where a vanishing factor meets NaN or infinity. So a
#: branch that is not taken adds nothing, and neither does an exp that overflows in a denominator.
CHAIN = Operation(
    "chain", _chained,
    f"pick(((fabs({{0}}) < {_TINY}) | (fabs({{1}}) < {_TINY}))"
    " & !(fabs({0} * {1}) < INFINITY), 0, {0} * {1})",
    lambda _, a, b: (b, a), _plain_product,
)
# fmt: on
ARITHMETIC = frozenset([ADD, SUBTRACT, NEGATE, MULTIPLY, DIVIDE, POWER, CHAIN])


def _makes_a_polynomial(operation: Operation, operands: Sequence[Formula]) -> bool:
    """abs counts too, as it cannot turn an infinity into a number."""
    if operation not in ARITHMETIC and operation.name != "abs":
        return False
    if not all(operand.is_polynomial for operand in operands):
        return False
    last = operands[-1]
    if operation is POWER:
        return last.value > 0 and last.value.is_integer()
    return operation is not DIVIDE or last.is_number


def total(terms: Iterable[Formula | float]) -> Formula:
    return functools.reduce(ADD, terms, ZERO)


def walk(
    formulas: Iterable[Formula], into: Callable[[Formula], Any] = lambda _: True
) -> list[Formula]:
    """Each node once, after its operands. Those of a node for which `into` fails are left out."""
    order: dict[Formula, None] = {}
    waiting = [(formula, False) for formula in formulas][::-1]
    while waiting:
        node, is_ready = waiting.pop()
        if node in order:
            continue
        if is_ready or not (node.operands and into(node)):
            order[node] = None
        else:
            waiting.append((node, True))
            waiting += [(operand, False) for operand in reversed(node.operands)]
    return list(order)


def calls_in(formula: Formula, *operations: Operation) -> list[Formula]:
    """The innermost come first."""
    return [node for node in walk([formula]) if node.operation in operations]


def substituted(formula: Formula, changes: Mapping[Formula, Formula | float]) -> Formula:
    return all_substituted([formula], changes)[0]


def all_substituted(
    formulas: Sequence[Formula], changes: Mapping[Formula, Formula | float]
) -> list[Formula]:
    """What they share is visited once."""
    new = {old: formula_of(value) for old, value in changes.items()}
    for node in walk(formulas, lambda node: node not in changes) if changes else ():
        if node.operation and node not in new and any(part in new for part in node.operands):
            new[node] = node.operation(*(new.get(part, part) for part in node.operands))
    return [new.get(formula, formula) for formula in formulas]


def evaluate(formula: Formula, values: Mapping[Formula, Any]) -> Any:
    """The formula for NumPy values of its symbols. Outside its domain it gives NaN."""
    return evaluate_all([formula], values)[0]


def evaluate_all(formulas: Sequence[Formula], values: Mapping[Formula, Any]) -> list[Any]:
    """What they share is computed once."""
    order = walk(formulas)
    uses = Counter([*formulas, *(operand for node in order for operand in node.operands)])
    known: dict[Formula, Any] = {}
    with np.errstate(all="ignore"):
        for node in order:
            if node.operation is None:
                known[node] = np.asarray(values[node] if node.name else node.value, np.float64)[()]
                continue
            known[node] = node.operation.in_numpy(*(known[part] for part in node.operands))
            for operand in node.operands:
                uses[operand] -= 1
                if not uses[operand]:
                    del known[operand]
    return [known[formula] for formula in formulas]
