"""The functions of expressions that must know the fields, or that take a family as a whole."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from rlm_fem.formulas import calculus, parts
from rlm_fem.formulas.graph import Formula
from rlm_fem.formulas.parts import Part


class Special(NamedTuple):
    form: str
    #: From a number of arguments.
    takes: Callable[[int], bool]
    #: From the fields' symbols and the arguments.
    apply: Callable[..., Part]


def _by_member(function: Callable[..., Formula]) -> Callable[..., Part]:
    def apply(fields: Sequence[Formula], *given: Part) -> Part:
        return parts.apply(partial(function, fields), list(given))

    return apply


_ONE, _TWO = (1).__eq__, (2).__eq__
FUNCTIONS = {
    "sum": Special("sum(a)", _ONE, lambda _, part: parts.total(part)),
    "rate": Special("rate(u)", _ONE, lambda fields, part: parts.rate(part, fields)),
    "abs": Special("abs(a)", _ONE, _by_member(lambda _, a: calculus.length(a))),
    "grad": Special("grad(u)", _ONE, _by_member(calculus.grad)),
    "normal": Special("normal(u)", _ONE, _by_member(calculus.normal)),
    "dot": Special("dot(a, b)", _TWO, _by_member(lambda _, a, b: calculus.dot(a, b))),
    "diff": Special("diff(a, u) or diff(a, u, v)", (2, 3).__contains__, _by_member(calculus.diff)),
    "mixture": Special(
        "mixture(c, h1, f1, h2, f2), with a weight and an energy for each phase",
        lambda count: count > 3 and count % 2 == 1,
        parts.mixture,
    ),
}
