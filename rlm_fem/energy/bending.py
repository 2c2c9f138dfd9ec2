"""The gradient term, with the integral of bending (Laplace u)^2 / 2."""

from rlm_fem.base import Floats
from rlm_fem.energy.gradient import Gradient
from rlm_fem.solvers.projection import Projection
from rlm_fem.space.discretisation import Discretisation


class Bending(Gradient):
    def __init__(self, discrete: Discretisation) -> None:
        super().__init__(discrete)
        self._field_of = Projection(discrete.space)
        self._bendings = [mode.family.bending for mode in discrete.problem.modes]

    def times(
        self,
        row: int,
        mode: Floats,
        factor: float = 1.0,
        plus: Floats | None = None,
        out: Floats | None = None,
    ) -> Floats:
        if bending := self._bendings[row]:
            bends = self._field_of(self._space.laplacian.times(mode), None, 1e-14)
            plus = self._space.laplacian.times(bends, factor * bending, plus)
        return super().times(row, mode, factor, plus, out)
