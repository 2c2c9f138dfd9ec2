"""What a piece of an expression stands for, and the limits on its size."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rlm_fem.formulas import graph, mixtures, symbols, vocabulary
from rlm_fem.formulas.graph import Formula

#: The limit on an expression, with every definition and sum written out.
_MOST_PARTS = 100_000
_MOST_DEPTH = 150
NO_VALUE = "This is too large, or has no real value."


class Part(NamedTuple):
    """What a piece of text stands for: one formula, or one for each member of a family."""

    formulas: Sequence[Formula]
    family: str = ""
    size: int = 1
    depth: int = 0


#: Stands for text that is only checked for mistakes, since its value is not needed.
SKIMMED = Part([graph.symbol("%skimmed")])


def apply(function: Callable[..., Formula], parts: list[Part]) -> Part:
    """Member by member."""
    if parts[-1] is SKIMMED:
        return SKIMMED
    families = {len(part.formulas): part.family for part in parts if part.family}
    if len(families) > 1:
        names = " and ".join(families.values())
        raise vocabulary.MistakeError(f"{names} differ in count. Give each a sum(...) of its own.")
    count, family = next(iter(families.items()), (1, ""))
    formulas = [
        function(*(part.formulas[member if part.family else 0] for part in parts))
        for member in range(count)
    ]
    if not family and formulas[0].is_number:
        # An infinity may yet go into a denominator.
        if math.isnan(formulas[0].value):
            raise vocabulary.MistakeError(NO_VALUE)
        return Part(formulas)
    size, depth = sum(part.size for part in parts), max(part.depth for part in parts)
    return Part(formulas, family, 1 + size, 1 + depth)


def total(part: Part) -> Part:
    if not part.family and part is not SKIMMED:
        raise vocabulary.MistakeError("sum(...) runs over a family, a field with a count.")
    size = part.size * len(part.formulas)
    return part._replace(formulas=[graph.total(part.formulas)], family="", size=size)


def rate(part: Part, fields: Sequence[Formula]) -> Part:
    if part is not SKIMMED and any(formula not in fields for formula in part.formulas):
        raise vocabulary.MistakeError("rate(...) takes one field. Apply the chain rule yourself.")
    return apply(symbols.rate_of, [part])


def mixture(fields: Sequence[Formula], first: Part, *rest: Part) -> Part:
    if first is SKIMMED:
        return SKIMMED
    if any(formula not in fields for formula in first.formulas):
        raise vocabulary.MistakeError("mixture(c, ...) takes a field or a family as c.")
    if family := next((part.family for part in rest if part.family), None):
        raise vocabulary.MistakeError(
            f"Each phase has one weight and one energy, but {family} is a family. Put it inside "
            f"sum(...), or name its members, such as {family}1."
        )
    return apply(lambda *own: mixtures.mixture(first.formulas, own[::2], own[1::2]), list(rest))


def within_limits(part: Part, work: int) -> Part:
    # Reading visits calls and their arguments too, which vanish when they are written out.
    if max(part.size, work / 2) > _MOST_PARTS:
        raise vocabulary.MistakeError(
            f"It has more than {_MOST_PARTS:,} parts when written out. Simplify it."
        )
    if part.depth > _MOST_DEPTH:
        raise vocabulary.MistakeError(f"It is nested more than {_MOST_DEPTH} deep. Simplify it.")
    return part


def constant(value: float) -> Part:
    if not abs(value) < 1e308:
        raise vocabulary.MistakeError(NO_VALUE)
    return Part([graph.number(value)])
