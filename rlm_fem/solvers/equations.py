"""The linear system of a step, as one block or as the mixed (phi, mu) system."""

import math
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from petsc4py import PETSc

from rlm_fem.base import Floats, Matrix, Rows
from rlm_fem.solvers.projection import Projection
from rlm_fem.space import matrices
from rlm_fem.space.constraints import Constraint
from rlm_fem.space.space import Space


class Accuracy(NamedTuple):
    """The relative accuracy that is asked of a solve."""

    #: For a solver that bounds the error of every wave.
    error: float
    #: For one that watches the residual, in which the stiffest waves drown out the others.
    residual: float
    #: The accuracy of a tighter solve with the same operator, whose set-up this one may use.
    like: "Accuracy | None" = None

    @property
    def is_rough(self) -> bool:
        """Then a solver may round to single precision, and lose mass."""
        return self.error >= 1e-3

    def tightened(self, gain: float) -> "Accuracy":
        """For a solve whose error grows by this factor. In whole digits, so that plans recur."""
        gain = 10.0 ** math.ceil(math.log10(max(gain, 1.0)))
        return Accuracy(max(self.error / gain, 1e-12), max(self.residual / gain, 1e-12))


class Operator(NamedTuple):
    """I + tau G (kappa A + shift), where A = M^-1 K, and G is A if diffusive and otherwise I."""

    tau: float
    kappa: float
    shift: float
    #: The tau of a nearby operator that will recur, whose factorisation can serve this one.
    usual_tau: float
    #: The nearby operator itself, if it differs in more than tau.
    twin: "Operator | None" = None

    @property
    def usual(self) -> "Operator":
        return self.twin or self._replace(tau=self.usual_tau)

    def polynomial(self, diffusive: bool) -> tuple[float, float, float]:
        """The operator's coefficients of I, A and A^2."""
        if diffusive:
            return 1.0, self.tau * self.shift, self.tau * self.kappa
        return 1 + self.tau * self.shift, self.tau * self.kappa, 0.0

    def condition(self, diffusive: bool, top: float) -> float:
        """If A's eigenvalues run up to `top`."""
        constant, linear, quadratic = self.polynomial(diffusive)
        return 1 + top * (linear + top * quadratic) / constant

    def loses_smooth_waves(self, equations: "OneBlock | MixedBlocks") -> bool:
        """Whether round-off in a fourth-order matrix swamps the longest wave."""
        space = equations.space
        highest, lowest = (
            self.condition(True, at) for at in (space.top_eigenvalue, space.low_eigenvalue)
        )
        return equations.diffusive and highest > 1e13 * lowest

    def split(self) -> tuple[float, float]:
        """a >= b such that (I + a A)(I + b A) is within a factor 2 of the diffusive operator."""
        _, linear, quadratic = self.polynomial(True)
        larger = max((linear + math.sqrt(max(linear**2 - 4 * quadratic, 0))) / 2, quadratic**0.5)
        return larger, quadratic / larger


class Solver(Protocol):
    #: Whether Cahn-Hilliard's mass is kept to round-off, unless the solve is rough.
    keeps_mass: bool

    def cost(self, operator: Operator, accuracy: Accuracy, to_beat: float) -> float:
        """The cost as in costs.py, or infinite if it is unfit. Above `to_beat`, any will do."""

    def solve(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy
    ) -> Floats:
        """The change of phi. Both arrays are loads."""


class OneBlock:
    """Allen-Cahn, or lumped Cahn-Hilliard with mu eliminated. It is positive definite."""

    symmetric = True

    def __init__(self, space: Space, diffusive: bool, fixed: Constraint) -> None:
        self.space, self.diffusive, self.fixed = space, diffusive, fixed

    def load(self, operator: Operator, load: Floats, drift: Floats | None) -> Floats:
        if self.diffusive:
            return self.space.laplacian.times(load, -operator.tau, drift)
        terms = [(-operator.tau, load)] if drift is None else [(-operator.tau, load), (1.0, drift)]
        result = self.space.vectors.combine(*terms)
        return np.where(self.fixed.mask, 0.0, result) if self.fixed.active else result

    def right_side(self, operator: Operator, load: Floats, drift: Floats | None) -> Floats:
        return self.space.right_side(self.load(operator, load, drift))

    def change_in(self, solution: Floats) -> Floats:
        return solution

    def matrix(self, operator: Operator) -> Matrix:
        space = self.space
        constant, linear, quadratic = operator.polynomial(self.diffusive)
        rows = constant * space.mass_rows() + linear * matrices.own_rows(space.stiffness)
        if self.diffusive:
            rows = rows + quadratic * self._squared_stiffness
        if space.comm.size == 1:
            # An entry may cancel on one side alone, and PETSc's ordering then never ends.
            rows = rows + 1e-100 * abs(rows.T)
        matrix = matrices.from_own_rows(rows, space.comm)
        if self.fixed.active:
            held = space.numbering.first + np.flatnonzero(self.fixed.mask)
            matrix.zeroRowsColumns(held.astype(PETSc.IntType))
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        return matrix

    @cached_property
    def _squared_stiffness(self) -> Rows:
        """K M^-1 K."""
        space = self.space
        rows = matrices.scale_rows(matrices.own_rows(space.stiffness), 1 / space.mass_diagonal)
        scaled = matrices.from_own_rows(rows, space.comm)
        product = space.stiffness.matMult(scaled)
        rows = matrices.own_rows(product)
        product.destroy()
        scaled.destroy()
        return rows


class MixedBlocks:
    """Cahn-Hilliard for the change d of phi and for nu = mu tau / a, interleaved node by node:

        M d + a K nu = drift
        M nu - (b K + c M) d = load tau / a,       c = tau shift / a

    with a and b from `Operator.split`, which gives both rows and both unknowns the same size.
    Where mu is fixed, nu = 0 replaces the first row; where phi is fixed, d = 0 replaces the second.
    """

    symmetric, diffusive = False, True

    def __init__(self, space: Space, fixed_phi: Constraint, fixed_mu: Constraint) -> None:
        self.space, self.fixed_phi, self.fixed_mu = space, fixed_phi, fixed_mu
        self.has_fixed_values = fixed_phi.active or fixed_mu.active
        self._replaced = np.column_stack([fixed_mu.mask, fixed_phi.mask]).ravel()

    def right_side(self, operator: Operator, load: Floats, drift: Floats | None) -> Floats:
        space = self.space
        drift = np.zeros(space.size) if drift is None else drift
        if not self.fixed_mu.active:
            load = space.without_mean(load)
        scaled = space.right_side(load) * (operator.tau / operator.split()[0])
        return np.column_stack([space.right_side(drift), scaled]).ravel() * ~self._replaced

    def without_mu(
        self, operator: Operator, load: Floats, drift: Floats | None, accuracy: Accuracy
    ) -> tuple[Floats, Floats]:
        """The load and the drift once the mu of d = 0 is taken out. They are then as small as d."""
        space, tau = self.space, operator.tau
        mu = self._potential(load, None if drift is None else drift / tau, accuracy.residual)
        return load - space.load_of(mu), space.laplacian.times(mu, -tau, drift)

    def change_in(self, solution: Floats) -> Floats:
        return np.where(self.fixed_phi.mask, 0.0, solution[::2])

    def is_stiff(self, operator: Operator) -> bool:
        """Whether K outweighs M in most rows."""
        return math.sqrt(math.prod(operator.split())) * self._typical_eigenvalue > 1

    def matrix(self, operator: Operator, swapped: bool = False) -> Matrix:
        """If `swapped`, each node's two rows change places, which puts K on the diagonal."""
        from scipy.sparse import kron

        space = self.space
        of_mass, of_stiffness = self._coefficients(operator)
        rows = kron(space.mass_rows(), of_mass, "csr")
        rows = rows + kron(matrices.own_rows(space.stiffness), of_stiffness, "csr")
        held = kron(space.diagonal_rows(np.ones(space.size)), [[0, 1], [1, 0]], "csr")
        rows = matrices.scale_rows(rows, ~self._replaced) + matrices.scale_rows(
            held, self._replaced
        )
        rows = rows.tocsr()[np.arange(2 * space.size) ^ 1] if swapped else rows
        return matrices.from_own_rows(rows, space.comm)

    def apply(self, operator: Operator, x: Floats) -> Floats:
        """The matrix times x, without assembling it."""
        space = self.space
        of_mass, of_stiffness = self._coefficients(operator)
        parts = x.reshape(-1, 2).T.copy()
        loads = of_mass @ [space.load_of(part) for part in parts]
        loads += of_stiffness @ [space.laplacian.times(part) for part in parts]
        return np.where(self._replaced, parts[::-1].T.ravel(), space.right_side(loads).T.ravel())

    @cached_property
    def _typical_eigenvalue(self) -> float:
        space = self.space
        return float(space.stiffness.getDiagonal().sum() / space.numbering.total)

    @cached_property
    def _potential(self) -> Projection:
        held = self.fixed_mu.mask
        return Projection(self.space, held, self.fixed_phi.mask & ~held)

    @staticmethod
    def _coefficients(operator: Operator) -> tuple[Floats, Floats]:
        a, b = operator.split()
        return np.array([[1, 0], [-operator.tau * operator.shift / a, 1]]), np.array(
            [[0, a], [-b, 0]]
        )
