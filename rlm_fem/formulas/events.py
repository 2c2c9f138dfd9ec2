"""What an expression does in time: where it switches, and when it strays from a smooth course."""

from collections.abc import Iterator

import numpy as np
import sympy

from rlm_fem.base.arrays import Floats
from rlm_fem.formulas.functions import (
    TIME,
    Above,
    Formula,
    Larger,
    Magnitude,
    NotBelow,
    Signum,
    Where,
    evaluate,
)


class Events:
    def __init__(self, formula: Formula) -> None:
        triggers = (_trigger(node) for node in sympy.postorder_traversal(formula))
        #: Functions of t alone whose sign switches the formula, the innermost first.
        self._triggers = [
            (trigger, trigger.diff(TIME))
            for trigger in dict.fromkeys(triggers)
            if trigger is not None and trigger.free_symbols == {TIME}
        ]
        signals = list(dict.fromkeys(_signals(formula)))
        #: The functions of t alone that the formula is a polynomial of, if it is one.
        self.signals = signals if all(s.free_symbols == {TIME} for s in signals) else None

    def first_switch(self, times: Floats) -> float | None:
        """The first switch after times[0] and up to times[-1], looked for between those times."""
        found = None
        for trigger, slope in self._triggers:
            # A trigger may cross zero and return between two times, but then it turns there.
            turns = _sign_changes(slope, times)
            changes = _sign_changes(trigger, np.union1d(times, list(turns)))
            if (switch := next(changes, None)) is not None:
                found, times = switch, np.append(times[times < switch], switch)
        return found


def _trigger(node: Formula) -> Formula:
    if isinstance(node, Signum | Magnitude | Above | NotBelow):
        return node.args[0]
    return node.args[0] - node.args[1] if isinstance(node, Larger) else None


def _signals(node: Formula) -> Iterator[Formula]:
    if TIME not in node.free_symbols:
        return
    if node.free_symbols == {TIME}:
        yield node
    elif node.is_Add or node.is_Mul:
        timed = node.as_independent(TIME)[1]
        for part in [timed] if timed.free_symbols == {TIME} else node.args:
            yield from _signals(part)
    elif isinstance(node, Where):
        for part in node.args:
            yield from _signals(part)
    else:
        yield node


def _sign_changes(function: Formula, times: Floats) -> Iterator[float]:
    """For each change, the first float that has the new sign. A zero at the start is no change."""

    def signs(times: Floats) -> Floats:
        return np.nan_to_num(np.sign(evaluate(function, {TIME: times}) + 0 * times))

    times = np.append(times[0] + 8 * np.spacing(times[0]), times[1:])
    for place in np.flatnonzero(np.diff(signs(times))):
        low, high = times[place : place + 2]
        for _ in range(12):
            between = np.linspace(low, high, 65)
            sides = signs(between)
            first = max(1, int(np.argmax(sides != sides[0])))
            low, high = between[first - 1 : first + 1]
            if high <= np.nextafter(low, np.inf):
                break
        yield float(high)
