"""The integral of kappa |grad u|^2 / 2. It is quadratic, so it goes into the step's matrix."""

from rlm_fem.base.arrays import Floats
from rlm_fem.kernels.vectors import Vectors
from rlm_fem.physics.problem import Problem
from rlm_fem.space.space import Space


class Gradient:
    def __init__(self, space: Space, problem: Problem, vectors: Vectors) -> None:
        self._laplacian, self._vectors = space.laplacian, vectors
        self._kappas = [mode.kappa for mode in problem.modes]

    def force(self, phi: Floats) -> Floats:
        """The load of L phi = -kappa Laplace(phi). The value is half of it on phi. Collective."""
        result = self._vectors.empty()
        for row, kappa in enumerate(self._kappas):
            self._laplacian.times(phi[row], kappa, out=result[row])
        return result
