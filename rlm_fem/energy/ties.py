"""The stiff part of the bulk energy that ties concentrations to phases. All of it is collective.

In a stiff alloy, c must follow eta closely or pay dearly. With H the Hessian among such followers
and H g that between them and the leaders, a change costs (dc + g deta) H (dc + g deta) / 2.
A stabiliser for each field alone would put that price on any motion. So the step takes this part
implicitly, and the leaders' stabiliser needs only the rest.
"""

import numpy as np

from rlm_fem.base import Floats, parallel
from rlm_fem.formulas import matrices
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.functions import ABS
from rlm_fem.formulas.graph import total
from rlm_fem.formulas.symbols import rate_of
from rlm_fem.kernels.pointwise import Job
from rlm_fem.physics.family import Mode
from rlm_fem.physics.fields import NonConserved
from rlm_fem.space.discretisation import Discretisation, Fields
from rlm_fem.space.kernel import Kernel
from rlm_fem.space.tie import Tie

#: The solve is dearer, and pays only if the leaders' F'' falls by this factor.
_LEAST_GAIN = 8.0


class Ties:
    def __init__(self, discrete: Discretisation, followers: list[int], leaders: list[int]) -> None:
        """Both are rows."""
        self._discrete, self._followers, self._leaders = discrete, followers, leaders
        problem, self._kernel = discrete.problem, Kernel(discrete)
        bulk = self._kernel.taken_out_of(problem.in_modes(problem.bulk))
        rows = matrices.hessian(bulk, discrete.model.symbols)
        own = [[rows[i][k] for k in followers] for i in followers]
        inverse, pivots = matrices.inverse(own)
        mixed = {row: [rows[row][k] for k in followers] for row in leaders}
        slopes = {row: matrices.times(inverse, mixed[row]) for row in leaders}
        rests = [[rows[i][k] - matrices.dot(mixed[i], slopes[k]) for k in leaders] for i in leaders]
        bounds = [row[k] + total(map(ABS, row[:k] + row[k + 1 :])) for k, row in enumerate(rests)]
        entries = [
            entry for matrix in (own, inverse, slopes.values()) for row in matrix for entry in row
        ]
        jobs = {"tie": Job(stores=entries), "rest": Job(maxima=[*bounds, *(-p for p in pivots)])}
        self._kernel.compile(discrete.space.quadrature, discrete.model.symbols, jobs)

    @classmethod
    def of(cls, discrete: Discretisation, families: list[int]) -> "Ties | None":
        """`families` are those that diffuse with no gradient term. None if nothing leads them."""
        problem, symbols = discrete.problem, discrete.model.symbols
        followers = [m for k in families for m in problem.modes[discrete.model.families[k].rows]]
        forces = gradient(problem.in_modes(problem.bulk), [symbols[m.row] for m in followers])
        led = {
            m.family for m in problem.modes if any(force.has(symbols[m.row]) for force in forces)
        }
        leaders = [
            m
            for m in problem.modes
            if m.family in led and m.family.field.descends and m not in followers
        ]

        def is_plain(mode: Mode) -> bool:
            has_rates = any(
                f.has(*map(rate_of, symbols)) for f in (mode.reaction, mode.current) if f
            )
            return not (has_rates or mode.fixed_mu or mode.family.bounds)

        are_local = all(isinstance(mode.family.field, NonConserved) for mode in leaders)
        if not (leaders and are_local and all(map(is_plain, [*followers, *leaders]))):
            return None
        return cls(discrete, [mode.row for mode in followers], [mode.row for mode in leaders])

    def relieved(
        self, fields: Fields, curvature: list[float], others: list[float]
    ) -> list[float] | None:
        """Each family's `curvature` with the tie, or None where that does not pay.

        `others` is what terms besides the bulk add to it.
        """
        problem, found = self._discrete.problem, self._kernel.run("rest", fields.phi, fields.time)
        found, count = parallel.largest(self._discrete.comm, found), len(self._leaders)
        rests, relieved, pays = (
            dict(zip(self._leaders, found, strict=False)),
            list(curvature),
            False,
        )
        for number, family in enumerate(problem.model.families):
            if (row := family.rows.start) in self._followers:
                relieved[number] = 0.0
            elif row in rests:
                relieved[number] = others[number] + max(
                    map(rests.__getitem__, range(row, family.rows.stop))
                )
                pays |= curvature[number] > _LEAST_GAIN * max(relieved[number], 0.0)
        return relieved if pays and max(found[count:]) < 0 else None

    def at(self, fields: Fields, lead: Floats) -> Tie:
        """`lead` goes from the step's start to these fields."""
        count, size = len(self._followers), self._discrete.space.size
        entries = np.empty((2 * count + len(self._leaders), count, size))
        self._kernel.run("tie", fields.phi, fields.time, entries)
        parts = np.split(entries, [count, 2 * count])
        return Tie(self._followers, self._leaders, parts[0], parts[1], parts[2], lead)
