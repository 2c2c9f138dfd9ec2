"""Continues u ln u by a parabola below a small sigma.

A sharp interface pushes a fraction to 1e-20, which 1 - phi cannot hold and no step can follow.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from rlm_fem.formulas.functions import Abbreviation, Formula, Larger, evaluate

#: Below this share of its largest initial value, a typed u ln u is continued.
_TYPED_SIGMA = 1e-7


class Entropy(Abbreviation):
    """Entropy(u, sigma)."""

    def spelt_out(self) -> Formula:
        u, sigma = self.args
        return u * sympy.log(Larger(u, sigma)) + (Larger(-u, -sigma) ** 2 - sigma**2) / (2 * sigma)

    def fdiff(self, argindex: int = 1) -> Formula:
        return _EntropySlope(*self.args)


class _EntropySlope(Abbreviation):
    def spelt_out(self) -> Formula:
        u, sigma = self.args
        return sympy.log(Larger(u, sigma)) - Larger(-u, -sigma) / sigma

    def fdiff(self, argindex: int = 1) -> Formula:
        return 1 / Larger(*self.args)


def with_sigma(formula: Formula, sigma: float) -> Formula:
    """A sigma of 0 undoes the continuation."""
    return formula.xreplace(
        {
            term: Entropy(u, sigma) if sigma else u * sympy.log(u)
            for term in formula.atoms(Entropy)
            for u in term.args[:1]
        }
    )


def continued(formula: Formula, ranges: Mapping[Formula, Sequence[float]]) -> Formula:
    """Finds each u ln u with u linear in the fields, as in c*(ln(c/c0) - 1) or (1 - c)/N*ln(1 - c).

    `ranges` holds each field's least and largest initial value.
    """
    for logarithm in sorted(formula.atoms(sympy.log), key=sympy.default_sort_key):
        (u,), stand_in = logarithm.args, sympy.Dummy()
        slopes = {field: u.diff(field) for field in sorted(u.free_symbols, key=str)}
        if not all(field in ranges and slope.is_Number for field, slope in slopes.items()):
            continue
        ends = {field: ranges[field][bool(slope > 0)] for field, slope in slopes.items()}
        largest = float(evaluate(u, ends))
        if abs(largest) <= 1e-14 * sum(abs(slopes[field] * ends[field]) for field in ends):
            # A component that is absent at the start has no size of its own.
            largest = 1.0
        marked = formula.xreplace({logarithm: stand_in})
        if largest <= 0 or any(call.has(stand_in) for call in marked.atoms(sympy.Function)):
            continue
        factor = sympy.Add(
            *(t.diff(stand_in) for t in sympy.Add.make_args(marked) if t.has(stand_in))
        )
        if not factor.has(stand_in) and (weight := _ratio(factor, u, slopes)) is not None:
            entropy = Entropy(u, _TYPED_SIGMA * min(1.0, largest))
            formula = marked.xreplace({stand_in: sympy.S.Zero}) + weight * entropy
    return formula


def _ratio(factor: Formula, u: Formula, slopes: dict[Formula, Formula]) -> Formula:
    """factor / u if u divides it, and otherwise None."""
    # Trial values would see only one side of a switch, so functions count as unknowns.
    calls = sorted(factor.atoms(sympy.Function), key=sympy.default_sort_key)
    unknowns = {call: sympy.Symbol(f"%{number}") for number, call in enumerate(calls)}
    factor = factor.xreplace(unknowns)
    symbols = sorted(factor.free_symbols | u.free_symbols, key=str)
    random = np.random.default_rng(0)
    trial = {symbol: random.uniform(0.05, 0.95, 8) / len(symbols) for symbol in symbols}
    wanted = evaluate(factor, trial)
    # The quotient is a slope where the factor is linear. Otherwise SymPy must see u in it.
    field, slope = next(iter(slopes.items()))
    for ratio in (factor.diff(field) / slope, factor / u):
        poles = (power.base for power in ratio.atoms(sympy.Pow) if power.exp.is_negative)
        if u not in poles and np.allclose(evaluate(ratio * u, trial), wanted, 1e-12, 0):
            return ratio.xreplace({symbol: call for call, symbol in unknowns.items()})
    return None
