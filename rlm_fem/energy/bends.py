"""F'' at each node, for the modes whose stabiliser may follow it. All of it is collective."""

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import ABS, MAX, SQRT
from rlm_fem.formulas.graph import total
from rlm_fem.kernels.pointwise import Job
from rlm_fem.physics.fields import Conserved
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.kernel import Kernel

_MOST_FIELDS = 16
_TINY = 1e-300


class Bends:
    """Gershgorin's bound as in energy.py, but node by node."""

    def __init__(self, discrete: Discretisation) -> None:
        self._discrete, problem, symbols = discrete, discrete.problem, discrete.model.symbols
        self._kernel: Kernel | None = None
        #: The families that diffuse with no gradient term.
        self.families = [
            number
            for number, family in enumerate(discrete.model.families)
            if isinstance(family.field, Conserved)
            and not any(mode.kappa for mode in problem.modes[family.rows])
            and discrete.space.lumped
            and len(symbols) <= _MOST_FIELDS
        ]
        everyone = range(len(symbols))
        self._rows = [
            row for k in self.families for row in everyone[discrete.model.families[k].rows]
        ]

    def at(self, fields: Fields) -> dict[int, Floats]:
        """By row."""
        self._kernel = self._kernel or self._compiled()
        values = np.empty((len(self._rows), self._discrete.space.size))
        self._kernel.run("bends", fields.phi, fields.time, values)
        return dict(zip(self._rows, values, strict=True))

    def _compiled(self) -> Kernel:
        discrete, kernel = self._discrete, Kernel(self._discrete)
        problem, symbols = discrete.problem, discrete.model.symbols
        slopes = gradient(kernel.taken_out_of(problem.in_modes(problem.bulk)), symbols)
        hessian = [gradient(slope, symbols) for slope in slopes]
        resolved = discrete.space.top_eigenvalue / 16
        scales = {
            mode.row: SQRT(MAX(ABS(hessian[mode.row][mode.row]), resolved * mode.kappa + _TINY))
            for mode in problem.modes
            if mode.family.field.descends
        }
        bends = [
            hessian[row][row]
            + scales[row] * total(ABS(hessian[row][k]) / scales[k] for k in scales if k != row)
            for row in self._rows
        ]
        kernel.compile(discrete.space.quadrature, symbols, {"bends": Job(stores=bends)})
        return kernel
