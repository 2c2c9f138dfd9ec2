"""What a piece of an expression stands for, and the limits on its size."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy

from rlm_fem.formulas import symbols, vocabulary
from rlm_fem.formulas.functions import Formula, evaluate

#: With every definition and sum written out.
_MOST_PARTS = 100_000
_MOST_DEPTH = 150
_MOST_NESTED_FUNCTIONS = 12
_HIGHEST_POWER = 1000


class Part(NamedTuple):
    """What a piece of text stands for: one formula, or one for each member of a family."""

    formulas: Sequence[Formula]
    family: str = ""
    size: int = 1
    depth: int = 0
    nested_functions: int = 0
    #: The highest power to which it raises anything.
    power: float = 1.0


#: Stands for text that is only checked for mistakes, since its value is not needed.
SKIMMED = Part([sympy.Dummy()])


def apply(function: Callable[..., Formula], parts: list[Part], *, nests: bool = False) -> Part:
    """Member by member."""
    if parts[-1] is SKIMMED:
        return SKIMMED
    families = {len(part.formulas): part.family for part in parts if part.family}
    if len(families) > 1:
        names = " and ".join(families.values())
        raise vocabulary.MistakeError(f"{names} differ in count. Give each a sum(...) of its own.")
    count, family = next(iter(families.items()), (1, ""))
    shape = Part(
        [sympy.Dummy()],
        family,
        1 + sum(part.size for part in parts),
        1 + max(part.depth for part in parts),
        nests + max(part.nested_functions for part in parts),
        max(part.power for part in parts),
    )
    # Before SymPy sees it, whose time grows exponentially with the nesting.
    within_limits(shape, 0)
    formulas = []
    for member in range(count):
        arguments = [part.formulas[member if part.family else 0] for part in parts]
        formula = function(*arguments)
        is_constant = all(argument.is_Number for argument in arguments)
        formulas.append(constant(float(evaluate(formula, {}))) if is_constant else formula)
    if not family and formulas[0].is_Number:
        return Part(formulas)
    return shape._replace(formulas=formulas)


def power(base: Part, exponent: Part) -> Part:
    exponent = exponent if exponent is SKIMMED else exponent._replace(power=1.0)
    if exponent.formulas[0].is_Number and not base.formulas[0].is_Number:
        base = base._replace(power=base.power * max(1.0, abs(float(exponent.formulas[0]))))
    return apply(vocabulary.power, [base, exponent], nests=True)


def total(part: Part) -> Part:
    if not part.family and part is not SKIMMED:
        raise vocabulary.MistakeError("sum(...) runs over a family, a field with a count.")
    size = part.size * len(part.formulas)
    return part._replace(formulas=[sympy.Add(*part.formulas)], family="", size=size)


def rate(part: Part, fields: Sequence[Formula]) -> Part:
    if part is not SKIMMED and any(formula not in fields for formula in part.formulas):
        raise vocabulary.MistakeError("rate(...) takes one field. Apply the chain rule yourself.")
    return apply(symbols.rate_of, [part])


def within_limits(part: Part, work: int) -> Part:
    for amount, limit, what in (
        # Reading visits calls and their arguments too, which vanish when they are written out.
        (max(part.size, work / 2), _MOST_PARTS, "has more than {:,} parts when written out"),
        (part.depth, _MOST_DEPTH, "is nested more than {} deep"),
        (part.nested_functions, _MOST_NESTED_FUNCTIONS, "nests more than {} functions and powers"),
        (part.power, _HIGHEST_POWER, "raises to a power above {}"),
    ):
        if amount > limit:
            raise vocabulary.MistakeError(f"It {what.format(limit)}. Simplify it.")
    return part


def constant(value: float) -> Formula:
    """Floats only: exact integers would let 9**9**9 fill the memory."""
    if not math.isfinite(value):
        raise vocabulary.MistakeError("This is too large, or has no real value.")
    return sympy.Float(float(value))
