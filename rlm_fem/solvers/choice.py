"""One list of the solvers, of which each operator gets the cheapest."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from rlm_fem.base import Floats, LastFew, memory
from rlm_fem.physics.problem import Problem
from rlm_fem.solvers.assembled import Assembled, factor_size, parallel_package
from rlm_fem.solvers.costs import Costs
from rlm_fem.solvers.equations import Accuracy, MixedBlocks, OneBlock, Operator, Solver
from rlm_fem.solvers.krylov import accepted_residual, checked_options
from rlm_fem.solvers.long_waves import LongWaves
from rlm_fem.solvers.multigrid import Multigrid
from rlm_fem.solvers.polynomial import Polynomial
from rlm_fem.solvers.rational import Rational
from rlm_fem.solvers.recent import SetUpCache
from rlm_fem.solvers.split import Split
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.grid import Grid
from rlm_fem.space.space import Space

KINDS = ("auto", "direct", "iterative", "multigrid")
_MOST_FACTORISATIONS = 4
_BYTES_A_FACTOR_ENTRY = 16
#: Whole runs in 3D were measured at 0.8 of it.
_LEAST_OF_THE_FORECAST = 0.7


class Preferences(NamedTuple):
    """What the user asked of the linear solvers, and what all of them have in common."""

    kind: str
    options: dict[str, Any]
    #: The tolerance of adaptive steps.
    tolerance: float | None
    #: The relative residual of a full solve. At 1e-10 the energy laws hold to round-off.
    accuracy: float
    #: How many different matrices share the memory.
    matrices: int
    cache: SetUpCache
    #: Whether a solve's error must stay near its cause, as it would grow in an unstable state.
    stay_local: bool
    #: Whether the steps are adaptive backward differences that need no second solve.
    has_one_solve: bool = False

    @classmethod
    def of(
        cls, space: Space, problem: Problem, kind: str, options: Any, tolerance: float | None
    ) -> "Preferences":
        """Collective."""
        options, cache = checked_options(options, space.comm), SetUpCache(space.comm)
        matrices = len({mode.matrix for mode in problem.modes})
        accuracy = min(max(1e-10, (tolerance or 0) / 1000), 1e-7)
        return cls(kind, options, tolerance, accuracy, matrices, cache, problem.may_rest_unstably)


class Solvers:
    """The candidates for an equation of order 2 or 4 in space. All methods are collective."""

    def __init__(
        self, space: Space, order: int, fixed: Constraint, fixed_mu: Constraint, wanted: Preferences
    ) -> None:
        mixed = MixedBlocks(space, fixed, fixed_mu) if order == 4 else None
        keeps_mu = mixed and (mixed.has_fixed_values or not space.lumped)
        equations = mixed if mixed and keeps_mu else OneBlock(space, order == 4, fixed)
        self.candidates = list(_candidates(equations, mixed or equations, wanted))
        self._chosen, rtol = LastFew[Solver](8), float(wanted.options.get("ksp_rtol", 0))
        #: The relative residual that the user's options may leave.
        self.loosest = accepted_residual(rtol) if wanted.options else 0.0

    def choose(self, operator: Operator, accuracy: Accuracy) -> Solver:
        if len(self.candidates) == 1:
            return self.candidates[0]
        key = operator, accuracy.like or accuracy
        return self._chosen.get(key, lambda: self.cheapest(*key)[0])

    def cheapest(self, operator: Operator, accuracy: Accuracy) -> tuple[Solver, float]:
        best, least = self.candidates[0], math.inf
        for candidate in self.candidates:
            if (cost := candidate.cost(operator, accuracy, least)) < least:
                best, least = candidate, cost
        return best, least

    def solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy
    ) -> Floats:
        return self.choose(operator, accuracy).solve(operator, load, drift, accuracy)


def _candidates(
    equations: OneBlock | MixedBlocks, with_mu: OneBlock | MixedBlocks, wanted: Preferences
) -> Iterator[Solver]:
    """Every solver that these equations and the user's choice admit."""
    space, (kind, options, tolerance, _, matrices, cache, stay_local, _) = equations.space, wanted
    costs, names_a_method = Costs(space), any(k == "ksp_type" or k[:3] == "pc_" for k in options)
    factor_bytes = _BYTES_A_FACTOR_ENTRY * factor_size(equations, costs).entries * matrices
    room = min(int(memory.capacity(space.comm) / 3 / factor_bytes), _MOST_FACTORISATIONS)
    if kind == "direct":
        least = _LEAST_OF_THE_FORECAST * factor_bytes
        memory.require(space.comm, least, 'solver="direct"', 'Use solver="auto".')
    factor, uses = kind in ("auto", "direct"), 50 if tolerance else 2000
    assembled = Assembled(equations, costs, cache, max(room, 1), uses, options, factor=factor)
    multigrid = Multigrid(with_mu, costs, cache, options, stay_local)
    if kind == "multigrid" and "pc_type" not in options:
        yield multigrid
        return
    if kind == "direct" or names_a_method:
        yield assembled
        return
    may_factor = kind == "auto" and room > 0 and parallel_package() is not None
    yield multigrid
    if isinstance(equations, MixedBlocks) and not options:
        fixed = equations.fixed_mu, equations.fixed_phi
        yield Split(equations, [Solvers(space, 2, own, own, wanted) for own in fixed], costs)
    elif isinstance(equations, OneBlock) and space.lumped and not options:
        yield (polynomial := Polynomial(equations, costs))
        if not stay_local and (grid := Grid.of(space, equations.fixed.mask)):
            yield LongWaves(polynomial, grid, costs)
    if may_factor:
        yield assembled
        if not options and (isinstance(equations, OneBlock) or not equations.has_fixed_values):
            yield Rational(equations, costs, cache, stay_local)
