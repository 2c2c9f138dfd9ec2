"""The symbols that stand for fields, their rates, and users' own DOLFINx Functions."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import sympy

from rlm_fem.base.foreign import Function
from rlm_fem.formulas.functions import COORDINATES, NORMAL, TIME, Formula

_BUILT_IN = (*COORDINATES, TIME, *NORMAL)


class GivenFunction(NamedTuple):
    label: str
    #: Or a number for each region, which is a function that is constant in each cell.
    function: Function
    #: Of a vector.
    component: int | None = None

    @property
    def is_regional(self) -> bool:
        return isinstance(self.function, Mapping)


def is_function(value: Any) -> bool:
    """Whether it is a DOLFINx Function."""
    return hasattr(value, "function_space") and hasattr(value, "x")


def symbol_for(name: str) -> Formula:
    """A field may be called x or t."""
    return sympy.Symbol(name + "'" * (sympy.Symbol(name) in _BUILT_IN))


def rate_of(field: Formula) -> Formula:
    return sympy.Symbol(f"rate({field.name})")


def not_allowed(
    symbol: Formula,
    allowed: Collection[Formula],
    fields: Collection[Formula],
    given: Mapping[Formula, GivenFunction],
) -> str:
    """The cause and the remedy."""
    if symbol in NORMAL:
        return f"It depends on {symbol}. Only kappa, mobility and diffusivity may hold the normal."
    if symbol in map(rate_of, fields):
        return (
            f"It depends on {symbol}. Only a source may hold a rate, of a field that is listed "
            "before its own."
        )
    choices = ", ".join(name for name in map(str, allowed) if not name.startswith("%"))
    remedy = f"Here it may depend on {choices} alone." if choices else "It must be a constant."
    if symbol in _BUILT_IN:
        return f"It depends on {symbol}. {remedy}"
    name = symbol.name.rstrip("'")
    if name != symbol.name:
        remedy += f" Write {name.upper()} for the {name} that is no field."
    if symbol in given and given[symbol].is_regional:
        return f"It depends on {name}, which goes by region. {remedy}"
    return f"It depends on the {'field' if symbol in fields else 'Function'} {name}. {remedy}"
