"""Turns a condition into a level that is positive where it holds, and passes through 0 smoothly."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.formulas.functions import Above, Formula, Larger, NotBelow, evaluate


def is_a_condition(formula: Formula) -> bool:
    if formula.is_Mul or isinstance(formula, Larger):
        return all(map(is_a_condition, formula.args))
    if formula.is_Pow:
        return is_a_condition(formula.base) and formula.exp.is_positive
    return isinstance(formula, Above | NotBelow)


def level_of(
    condition: Formula, values: Mapping[Formula, Any], in_steps: Callable[[Floats], Floats]
) -> Floats:
    """`in_steps` gives a comparison's level the size of all others, whatever its units."""
    if condition.is_Pow:
        return level_of(condition.base, values, in_steps)
    if not isinstance(condition, Above | NotBelow):
        parts = [level_of(part, values, in_steps) for part in condition.args]
        return np.min(parts, axis=0) if condition.is_Mul else np.max(parts, axis=0)
    level = np.nan_to_num(
        in_steps(evaluate(condition.args[0], values)), nan=-1, posinf=1, neginf=-1
    )
    return np.where(level == 0, 1e-100, level) if isinstance(condition, NotBelow) else level
