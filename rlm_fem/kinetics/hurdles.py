"""Finds a step that has jumped across a pole of a source, or past an empty reservoir.

Beyond either the source may be just what it was before, so no estimate of the error sees that.
"""

import numpy as np

from rlm_fem.base import StepError, parallel
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import ABOVE, ABS, AT_LEAST, COS
from rlm_fem.formulas.graph import (
    DIVIDE,
    POWER,
    ZERO,
    Formula,
    substituted,
    symbol,
    total,
    walk,
)
from rlm_fem.formulas.symbols import at_rest
from rlm_fem.kernels.pointwise import Job
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.kernel import Kernel

#: A source has emptied a field if it made this fraction of the change. Diffusion undershoots too.
_OWN_PART = 0.1


class Hurdles:
    """Collective."""

    def __init__(self, discrete: Discretisation, may_retry: bool) -> None:
        """A step that may be tried again is also stopped on its way to a pole."""
        self._discrete, problem, fields = discrete, discrete.problem, discrete.model.symbols
        self._kernel = kernel = Kernel(discrete, "A source")
        earlier = {u: symbol(f"%earlier{row}") for row, u in enumerate(fields)}
        dt = symbol("%dt")
        self._jumps: dict[str, Formula] = {}
        for mode, name, u in zip(problem.modes, discrete.model.members, fields, strict=True):
            label = mode.family.label("source")
            source = kernel.taken_out_of(at_rest(mode.reaction, fields))
            poles = [below for below in _denominators(source) if below.has(*fields)]
            crossed = total(ABOVE(0, below * substituted(below, earlier)) for below in poles)
            self._add(f"The step jumped across a pole of {label}.", crossed)
            if not (source.is_polynomial and _is_linear(source, u)) and not problem.has_modes:
                before = substituted(source, earlier)
                turned = ABOVE(earlier[u], 0) * ABOVE(0, u) * ABOVE(0, source)
                stops = AT_LEAST(substituted(source, {u: 0.0}), 0)
                emptied = ABOVE(-dt * before, _OWN_PART * (earlier[u] - u))
                words = f"The step took {name} past 0, where {label} should have stopped it."
                nearing = total(ABOVE(ABS(substituted(b, earlier)), 2 * ABS(b)) for b in poles)
                self._add(words, stops * (turned * emptied + may_retry * ABOVE(0, u) * nearing))
        if self._jumps:
            jobs = {"jumps": Job(maxima=list(self._jumps.values()))}
            kernel.compile(discrete.space.quadrature, [*fields, *earlier.values(), dt], jobs)

    def require_none_jumped(self, start: Fields, end: Fields, dt: float) -> None:
        if not self._jumps:
            return
        rule = self._discrete.space.quadrature
        rows = rule.values(end.members), rule.values(start.members)
        inputs = np.concatenate([*rows, np.full((1, len(rule.weights)), dt)])
        found = parallel.largest(self._discrete.comm, self._kernel.run("jumps", inputs, end.time))
        for words, has_jumped in zip(self._jumps, found, strict=True):
            if has_jumped > 0:
                raise StepError(words)

    def _add(self, words: str, condition: Formula) -> None:
        if condition:
            self._jumps[words] = self._jumps.get(words, ZERO) + condition


def _denominators(formula: Formula) -> list[Formula]:
    found = []
    for node in walk([formula]):
        if node.operation is DIVIDE:
            found.append(node.operands[1])
        elif node.operation is POWER and node.operands[1].value < 0:
            found.append(node.operands[0])
        elif node.operation and node.operation.name == "tan":
            found.append(COS(node.operands[0]))
    # An even power hides the change of sign in its base.
    bases = (node.operands[0] for node in found if node.operation is POWER)
    return [*found, *bases]


def _is_linear(source: Formula, u: Formula) -> bool:
    return not gradient(source, [u])[0].has(u)
