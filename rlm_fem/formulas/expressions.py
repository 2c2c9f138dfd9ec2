"""Reads users' arithmetic into SymPy, without ever running the text."""

import ast
import math
import numbers
import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import sympy

from rlm_fem.base import checks
from rlm_fem.base.errors import InputError
from rlm_fem.formulas import vocabulary
from rlm_fem.formulas.functions import COORDINATES, TIME, Formula, evaluate
from rlm_fem.formulas.text import Text, plain

#: With every definition and sum written out.
_MOST_PARTS = 100_000
_MOST_DEPTH = 150
_MOST_NESTED_FUNCTIONS = 12
_HIGHEST_POWER = 1000
_NAME = r"[^\W\d]\w*"


class _Part(NamedTuple):
    """What a piece of text stands for: one formula, or one for each member of a family."""

    formulas: Sequence[Formula]
    family: str = ""
    size: int = 1
    depth: int = 0
    nested_functions: int = 0
    #: The highest power to which it raises anything.
    power: float = 1.0


class _Definition(NamedTuple):
    parameters: list[str] | None
    body: Text | float


class Names:
    """The names that expressions may use. Users' own keep their letter case and come first."""

    def __init__(
        self,
        fields: Mapping[str, Formula | list[Formula]] | None = None,
        define: Mapping[str, Any] | None = None,
    ) -> None:
        self._known = {
            name: _Part(value, name) if isinstance(value, list) else _Part([value])
            for name, value in (fields or {}).items()
        }
        self._definitions: dict[str, _Definition] = {}
        for key, value in (define or {}).items():
            self._define(key, value)
        self._open: list[str] = []
        # Mistakes in a definition are named even if nothing uses it.
        for name, (parameters, _) in self._definitions.items():
            self._work = 0
            self._expand(name, [_Part([sympy.Dummy()]) for _ in parameters or ()])

    def parse(self, text: str, where: str, allowed: Collection[Formula]) -> Formula:
        """The formula, which may hold the allowed symbols alone."""
        typed, self._work, self._open = Text(text, where), 0, []
        part = self._read_all(typed, {})
        if part.family:
            raise typed.mistake(
                f"{part.family} is a family. Put it inside sum(...), or name one member, such as "
                f"{part.family}1."
            )
        (formula,) = part.formulas
        if formula.has(sympy.zoo, sympy.nan, sympy.I):
            raise typed.mistake("It has no finite real value.")
        if foreign := sorted(map(str, formula.free_symbols - set(allowed))):
            choices = ", ".join(map(str, allowed))
            remedy = f"It may depend on {choices}." if choices else "It must be a constant."
            raise typed.mistake(f"It depends on {foreign[0]}. {remedy}")
        return formula

    def _define(self, key: Any, value: Any) -> None:
        head = re.fullmatch(rf"({_NAME}) *(\( *{_NAME} *(, *{_NAME} *)*\))?", plain(str(key)))
        parameters = head and head[2] and re.findall(_NAME, head[2])
        if not head or len(set(parameters or ())) < len(parameters or ()):
            raise InputError(f'define has the key {key!r}. Use a name, or a head such as "h(u)".')
        name = require_name(head[1], "define")
        if name in self._known or name in self._definitions:
            raise InputError(f"define gives {name!r}, which is already a name. Rename one.")
        if not isinstance(value, str | numbers.Real):
            raise InputError(f"define {key!r} must be a number or an expression, got {value!r}.")
        where = f"define {key!r}"
        body = Text(value, where) if isinstance(value, str) else checks.finite(where, value)
        self._definitions[name] = _Definition(parameters or None, body)

    def _expand(self, name: str, arguments: list[_Part]) -> _Part:
        parameters, body = self._definitions[name]
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"define goes in a circle: {circle}. Write one of them without it.")
        if not isinstance(body, Text):
            return _Part([sympy.Float(body)])
        self._open.append(name)
        part = self._read_all(body, dict(zip(parameters or (), arguments, strict=True)))
        self._open.pop()
        if parameters is None:
            self._known[name] = part
        return part

    def _read_all(self, text: Text, bound: dict[str, _Part]) -> _Part:
        try:
            return self._read(text, text.tree, bound)
        except RecursionError:
            raise text.mistake("It is nested too deeply. Simplify it.") from None

    def _read(self, text: Text, node: ast.expr, bound: dict[str, _Part]) -> _Part:
        self._work += 1
        try:
            return _within_limits(self._convert(text, node, bound), self._work)
        except vocabulary.MistakeError as cause:
            raise text.mistake(str(cause), node) from None

    def _convert(self, text: Text, node: ast.expr, bound: dict[str, _Part]) -> _Part:
        def parts(*nodes: ast.expr) -> list[_Part]:
            return [self._read(text, child, bound) for child in nodes]

        match node:
            case ast.Constant(value=int() | float() as value):
                return _Part([_constant(value if abs(value) < 1e308 else math.inf)])
            case ast.Name():
                return bound.get(text.name_of(node)) or self._value_of(text.name_of(node))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                negate = isinstance(sign, ast.USub)
                return _apply(operator.neg if negate else operator.pos, parts(operand))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                signs, terms = _terms_of(node)
                return _apply(lambda *t: sympy.Add(*map(operator.mul, signs, t)), parts(*terms))
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return _power(*parts(left, right))
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in vocabulary.OPERATORS:
                return _apply(vocabulary.OPERATORS[type(sign)], parts(left, right))
            case ast.BoolOp(op=sign, values=values):
                return _apply(vocabulary.OPERATORS[type(sign)], parts(*values))
            case ast.Compare(left=left, ops=signs, comparators=others):
                return _apply(vocabulary.comparison(signs), parts(left, *others))
            case ast.Call(func=ast.Name() as function, args=arguments, keywords=[]):
                return self._call(text.name_of(function), lambda: parts(*arguments), len(arguments))
        raise vocabulary.MistakeError(f"This is not arithmetic. Use {vocabulary.SUMMARY}.")

    def _value_of(self, name: str) -> _Part:
        if name in self._known:
            return self._known[name]
        if name in self._definitions:
            if parameters := self._definitions[name].parameters:
                head = f"{name}({', '.join(parameters)})"
                raise vocabulary.MistakeError(f"{name} is a function. Call it, as in {head}.")
            return self._expand(name, [])
        if name.lower() in vocabulary.VALUES:
            return _Part([vocabulary.VALUES[name.lower()]])
        if name.lower() == "phi" and "phi" in self._known:
            return self._known["phi"]
        raise _unknown("name", name, [*self._known, *self._definitions, *vocabulary.VALUES])

    def _call(self, name: str, arguments: Callable[[], list[_Part]], count: int) -> _Part:
        own = {
            key: entry.parameters for key, entry in self._definitions.items() if entry.parameters
        }
        if name in own:
            _require_arguments(name, len(own[name]), count)
            return self._expand(name, arguments())
        if name in self._known or name in self._definitions:
            raise vocabulary.MistakeError(
                f"{name} is no function. Write a product as {name}*(...)."
            )
        if name.lower() == "sum":
            _require_arguments(name, 1, count)
            return _sum(*arguments())
        if name.lower() not in vocabulary.FUNCTIONS:
            raise _unknown("function", name, [*own, *vocabulary.FUNCTIONS, "sum"])
        function, expected = vocabulary.FUNCTIONS[name.lower()]
        _require_arguments(name, expected, count)
        return _apply(function, arguments(), nests=True)


def require_name(name: Any, where: str) -> str:
    """The name as expressions spell it."""
    if not isinstance(name, str) or not re.fullmatch(_NAME, plain(name)):
        raise InputError(f"{where} has the name {name!r}. Use letters, digits and underscores.")
    if name.lower() in ("and", "or"):
        raise InputError(f"{where} has the name {name!r}, which is an operator. Choose another.")
    return plain(name)


def symbol_for(field: str) -> Formula:
    """A field may be called x or t."""
    return sympy.Symbol(field + "'" * (sympy.Symbol(field) in (*COORDINATES, TIME)))


def _terms_of(node: ast.expr) -> tuple[list[int], list[ast.expr]]:
    """In a loop, since a long sum is a deep tree."""
    signs, terms = [], []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        signs.append(1 if isinstance(node.op, ast.Add) else -1)
        terms.append(node.right)
        node = node.left
    return [1, *signs[::-1]], [node, *terms[::-1]]


def _apply(function: Callable[..., Formula], parts: list[_Part], *, nests: bool = False) -> _Part:
    """Member by member."""
    families = {len(part.formulas): part.family for part in parts if part.family}
    if len(families) > 1:
        names = " and ".join(families.values())
        raise vocabulary.MistakeError(f"{names} differ in count. Give each a sum(...) of its own.")
    count, family = next(iter(families.items()), (1, ""))
    shape = _Part(
        [sympy.Dummy()],
        family,
        1 + sum(part.size for part in parts),
        1 + max(part.depth for part in parts),
        nests + max(part.nested_functions for part in parts),
        max(part.power for part in parts),
    )
    # Before SymPy sees it, whose time grows exponentially with the nesting.
    _within_limits(shape, 0)
    formulas = []
    for member in range(count):
        arguments = [part.formulas[member if part.family else 0] for part in parts]
        formula = function(*arguments)
        is_constant = all(argument.is_Number for argument in arguments)
        formulas.append(_constant(float(evaluate(formula, {}))) if is_constant else formula)
    if not family and formulas[0].is_Number:
        return _Part(formulas)
    return shape._replace(formulas=formulas)


def _power(base: _Part, exponent: _Part) -> _Part:
    if exponent.formulas[0].is_Number and not base.formulas[0].is_Number:
        base = base._replace(power=base.power * max(1.0, abs(float(exponent.formulas[0]))))
    return _apply(vocabulary.power, [base, exponent], nests=True)


def _sum(part: _Part) -> _Part:
    if not part.family:
        raise vocabulary.MistakeError("sum(...) runs over a family, a field with a count.")
    size = part.size * len(part.formulas)
    return part._replace(formulas=[sympy.Add(*part.formulas)], family="", size=size)


def _within_limits(part: _Part, work: int) -> _Part:
    for amount, limit, what in (
        (max(part.size, work), _MOST_PARTS, "has more than {:,} parts when written out"),
        (part.depth, _MOST_DEPTH, "is nested more than {} deep"),
        (part.nested_functions, _MOST_NESTED_FUNCTIONS, "nests more than {} functions and powers"),
        (part.power, _HIGHEST_POWER, "raises to a power above {}"),
    ):
        if amount > limit:
            raise vocabulary.MistakeError(f"It {what.format(limit)}. Simplify it.")
    return part


def _require_arguments(name: str, expected: int, count: int) -> None:
    if count != expected:
        raise vocabulary.MistakeError(f"{name} takes {expected} argument(s), got {count}.")


def _unknown(what: str, name: str, known: list[str]) -> Exception:
    return vocabulary.MistakeError(str(checks.unknown(what, name, dict.fromkeys(known))))


def _constant(value: float) -> Formula:
    """Floats only: exact integers would let 9**9**9 fill the memory."""
    if not math.isfinite(value):
        raise vocabulary.MistakeError("This is too large, or has no real value.")
    return sympy.Float(float(value))
