"""The operators, functions and constants that every expression knows."""

import ast
import functools
import math
import operator
from collections.abc import Callable, Sequence

import sympy

from rlm_fem.formulas.functions import (
    COORDINATES,
    NORMAL,
    TIME,
    Above,
    Formula,
    Larger,
    Magnitude,
    NotBelow,
    Signum,
    Where,
)


class MistakeError(Exception):
    """Its cause and remedy. The reader adds the place."""


def power(base: Formula, exponent: Formula) -> Formula:
    if not exponent.is_Number:
        return base**exponent
    if base.is_Number:
        return sympy.Pow(base, exponent, evaluate=False)
    return base ** (int(exponent) if float(exponent).is_integer() else exponent)


def comparison(signs: Sequence[ast.cmpop]) -> Callable[..., Formula]:
    """A chain such as 0 < x <= 1, as 1 where it holds and otherwise 0."""
    if any(type(sign) not in _COMPARISONS for sign in signs):
        raise MistakeError("Numbers are seldom exactly equal. Compare with <, <=, > or >=.")
    tests = [_COMPARISONS[type(sign)] for sign in signs]
    return lambda *sides: sympy.Mul(*map(operator.call, tests, sides, sides[1:]))


def _quotient(top: Formula, bottom: Formula) -> Formula:
    if bottom.is_zero:
        raise MistakeError("It divides by zero.")
    return top / bottom


def _condition(formula: Formula) -> Formula:
    if formula.xreplace(dict.fromkeys(formula.atoms(Above, NotBelow), sympy.S.One)).free_symbols:
        raise MistakeError("It needs a condition here, such as x > 0.")
    return formula


_COMPARISONS: dict[type, Callable[..., Formula]] = {
    ast.Gt: lambda a, b: Above(a - b),
    ast.Lt: lambda a, b: Above(b - a),
    ast.GtE: lambda a, b: NotBelow(a - b),
    ast.LtE: lambda a, b: NotBelow(b - a),
}
OPERATORS: dict[type, Callable[..., Formula]] = {
    ast.Mult: operator.mul,
    ast.Div: _quotient,
    ast.And: lambda *parts: sympy.Mul(*map(_condition, parts)),
    ast.Or: lambda *parts: functools.reduce(Larger, map(_condition, parts)),
}
_SMOOTH = (
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "exp",
    "log",
    "sqrt",
)
#: Each with its number of arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Formula], int]] = {
    **{name: (getattr(sympy, name), 1) for name in _SMOOTH},
    "ln": (sympy.log, 1),
    "abs": (Magnitude, 1),
    "sign": (Signum, 1),
    "heaviside": (lambda x: (1 + Signum(x)) / 2, 1),
    "atan2": (sympy.atan2, 2),
    "max": (Larger, 2),
    "min": (lambda a, b: -Larger(-a, -b), 2),
    "where": (lambda condition, a, b: Where(_condition(condition), a, b), 3),
}
VALUES = {
    **{symbol.name: symbol for symbol in (*COORDINATES, TIME, *NORMAL)},
    "pi": sympy.Float(math.pi),
    "e": sympy.Float(math.e),
}
#: Other spellings, for where the user has no such name.
SPELLINGS = {"\u03c0": "pi", "\u03c6": "phi"}
SUMMARY = f"numbers, names, + - * / ^, < <= > >=, and, or, and {', '.join(FUNCTIONS)}"
