"""Reads the bounds and the bending of a field that is not conserved."""

import math
import numbers
from typing import TYPE_CHECKING

from rlm_fem.base import InputError, checks
from rlm_fem.formulas.expressions import Names

if TYPE_CHECKING:
    from rlm_fem.physics.family import Family


def read(family: "Family", names: Names) -> tuple[tuple[float, ...], float]:
    """The bounds are empty if there are none."""
    given, label = family.field.arguments, family.label
    bending = float(names.formula_of(given.get("bending", 0), label("bending"), ()))
    checks.non_negative(label("bending"), bending)
    bounds = () if given.get("bounds") is None else tuple(checks.listed(given["bounds"]))
    is_a_pair = len(bounds) == 2 and all(isinstance(end, numbers.Real) for end in bounds)
    if given.get("bounds") is not None and not (is_a_pair and bounds[0] < bounds[1]):
        raise InputError(
            f"{label('bounds')} must be two rising numbers, such as (0, 1) or (0, {math.inf}); got "
            f"{given['bounds']!r}."
        )
    clashes = {
        ("bounds", "bending"): bounds and bending,
        ("bounds", "keep_mean"): bounds and given["keep_mean"],
        ("bounds", "a matrix"): bounds and family.is_coupled,
        ("bending", "a matrix"): bending and family.is_coupled,
        ("bending", "keep_mean"): bending and given["keep_mean"],
        ("bending", "fixed values"): bending and family.fixed,
        ("keep_mean", "a matrix that varies"): given.get("keep_mean")
        and family.is_coupled
        and any(family.varying_mobilities),
    }
    for first, second in (pair for pair, holds in clashes.items() if holds):
        raise InputError(f"{family.name!r} cannot have both {first} and {second}. Leave one out.")
    return tuple(map(float, bounds)), bending
