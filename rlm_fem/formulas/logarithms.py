"""Continues u ln u by a parabola below a small sigma.

A sharp interface pushes a fraction to 1e-20, which 1 - phi cannot hold and no step can follow.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from rlm_fem.formulas.expressions import Larger, evaluate


class Entropy(sympy.Function):
    """Entropy(u, sigma). `doit` spells it out; differentiate first, or terms only cancel."""

    def doit(self, **hints: Any) -> Any:
        u, sigma = self.args
        return u * sympy.log(Larger(u, sigma)) + (Larger(-u, -sigma) ** 2 - sigma**2) / (2 * sigma)

    def fdiff(self, argindex: int = 1) -> Any:
        return _EntropySlope(*self.args)


class _EntropySlope(sympy.Function):
    def doit(self, **hints: Any) -> Any:
        u, sigma = self.args
        return sympy.log(Larger(u, sigma)) - Larger(-u, -sigma) / sigma

    def fdiff(self, argindex: int = 1) -> Any:
        return 1 / Larger(*self.args)


def spelt_out(formula: Any) -> Any:
    return formula.replace(
        lambda node: isinstance(node, Entropy | _EntropySlope), lambda n: n.doit()
    )


def exact(formula: Any) -> Any:
    """The formula without any continuation."""
    return formula.replace(Entropy, lambda u, _: u * sympy.log(u))


def continued(formula: Any, sigma_for: Callable[[Any], float]) -> Any:
    """Finds each u ln u, however it was typed, as in c*(ln(c/c0) - 1) or (1 - c)/N*ln(1 - c)."""
    for logarithm in sorted(formula.atoms(sympy.log), key=sympy.default_sort_key):
        (u,), stand_in = logarithm.args, sympy.Dummy()
        marked = formula.xreplace({logarithm: stand_in})
        weight = _ratio(marked.diff(stand_in), u, stand_in)
        if weight is not None and (sigma := sigma_for(u)) > 0:
            formula = marked.xreplace({stand_in: 0}) + weight * Entropy(u, sigma)
    return formula


def _ratio(factor: Any, u: Any, logarithm: Any) -> Any:
    """factor / u, if u is linear and divides the factor of its logarithm."""
    variables = sorted(u.free_symbols, key=str)
    if factor.has(logarithm) or not all(u.diff(variable).is_Number for variable in variables):
        return None
    names = sorted(symbol.name for symbol in factor.free_symbols | u.free_symbols)
    random = np.random.default_rng(0)
    trial = {name: random.uniform(0.05, 0.95, 8) / len(names) for name in names}
    wanted = evaluate(factor, **trial)
    # The quotient is a slope where the factor is linear. Otherwise SymPy must see u in it.
    for ratio in (*(factor.diff(v) / u.diff(v) for v in variables), factor / u):
        poles = (power.base for power in ratio.atoms(sympy.Pow) if power.exp.is_negative)
        if u not in poles and np.allclose(evaluate(ratio * u, **trial), wanted, 1e-12, 0):
            return ratio
    return None
