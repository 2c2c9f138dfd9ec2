"""Picks the cheapest solver for each operator, from a model of their costs.

The choice depends on the problem alone, never on a clock, so a run repeats exactly.
The constants are nanoseconds on one core; only their ratios matter.
"""

import math
from typing import Any, NamedTuple

from rlm_fem.base import memory
from rlm_fem.solvers.assembled import Assembled, parallel_package
from rlm_fem.solvers.equations import (
    Accuracy,
    MixedBlocks,
    OneBlock,
    Operator,
    Solver,
)
from rlm_fem.solvers.multigrid import Multigrid
from rlm_fem.solvers.polynomial import Polynomial
from rlm_fem.solvers.rational import Rational
from rlm_fem.solvers.recent import Shelf

_MOST_FACTORISATIONS = 4
_BYTES_A_FACTOR_ENTRY = 16
_ITERATIONS_ON_A_BORROWED_FACTOR = 12
_SOLVES_A_SHIFT = 300


class Preferences(NamedTuple):
    kind: str
    options: dict[str, Any]
    fixed_step: bool
    #: How many different matrices share the memory.
    matrices: int
    shelf: Shelf


class Solvers:
    """`equations` are those to assemble. `split` are the same, in the form that multigrid takes."""

    def __init__(
        self, equations: OneBlock | MixedBlocks, split: OneBlock | MixedBlocks, wanted: Preferences
    ) -> None:
        space, kind, options = equations.space, wanted.kind, wanted.options
        self._space, self._diffusive = space, equations.diffusive
        self._solves_a_set_up = 2000 if wanted.fixed_step else 50
        self._mixed = isinstance(equations, MixedBlocks)
        self._entries = space.stiffness.getInfo()["nz_used"]

        factor_bytes = _BYTES_A_FACTOR_ENTRY * self._factor_size()[0] * wanted.matrices
        room = int(memory.capacity(space.comm) / 3 / factor_bytes)
        if kind == "direct":
            memory.require(space.comm, factor_bytes, 'solver="direct"', 'Use solver="auto".')
        self.assembled = Assembled(
            equations,
            options,
            factor=kind in ("auto", "direct"),
            capacity=max(1, min(room, _MOST_FACTORISATIONS)),
            shelf=wanted.shelf,
        )
        self.multigrid = Multigrid(split, options, wanted.shelf)
        self.polynomial = None
        if kind in ("auto", "iterative") and space.lumped and not options:
            self.polynomial = None if isinstance(equations, MixedBlocks) else Polynomial(equations)

        self.rational = None
        if not options and (isinstance(equations, OneBlock) or not equations.has_fixed_values):
            self.rational = Rational(equations, wanted.shelf)

        self._only: Solver | None = None
        names_a_method = any(key == "ksp_type" or key.startswith("pc_") for key in options)
        if kind == "multigrid" and "pc_type" not in options:
            self._only = self.multigrid
        elif kind == "direct" or names_a_method:
            self._only = self.assembled
        self._may_factor = kind == "auto" and room > 0 and parallel_package() is not None
        self._last: tuple[Operator, Accuracy, Solver] | None = None

    def choose(self, operator: Operator, accuracy: Accuracy) -> Solver:
        # A loose second solve follows a full first one, whose set-up it may as well use.
        last = self._last
        if (
            last is None
            or last[0] != operator
            or (accuracy != last[1] and accuracy.residual <= last[1].residual)
        ):
            self._last = last = operator, accuracy, self._only or self._cheapest(operator, accuracy)
        return last[2]

    def _cheapest(self, operator: Operator, accuracy: Accuracy) -> Solver:
        costs: dict[Solver, float] = {self.multigrid: self._multigrid_cost(operator)}
        if self.polynomial is not None:
            degree = self.polynomial.degree(operator, accuracy)
            costs[self.polynomial] = degree * self._product_cost(accuracy)
        if self._may_factor:
            is_eliminated = self._diffusive and not self._mixed
            if not (
                accuracy.is_rough and is_eliminated and operator.loses_smooth_waves(self._space)
            ):
                costs[self.assembled] = self._direct_cost(operator)
            if self.rational and accuracy.is_rough and self._rational_cost(1) < min(costs.values()):
                costs[self.rational] = self._rational_cost(self.rational.solves(operator, accuracy))
        return min(costs, key=costs.__getitem__)

    def _product_cost(self, accuracy: Accuracy) -> float:
        space = self._space
        work = 0.1 * self._entries + 0.5 * space.laplacian.scattered_entries
        work *= 0.6 if accuracy.is_rough else 1.0
        return work / space.comm.size + (2000 if space.comm.size > 1 else 50)

    def _rational_cost(self, solves: float) -> float:
        solve, factor = self._costs_of_a_factor(*self._factor_size(second_order=True))
        return solves * solve + factor / _SOLVES_A_SHIFT

    def _multigrid_cost(self, operator: Operator) -> float:
        space = self._space
        constant, linear, _ = operator.polynomial(False)
        lengths = operator.split() * 7 if self._diffusive else (linear / constant,) * 5
        conditions = (1 + length * space.top_eigenvalue for length in lengths)
        products = sum(min(1.5 * math.sqrt(condition), 12) + 3 for condition in conditions)
        return products * ((self._entries + 3 * space.numbering.total) / space.comm.size + 15_000)

    def _direct_cost(self, operator: Operator) -> float:
        solve, factor = self._costs_of_a_factor(*self._factor_size())
        if operator != operator.usual:
            solve *= _ITERATIONS_ON_A_BORROWED_FACTOR
        return solve + factor / self._solves_a_set_up

    def _costs_of_a_factor(self, entries: float, operations: float) -> tuple[float, float]:
        """To solve with it, and to compute it."""
        ranks, nodes = self._space.comm.size, self._space.numbering.total
        if self.assembled.needs_package:
            solve = (1.2 * entries + 180 * nodes) / math.sqrt(ranks) + 2e5
            factor = 0.02 * operations / ranks + 70 * entries + 2e6
        else:
            solve, factor = 1.1 * entries + 3e4, 0.15 * operations + 100 * entries + 2e6
        return solve, factor

    def _factor_size(self, second_order: bool = False) -> tuple[float, float]:
        """The entries of a factor and the operations to compute it, by nested dissection."""
        space = self._space
        nodes = space.numbering.total
        # A second unknown a node, or a stencil twice as wide, doubles each separator.
        width = 2 if self._diffusive and not second_order else 1
        both_triangles = 2 if self._mixed and not second_order else 1
        if space.dimension == 1:
            entries, operations = 4.0 * space.degree * nodes, 20.0 * nodes
        elif space.dimension == 2:
            entries, operations = 1.9 * nodes * math.log2(nodes + 1), 20 * nodes**1.5
        else:
            entries, operations = 7 * nodes ** (4 / 3), 15.0 * nodes**2
        return entries * width**2 * both_triangles, operations * width**3 * both_triangles
