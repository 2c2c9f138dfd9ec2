"""The velocity that carries a model's fields, checked and read."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rlm_fem.base import Floats, InputError, checks
from rlm_fem.formulas import data
from rlm_fem.formulas.data import Data
from rlm_fem.formulas.expressions import Names
from rlm_fem.formulas.graph import Formula
from rlm_fem.formulas.symbols import COORDINATES, TIME, GivenFunction, is_function

#: A value for each axis, a callable of (x, t), or a vector Function.
GivenVelocity = float | str | Sequence[float | str] | Callable[..., Any]


class Velocity:
    def __init__(
        self,
        given: Any,
        names: Names,
        label: str = "velocity",
        others: Sequence[Formula] | None = None,
    ) -> None:
        """Any vector. Beside x, y, z and t it may hold the `others`, by default Functions."""
        self._callable = given if callable(given) and not is_function(given) else None
        self._label, self._components = label, list[Any]()
        if is_function(given) and others == ():
            raise InputError(f"{label} cannot be a Function. Give expressions or a callable of x.")
        if is_function(given) and given.ufl_shape:
            if len(given.ufl_shape) > 1:
                raise InputError(f"{label} must be a vector, got the shape {given.ufl_shape}.")
            parts = (GivenFunction(label, given, axis) for axis in range(*given.ufl_shape))
            self._components = [data.symbol_of(part, names) for part in parts]
        elif self._callable is None:
            allowed = [*COORDINATES, TIME, *(names.functions if others is None else others)]
            self._components = [
                data.read_varying(f"Component {number} of {label}", part, names, allowed)
                for number, part in enumerate(
                    [given] if callable(given) else checks.listed(given), 1
                )
            ]

    def components(self, dimension: int) -> list[Any]:
        """Each is `Data`, or a formula if it holds more than x, y, z and t."""
        if self._callable is not None:
            parts = (
                partial(_component, self._label, self._callable, k, dimension)
                for k in range(dimension)
            )
            return [Data(self._label, part, varies_in_time=True) for part in parts]
        if len(self._components) != dimension:
            raise InputError(
                f"{self._label} has {len(self._components)} component(s), but the domain lies in "
                f"{dimension}D. Give a list with one for each axis."
            )
        return self._components


def _component(
    label: str, function: Callable[..., Any], axis: int, dimension: int, x: Floats, t: float
) -> Any:
    given = function(x, t)
    if dimension == 1 and isinstance(given, np.ndarray) and given.shape == x.shape[1:]:
        return given
    parts = checks.listed(given)
    # Like x, it may have three rows in any dimension.
    if not dimension <= len(parts) <= 3 or any(np.any(part) for part in parts[dimension:]):
        raise InputError(
            f"{label} must give {dimension} component(s), each a number or one for each column "
            f"of x; it gave {len(parts)}."
        )
    return parts[axis]
