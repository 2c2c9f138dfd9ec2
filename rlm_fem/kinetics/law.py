"""What every kind of mobility operator G offers: its potential, and its constant matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from rlm_fem.base import Floats, parallel
from rlm_fem.solvers.choice import Solvers
from rlm_fem.solvers.equations import Accuracy, Operator
from rlm_fem.solvers.projection import Projection
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.space import Space

#: From the field of mu to the load of G mu.
Times = Callable[[Floats], Floats]
#: From the order of an equation in space, 2 or 4, and its fixed u and mu, to its solvers.
SolversFor = Callable[[int, Constraint, Constraint], Solvers]


class Equation(NamedTuple):
    """One mode's M d = drift - tau G (load + (kappa A + shift) d), at a mobility of 1."""

    operator: Operator
    load: Floats
    drift: Floats | None
    #: The fixed values of mu. A second solve has none, so that it is linear.
    reservoir: Floats | None
    #: Whether the drift may bring mass.
    is_fed: bool = False


class RateLaw(ABC):
    """A kind of G. It never changes, and all its methods are collective."""

    #: Whether G is -div(mobility grad), and whether it keeps the integral of the mode.
    diffuses = conserving = False
    #: Whether the mode has no empty space, so that mass may be given back evenly.
    fills_the_domain = False
    #: The order in space of the equation that its solvers take.
    order = 2

    def __init__(
        self, space: Space, fixed: Constraint, fixed_mu: Constraint, solvers_for: SolversFor
    ) -> None:
        self.space, self.fixed, self.fixed_mu = space, fixed, fixed_mu
        self.free = fixed.free
        #: The nodes on which a fixed value replaces the equation of motion.
        self.replaced = fixed_mu if self.diffuses else fixed
        if self.diffuses and self.order == 2:
            fixed = self.replaced = Constraint(space, {**fixed.by_boundary, **fixed_mu.by_boundary})
        self.solvers = solvers_for(self.order, fixed, fixed_mu)
        self._field_of = self._projection(self.diffuses)

    @abstractmethod
    def solve(self, equation: Equation, accuracy: Accuracy) -> Floats:
        """The change d, at a constant mobility."""

    def solve_slowed(
        self, equation: Equation, accuracy: Accuracy, fractions: Floats
    ) -> Floats | None:
        """The same for a fraction of the mobility at each node, if that needs no iteration."""
        return None

    def potential(
        self, load: Floats, reservoir: Floats | None, flux: Floats | None = None
    ) -> Floats:
        """The field on which G acts, from mu's load. `flux` is that of -Laplace(mu) on walls."""
        space = self.space
        if reservoir is None or not self.fixed_mu.active:
            return self._field_of(load, flux, 1e-12)
        flux = space.laplacian.times(reservoir, -1.0, flux)
        return reservoir + self._field_of(load - space.load_of(reservoir), flux, 1e-12)

    def field_of(self, load: Floats) -> Floats:
        return self._plain_field_of(load, None, 1e-6)

    @cached_property
    def _plain_field_of(self) -> Projection:
        return Projection(self.space)

    def mu(self, load: Floats, reservoir: Floats) -> Floats:
        """The field of mu that the output shows."""
        return self.potential(load, reservoir)

    def potential_after(
        self, operator: Operator, change: Floats, load: Floats | None, *conditions: Floats | None
    ) -> Floats:
        """The potential of load + (kappa A + shift) change. `conditions` are its boundaries'."""
        space = self.space
        terms = [(operator.shift, space.load_of(change)), *([] if load is None else [(1, load)])]
        load = space.laplacian.times(change, operator.kappa, space.vectors.combine(*terms))
        return self.potential(load, *conditions)

    def constrained(self, times: Times) -> Times:
        """G, from the mobility's own operator."""
        return times

    def constrained_drift(self, times: Times, drift: Floats) -> Floats:
        """The drift, with what the constraint makes of its part on the replaced nodes."""
        return drift

    def constraint_work(self, times: Times, mus: Sequence[Floats], moved: Floats) -> list[float]:
        """For each mu, this rank's part of a bound on the work of what constrains the flow.

        `moved` is the load of the change, less what the sources brought.
        """
        return [0.0] * len(mus)

    def _projection(self, is_sealed: bool) -> Projection:
        """Where u is fixed, mu's load is a reaction. There either nothing flows, or mu = 0."""
        sealed = self.fixed.mask & ~self.fixed_mu.mask & is_sealed
        return Projection(self.space, (self.fixed.mask | self.fixed_mu.mask) & ~sealed, sealed)

    def total(self, part: float) -> float:
        return parallel.total(self.space.comm, [part])[0]
