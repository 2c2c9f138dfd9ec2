"""The functions that formulas hold beyond SymPy's own, and their values in NumPy.

SymPy's Abs, sign, Max and Piecewise differentiate into distributions and complex parts.
"""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

#: A SymPy expression.
Formula = Any
COORDINATES = X, Y, Z = sympy.symbols("x y z")
TIME = sympy.Symbol("t")
#: The direction in which a field rises.
NORMAL = sympy.symbols("nx ny nz")


class _Flat(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Formula:
        return sympy.S.Zero


class Signum(_Flat):
    pass


class Above(_Flat):
    """1 above 0, and otherwise 0."""


class Defined(_Flat):
    """1 above 0, and otherwise NaN."""


class Magnitude(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Formula:
        return Signum(self.args[0])


class Larger(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Formula:
        return (1 + Signum(self.args[argindex - 1] - self.args[2 - argindex])) / 2


class Where(sympy.Function):
    """Where(condition, a, b), for a condition of 1 or 0. The branch not taken may be NaN."""

    @classmethod
    def eval(cls, condition: Formula, a: Formula, b: Formula) -> Formula:
        if condition.is_Number:
            return a if condition > 0 else b
        return a if a == b else None

    def _eval_derivative(self, symbol: Formula) -> Formula:
        condition, a, b = self.args
        return Where(condition, a.diff(symbol), b.diff(symbol))


class Abbreviation(sympy.Function):
    """Has a derivative of its own, since the spelt-out form's holds terms that only cancel."""

    def spelt_out(self) -> Formula:
        raise NotImplementedError


class NotBelow(_Flat, Abbreviation):
    """1 from 0 on, and otherwise 0. Unlike 1 - Above(-x), it is 0 for NaN."""

    def spelt_out(self) -> Formula:
        (x,) = self.args
        return Above(Magnitude(x) + 1) - Above(-x)


_NUMPY: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: functools.reduce(operator.add, terms),
    "Mul": lambda *factors: functools.reduce(operator.mul, factors),
    "Pow": operator.pow,
    "Abs": np.abs,
    "Magnitude": np.abs,
    "Signum": np.sign,
    "Above": lambda x: np.where(x > 0, 1.0, 0.0),
    "Defined": lambda x: np.where(x > 0, 1.0, np.nan),
    "Larger": np.maximum,
    "Where": lambda condition, a, b: np.where(condition > 0, a, b),
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan", "atan2")},
}


def evaluate(formula: Formula, values: Mapping[Formula, Any]) -> Any:
    """The formula for NumPy values of its symbols. Outside its domain it gives NaN."""
    with np.errstate(all="ignore"):
        return _value_of(formula, values, {})


def _value_of(node: Formula, values: Mapping[Formula, Any], known: dict[Formula, Any]) -> Any:
    """Not a closure: one that calls itself would keep its arrays until a garbage collection."""
    if node not in known:
        if node.is_Symbol:
            known[node] = np.asarray(values[node], dtype=np.float64)
        elif node.is_Atom:
            known[node] = np.float64(node) if node.is_real else np.float64("nan")
        elif isinstance(node, Abbreviation):
            known[node] = _value_of(node.spelt_out(), values, known)
        else:
            name = type(node).__name__
            parts = map(functools.partial(_value_of, values=values, known=known), node.args)
            known[node] = (_NUMPY.get(name) or getattr(np, name))(*parts)
    return known[node]


def at(x: Any, time: float = 0.0) -> dict[Formula, Any]:
    """The values of x, y, z and t, for `evaluate`."""
    return {**dict(zip(COORDINATES, x, strict=True)), TIME: time}
