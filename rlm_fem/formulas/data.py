"""Values that users give over space and time: a number, an expression or a callable."""

import inspect
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rlm_fem.base import Floats, InputError, checks
from rlm_fem.formulas.events import Events
from rlm_fem.formulas.expressions import Names
from rlm_fem.formulas.graph import Formula, evaluate, symbol
from rlm_fem.formulas.symbols import COORDINATES, TIME, GivenFunction, at, is_function

Given = float | str | Callable[..., Any]


class Data:
    """Call it with x of shape (3, n), and with t if it may depend on that."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        *,
        varies_in_time: bool = False,
        events: Events | None = None,
        formula: Formula | None = None,
    ) -> None:
        self._name, self._function = name, function
        self.varies_in_time, self.events, self.formula = varies_in_time, events, formula

    def __call__(self, x: Floats, *time: float) -> Floats:
        count = x.shape[1]
        if count == 0:
            return np.empty(0)
        values = np.asarray(checks.unmasked(self._name, self._function(x.copy(), *time)))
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


def read(name: str, given: Any, names: Names, *, timed: bool = False) -> Data:
    variables = [*COORDINATES, TIME] if timed else COORDINATES
    if isinstance(given, str):
        return of_formula(name, names.parse(given, name, variables))
    if isinstance(given, numbers.Real):
        value = checks.finite(name, given)
        return Data(name, lambda *_: value)
    if is_function(given):
        raise InputError(f"{name} cannot be a Function. Give an expression or a callable of x.")
    if callable(given):
        return Data(name, given, varies_in_time=timed)
    raise InputError(
        f"{name} must be a number, an expression in {', '.join(map(str, variables))}, or a "
        f"callable of {'(x, t)' if timed else 'x'}; got {given!r}."
    )


def read_on_a_boundary(name: str, given: Any, names: Names) -> Data:
    """A callable may take x alone, or x and t."""
    if _takes_x_alone(given):
        return Data(name, lambda x, *_: given(x))
    return read(name, given, names, timed=True)


def of_x_and_t(given: Any) -> Any:
    """Lets a callable of x alone, or each of a list, stand where one of x and t is taken."""
    if isinstance(given, list):
        return list(map(of_x_and_t, given))
    return (lambda x, _: given(x)) if _takes_x_alone(given) else given


def _takes_x_alone(given: Any) -> bool:
    if not callable(given) or is_function(given):
        return False
    try:
        inspect.signature(given).bind(None)
    except (TypeError, ValueError) as error:
        # A ValueError says that it has no signature to go by.
        return isinstance(error, ValueError)
    return True


def read_varying(
    name: str,
    given: Any,
    names: Names,
    allowed: Sequence[Formula],
    member: tuple[int, int] = (0, 0),
) -> Data | Formula:
    """Data if x and t alone settle it, and otherwise a formula."""
    if is_function(given):
        return symbol_of(GivenFunction(name, given), names)
    if not isinstance(given, str):
        return read(name, given, names, timed=True)
    formula = names.parse(given, name, allowed, member)
    return of_formula(name, formula) if formula.symbols <= {*COORDINATES, TIME} else formula


def symbol_of(given: GivenFunction, names: Names) -> Formula:
    """For a Function that the user has not named."""
    names.functions[name := symbol(f"%function{len(names.functions)}")] = given
    return name


def of_formula(name: str, formula: Formula) -> Data:
    timed = formula.has(TIME)
    return Data(
        name,
        lambda *place: evaluate(formula, at(*place)),
        varies_in_time=timed,
        events=Events(formula) if timed else None,
        formula=formula,
    )


def weighted_sum(weights: Sequence[float], parts: Sequence[Data]) -> Data:
    terms = [(weight, part) for weight, part in zip(weights, parts, strict=True) if weight]
    if len(terms) == 1 and terms[0][0] == 1:
        return terms[0][1]
    return Data(
        "A sum of members' values",
        lambda *place: sum(weight * part(*place) for weight, part in terms),
        varies_in_time=any(part.varies_in_time for _, part in terms),
    )
