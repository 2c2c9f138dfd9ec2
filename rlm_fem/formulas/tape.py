"""Formulas as a list of small steps, so that what they share is computed once.

SymPy differentiates each step, and the chain rule runs backwards along the list. All the
derivatives of an energy then cost about as much as the energy, however many fields it has.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from rlm_fem.formulas.functions import Above, Formula, Where, evaluate

#: The parts of a derivative, by their gates.
_Shares = dict[Formula, list[Formula]]


class Tape:
    """A *value* is a number, a symbol of the caller's, or the symbol that names a step."""

    def __init__(self) -> None:
        #: Each step is one operation on values.
        self.steps: dict[Formula, Formula] = {}
        self._values: dict[Formula, Formula] = {}
        self._partials: dict[tuple[Formula, Formula], Formula] = {}

    def record(self, formula: Formula) -> Formula:
        """The formula's value."""
        formula = sympy.sympify(formula, strict=True)
        if formula.is_Atom:
            return formula
        if formula not in self._values:
            values = tuple(map(self.record, formula.args))
            if values != formula.args:
                self._values[formula] = self.record(formula.func(*values))
            else:
                self._values[formula] = name = sympy.Symbol(f"%{len(self.steps):07}")
                self.steps[name] = formula
        return self._values[formula]

    def gradient(self, value: Formula, symbols: Sequence[Formula]) -> list[Formula]:
        """Each share has a *gate*, which is 0 where `where` does not take its branch.

        There the share may be NaN, so it must be left out rather than multiplied by 0.
        """
        shares: dict[Formula, _Shares] = defaultdict(lambda: defaultdict(list))
        shares[value][sympy.S.One].append(sympy.S.One)
        varying = dict.fromkeys(symbols)
        for name in self.needed_for([value]):
            if any(argument in varying for argument in self.steps[name].args):
                varying[name] = None
        for name in reversed(list(varying)[len(symbols) :]):
            gate, total = self._gathered(shares[name])
            if total == 0:
                continue
            if isinstance(step := self.steps[name], Where):
                taken = Above(step.args[0])
                for branch, side in zip(step.args[1:], (taken, 1 - taken), strict=True):
                    shares[branch][self.record(gate * side)].append(total)
            else:
                for argument in filter(varying.__contains__, dict.fromkeys(step.args)):
                    if (partial := self._partial(step, argument)) != 0:
                        shares[argument][gate].append(self.record(total * partial))
        return [self.record(Where(*self._gathered(shares[u]), sympy.S.Zero)) for u in symbols]

    def needed_for(self, values: Iterable[Formula]) -> list[Formula]:
        """The names of the steps that lead to the values, each after those that it uses."""
        order: dict[Formula, None] = {}
        waiting = [(value, False) for value in values][::-1]
        while waiting:
            name, is_ready = waiting.pop()
            if is_ready:
                order[name] = None
            elif name in self.steps and name not in order:
                waiting += [(name, True), *((arg, False) for arg in self.steps[name].args)]
        return list(order)

    def evaluate(self, value: Formula, inputs: Mapping[Formula, Any]) -> Any:
        known = dict(inputs)
        for name in self.needed_for([value]):
            known[name] = evaluate(self.steps[name], known)
        return evaluate(value, known)

    def _partial(self, step: Formula, argument: Formula) -> Formula:
        """SymPy takes far longer over sums and products."""
        if step.is_Add:
            return sympy.S.One
        if (key := (step, argument)) not in self._partials:
            self._partials[key] = self.record(
                step / argument if step.is_Mul else step.diff(argument)
            )
        return self._partials[key]

    def _gathered(self, shares: _Shares) -> tuple[Formula, Formula]:
        """One gate for them all, and their sum."""
        sums = {gate: self.record(sympy.Add(*parts)) for gate, parts in shares.items()}
        if len(sums) <= 1:
            return next(iter(sums.items()), (sympy.S.One, sympy.S.Zero))
        total = sympy.Add(*(Where(gate, part, sympy.S.Zero) for gate, part in sums.items()))
        gate = sympy.S.One if sympy.S.One in sums else Above(sympy.Add(*sums))
        return self.record(gate), self.record(total)


class Curve:
    """A formula along one symbol, with values for the others."""

    def __init__(
        self, formula: Formula, symbol: Formula, others: Mapping[Formula, Any] | None = None
    ) -> None:
        self.formula, self.symbol, self.others = formula, symbol, others or {}
        self._tape = Tape()
        self._derivatives = [self._tape.record(formula)]

    def __call__(
        self, u: Any, derivative: int = 0, changed: Mapping[Formula, Any] | None = None
    ) -> Any:
        while len(self._derivatives) <= derivative:
            self._derivatives += self._tape.gradient(self._derivatives[-1], [self.symbol])
        inputs = {**self.others, **(changed or {}), self.symbol: u}
        return self._tape.evaluate(self._derivatives[derivative], inputs) + np.zeros_like(u)
