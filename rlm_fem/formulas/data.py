"""Values that users give over space and time: a number, an expression or a callable."""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from rlm_fem.base import checks
from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError
from rlm_fem.formulas import expressions
from rlm_fem.formulas.events import Events

Given = float | str | Callable[..., Any]


class Data:
    """Call it with x of shape (3, n), and with t if it is `timed`."""

    def __init__(self, name: str, given: Any, *, timed: bool = False) -> None:
        self._name = name
        variables = "xyzt" if timed else "xyz"
        self._function: Callable[..., Any]
        self.varies_in_time = timed and callable(given)
        self.events: Events | None = None
        if isinstance(given, str):
            formula = expressions.parse(given, variables)
            self.varies_in_time = any(symbol.name == "t" for symbol in formula.free_symbols)
            self.events = Events(formula) if self.varies_in_time else None
            self._function = lambda x, t=0.0: expressions.evaluate(
                formula, x=x[0], y=x[1], z=x[2], t=t
            )
        elif isinstance(given, numbers.Real):
            value = checks.finite(name, given)
            self._function = lambda *_: value
        elif callable(given):
            self._function = given
        else:
            raise InputError(
                f"{name} must be a number, an expression in {', '.join(variables)}, or a "
                f"callable of {'(x, t)' if timed else 'x'}; got {given!r}."
            )

    def __call__(self, x: Floats, *time: float) -> Floats:
        count = x.shape[1]
        if count == 0:
            return np.empty(0)
        values = np.asarray(self._function(x.copy(), *time))
        if values.dtype.kind not in "biuf" or values.shape not in ((), (count,), (1, count)):
            raise InputError(
                f"{self._name} must give one real number for each column of x, so shape "
                f"({count},) here; it gave {values.dtype} of shape {values.shape}."
            )
        values = np.full(count, values.ravel(), dtype=np.float64)
        if not (finite := np.isfinite(values)).all():
            first = int(np.argmin(finite))
            when = f" and t = {time[0]:g}" if time else ""
            raise InputError(
                f"{self._name} is {values[first]} at x = {x[:, first].tolist()}{when}. "
                "It must be finite everywhere."
            )
        return values
