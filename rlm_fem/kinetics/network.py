"""The reactions of all modes together: how fast they are, and their Jacobian. All is collective.

Each `Reaction` brings its value at the extrapolation. Where that alone would be unstable, the step
adds the Jacobian times its distance from there, and so is linearly implicit.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import ABOVE, ABS, MAX, SQRT, WHERE
from rlm_fem.formulas.graph import ONE, ZERO, Formula, total
from rlm_fem.formulas.symbols import at_rest
from rlm_fem.kernels.pointwise import Job
from rlm_fem.kinetics.source import NO_LIMIT, Limit
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.kernel import Kernel
from rlm_fem.space.quadrature import AtNodes, Quadrature

#: With more entries in their Jacobian, reactions stay explicit and limit the step.
_MOST_ENTRIES = 1024


class Jacobian(NamedTuple):
    """Both arrays have a matrix for each point, along their last axis."""

    #: The modes that react, or that a reaction holds.
    rows: list[int]
    rule: Quadrature
    at_points: Floats
    #: This one is over the capacities.
    at_nodes: Floats
    #: The words for the fastest source.
    label: str

    def load(self, place: int, change: Floats) -> Floats:
        """What a change of the state adds to the source of the mode in this place of `rows`."""
        values = self.rule.values(change[self.rows])
        return self.rule.load(np.einsum("jp,jp->p", self.at_points[place], values))


class Network:
    def __init__(self, discrete: Discretisation, sources: dict[int, Formula]) -> None:
        """`sources` are in the modes, by their rows."""
        self._discrete, symbols = discrete, discrete.model.symbols
        self._labels = [discrete.problem.modes[row].family.label("source") for row in sources]
        held = {row: [k for k, u in enumerate(symbols) if f.has(u)] for row, f in sources.items()}
        self._is_small = sum(map(len, held.values())) <= _MOST_ENTRIES
        self._rows = sorted({*sources, *(k for columns in held.values() for k in columns)})
        self._slopes: dict[tuple[int, int], Formula] = {}
        for row, source in sources.items():
            columns = held[row] if self._is_small else [row]
            for column, slope in zip(
                columns, gradient(source, [symbols[k] for k in columns]), strict=True
            ):
                self._slopes[row, column] = WHERE(ABOVE(math.inf, ABS(slope)), slope, 0)
        self._reacting, problem = list(sources), discrete.problem
        self._capacities = {
            row: problem.in_modes(problem.modes[row].capacity or ONE) for row in sources
        }
        self._at_points = self._compiled(discrete.space.quadrature)

    @classmethod
    def of(cls, discrete: Discretisation) -> "Network | None":
        """None unless a source holds a field."""
        problem, symbols = discrete.problem, discrete.model.symbols
        reactions = {m.row: at_rest(m.reaction, symbols) for m in problem.modes}
        sources = {row: problem.in_modes(f) for row, f in reactions.items() if f.has(*symbols)}
        return cls(discrete, sources) if sources else None

    def limit(self, fields: Fields) -> Limit:
        rate, label = (0.0, "") if self._is_small else self.fastest(fields)
        return Limit(1 / rate, f"the {label}") if rate else NO_LIMIT

    def fastest(self, fields: Fields, job: str = "decay") -> tuple[float, str]:
        """The fastest rate of "decay" or of "growth", and the words for its source."""
        rule = self._discrete.space.quadrature
        rates = self._at_points.run(job, rule.values(fields.phi), fields.time)
        rates = parallel.largest(self._discrete.comm, rates)
        return max(max(rates), 0.0), self._labels[rates.index(max(rates))]

    def jacobian(self, fields: Fields, longest_time: float) -> Jacobian | None:
        """None if no reaction is faster than this time."""
        rate, label = self.fastest(fields) if self._is_small else (0.0, "")
        if not rate * longest_time > 1:
            return None
        space = self._discrete.space
        at_points = at_nodes = self._matrices("loads", self._at_points, space.quadrature, fields)
        if not space.lumped:
            at_nodes = self._matrices("slopes", *self._at_nodes, fields)
        elif set(self._capacities.values()) != {ONE}:
            at_nodes = self._matrices("slopes", self._at_points, space.quadrature, fields)
        return Jacobian(self._rows, space.quadrature, at_points, at_nodes, label)

    @cached_property
    def _at_nodes(self) -> tuple[Kernel, Quadrature]:
        rule = AtNodes(self._discrete.space.numbering, self._discrete.space.node_volumes)
        return self._compiled(rule), rule

    def _compiled(self, rule: Quadrature) -> Kernel:
        kernel = Kernel(self._discrete, "A source")
        slopes = {place: kernel.taken_out_of(slope) for place, slope in self._slopes.items()}
        loads = list(slopes.values())
        slopes = {k: v / kernel.taken_out_of(self._capacities[k[0]]) for k, v in slopes.items()}
        own = [slopes.get((row, row), ZERO) for row in self._reacting]
        # A pair's geometric mean does not depend on the units of the two fields.
        pairs = [
            total(
                SQRT(ABS(slope * slopes.get((column, row), ZERO)))
                for (first, column), slope in slopes.items()
                if first == row != column
            )
            for row in self._reacting
        ]
        jobs = {
            "decay": Job(maxima=[MAX(-a, 0) + b for a, b in zip(own, pairs, strict=True)]),
            "growth": Job(maxima=[ABS(a) + b for a, b in zip(own, pairs, strict=True)]),
            "slopes": Job(stores=list(slopes.values())),
            "loads": Job(stores=loads),
        }
        kernel.compile(rule, self._discrete.model.symbols, jobs)
        return kernel

    def _matrices(self, job: str, kernel: Kernel, rule: Quadrature, fields: Fields) -> Floats:
        entries = np.empty((len(self._slopes), len(rule.weights)))
        kernel.run(job, rule.values(fields.phi), fields.time, entries)
        matrices = np.zeros((len(self._rows), len(self._rows), len(rule.weights)))
        for (row, column), entry in zip(self._slopes, entries, strict=True):
            matrices[self._rows.index(row), self._rows.index(column)] = entry
        return matrices
