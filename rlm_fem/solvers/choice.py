"""Picks the cheapest solver for each operator, from a model of their costs.

The choice depends on the problem alone, never on a clock, so a run repeats exactly.
The constants are nanoseconds on one core; only their ratios matter.
"""

import math
from typing import Any, NamedTuple

from rlm_fem.base import memory
from rlm_fem.solvers.assembled import Assembled, parallel_package
from rlm_fem.solvers.equations import MixedBlocks, OneBlock, Operator, Solver
from rlm_fem.solvers.multigrid import Multigrid
from rlm_fem.solvers.polynomial import Polynomial
from rlm_fem.solvers.recent import Shelf

_MOST_FACTORISATIONS = 4
_BYTES_A_FACTOR_ENTRY = 16
_ITERATIONS_ON_A_BORROWED_FACTOR = 12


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

        self._only: Solver | None = None
        names_a_method = any(key == "ksp_type" or key.startswith("pc_") for key in options)
        if kind == "multigrid" and "pc_type" not in options:
            self._only = self.multigrid
        elif kind == "direct" or names_a_method:
            self._only = self.assembled
        self._may_factor = kind == "auto" and room > 0 and parallel_package() is not None
        self._last: tuple[Operator, Solver] | None = None

    def choose(self, operator: Operator) -> Solver:
        if self._last is None or self._last[0] != operator:
            self._last = operator, self._only or self._cheapest(operator)
        return self._last[1]

    def _cheapest(self, operator: Operator) -> Solver:
        costs: dict[Solver, float] = {self.multigrid: self._multigrid_cost(operator)}
        if self.polynomial is not None:
            costs[self.polynomial] = self.polynomial.degree(operator, 1e-9) * self._product_cost()
        if self._may_factor:
            costs[self.assembled] = self._direct_cost(operator)
        return min(costs, key=costs.__getitem__)

    def _product_cost(self) -> float:
        space, laplacian = self._space, self._space.laplacian
        work = 0.08 * self._entries + 0.8 * laplacian.stored_entries + 3 * laplacian.stored_runs
        return work / space.comm.size + (2000 if space.comm.size > 1 else 50)

    def _multigrid_cost(self, operator: Operator) -> float:
        space = self._space
        constant, linear, _ = operator.polynomial(False)
        lengths = operator.split() * 7 if self._diffusive else (linear / constant,) * 5
        conditions = (1 + length * space.top_eigenvalue for length in lengths)
        products = sum(min(1.5 * math.sqrt(condition), 12) + 3 for condition in conditions)
        return products * ((self._entries + 3 * space.numbering.total) / space.comm.size + 15_000)

    def _direct_cost(self, operator: Operator) -> float:
        entries, operations = self._factor_size()
        ranks, nodes = self._space.comm.size, self._space.numbering.total
        if self.assembled.needs_package:
            solve = (1.2 * entries + 180 * nodes) / math.sqrt(ranks) + 2e5
            factor = 0.02 * operations / ranks + 70 * entries + 2e6
        else:
            solve, factor = 1.1 * entries + 3e4, 0.15 * operations + 100 * entries + 2e6
        repeats = 1 if operator == operator.usual else _ITERATIONS_ON_A_BORROWED_FACTOR
        return repeats * solve + factor / self._solves_a_set_up

    def _factor_size(self) -> tuple[float, float]:
        """The entries of a factor and the operations to compute it, by nested dissection."""
        space = self._space
        nodes = space.numbering.total
        # A second unknown a node, or a stencil twice as wide, doubles each separator.
        width = 2 if self._diffusive else 1
        both_triangles = 2 if self._mixed else 1
        if space.dimension == 1:
            entries, operations = 4.0 * space.degree * nodes, 20.0 * nodes
        elif space.dimension == 2:
            entries, operations = 1.9 * nodes * math.log2(nodes + 1), 20 * nodes**1.5
        else:
            entries, operations = 7 * nodes ** (4 / 3), 15.0 * nodes**2
        return entries * width**2 * both_triangles, operations * width**3 * both_triangles
