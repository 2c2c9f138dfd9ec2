"""Reads users' arithmetic into SymPy, and evaluates it, without ever running the text."""

import ast
import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from rlm_fem.base import checks
from rlm_fem.base.errors import InputError

_MOST_CHARACTERS = 10_000
_MOST_DEPTH = 150
_MOST_NESTED_FUNCTIONS = 12
_HIGHEST_POWER = 1000


# SymPy's own Abs, sign and Max differentiate into distributions and complex parts.
class Signum(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.S.Zero


class Magnitude(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return Signum(self.args[0])


class Larger(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return (1 + Signum(self.args[argindex - 1] - self.args[2 - argindex])) / 2


_OF_ONE: dict[str, Any] = {
    **{
        name: getattr(sympy, name)
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp")
    },
    "log": sympy.log,
    "ln": sympy.log,
    "sqrt": sympy.sqrt,
    "abs": Magnitude,
    "sign": Signum,
}
_OF_TWO: dict[str, Any] = {"atan2": sympy.atan2, "max": Larger, "min": lambda a, b: -Larger(-a, -b)}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_NUMPY: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: functools.reduce(operator.add, terms),
    "Mul": lambda *factors: functools.reduce(operator.mul, factors),
    "Pow": operator.pow,
    "Abs": np.abs,
    "Magnitude": np.abs,
    "Signum": np.sign,
    "Larger": np.maximum,
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "atan2")},
}
_TYPOGRAPHY = str.maketrans(
    {
        # The full-width forms that East Asian keyboards type.
        **{chr(code + 0xFEE0): chr(code) for code in range(ord("!"), ord("~") + 1)},
        **dict.fromkeys("^\u02c6\uff3e", "**"),
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe58\ufe63", "-"),
        **dict.fromkeys("\u00b7\u00d7\u2217\u2219\u22c5", "*"),
        **dict.fromkeys("\u00f7\u2044\u2215", "/"),
        **dict.fromkeys("\u03c6\u03d5\u03a6\U0001d711\U0001d719", "phi"),
        **dict.fromkeys("\u03c0\U0001d70b", "pi"),
        **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\ufeff", ""),
    }
)


def parse(text: str, variables: Sequence[str], *, most_parts: int = 3000) -> Any:
    """The SymPy form of arithmetic in the given variables."""
    try:
        if len(text) > _MOST_CHARACTERS:
            raise InputError(f"It is longer than {_MOST_CHARACTERS} characters.")
        tree = ast.parse(" ".join(text.translate(_TYPOGRAPHY).lower().split()), mode="eval").body
        if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > most_parts:
            raise InputError(f"It has more than {most_parts} parts. Simplify it.")
        return _Reader(variables).read(tree, 0, 0)[0]
    except InputError as error:
        cause = str(error)
    except (RecursionError, MemoryError):
        cause = "It is nested too deeply. Simplify it."
    except (SyntaxError, ValueError) as error:
        cause = f"{getattr(error, 'msg', error)}. Write products with *, as in 2*x."
    shown = text if len(text) <= 80 else text[:77] + "..."
    raise InputError(f"Cannot read the expression {shown!r}: {cause}")


def evaluate(expression: Any, **values: Any) -> Any:
    """The expression for NumPy values of its variables. Outside its domain it gives NaN."""
    known: dict[Any, Any] = {}

    def value_of(node: Any) -> Any:
        if node not in known:
            if node.is_Symbol:
                known[node] = np.asarray(values[node.name], dtype=np.float64)
            elif node.is_Atom:
                known[node] = np.float64(node) if node.is_real else np.float64("nan")
            else:
                name = type(node).__name__
                known[node] = (_NUMPY.get(name) or getattr(np, name))(*map(value_of, node.args))
        return known[node]

    with np.errstate(all="ignore"):
        return value_of(expression)


class _Reader:
    def __init__(self, variables: Sequence[str]) -> None:
        self._names = {name: sympy.Symbol(name) for name in variables} | {
            name: sympy.Float(value) for name, value in _CONSTANTS.items()
        }

    def read(self, node: ast.expr, depth: int, nesting: int) -> tuple[Any, float]:
        """The node's expression, and the highest power to which it raises anything."""
        if depth > _MOST_DEPTH or nesting > _MOST_NESTED_FUNCTIONS:
            raise RecursionError
        expression, power = self._convert(node, depth + 1, nesting)
        if expression.free_symbols:
            if expression.has(sympy.zoo, sympy.nan, sympy.I):
                raise InputError(f"{ast.unparse(node)[:60]} has no finite real value.")
            if power > _HIGHEST_POWER:
                raise InputError(f"It raises to a power above {_HIGHEST_POWER}.")
            return expression, power
        return _constant(float(evaluate(expression)), node), 1

    def _convert(self, node: ast.expr, depth: int, nesting: int) -> tuple[Any, float]:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return _constant(value if abs(value) < 1e308 else math.inf, node), 1
            case ast.Name(id=name):
                if name not in self._names:
                    raise checks.unknown("name", name, self._names)
                return self._names[name], 1
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                expression, power = self.read(operand, depth, nesting)
                return -expression if isinstance(sign, ast.USub) else expression, power
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return self._power(left, right, depth, nesting + 1)
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                return self._apply(_OPERATORS[type(sign)], [left, right], depth, nesting)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _OF_ONE | _OF_TWO:
                    raise checks.unknown("function", name, _OF_ONE | _OF_TWO)
                if len(arguments) != (count := 1 if name in _OF_ONE else 2):
                    raise InputError(f"{name} takes {count} argument(s), got {len(arguments)}.")
                return self._apply((_OF_ONE | _OF_TWO)[name], arguments, depth, nesting + 1)
        raise InputError(
            f"{ast.unparse(node)[:60]} is not arithmetic. Use numbers, + - * / **, "
            f"{', '.join(self._names)} and {', '.join(_OF_ONE | _OF_TWO)}."
        )

    def _apply(
        self, function: Any, operands: list[ast.expr], depth: int, nesting: int
    ) -> tuple[Any, float]:
        parts = [self.read(operand, depth, nesting) for operand in operands]
        if function is operator.truediv and parts[1][0].is_zero:
            raise InputError("It divides by zero.")
        return function(*(part for part, _ in parts)), max(power for _, power in parts)

    def _power(self, left: ast.expr, right: ast.expr, depth: int, nesting: int) -> Any:
        (base, power), (exponent, _) = (self.read(side, depth, nesting) for side in (left, right))
        if not exponent.is_Number:
            return base**exponent, power
        if base.is_Number:
            return sympy.Pow(base, exponent, evaluate=False), 1
        power *= max(1.0, abs(float(exponent)))
        if power > _HIGHEST_POWER:
            return base, power
        return base ** (int(exponent) if float(exponent).is_integer() else exponent), power


def _constant(value: float, node: ast.expr) -> Any:
    """Floats only: exact integers would let 9**9**9 fill the memory."""
    if not math.isfinite(value):
        raise InputError(f"{ast.unparse(node)[:60]} is too large, or has no real value.")
    return sympy.Float(float(value))
