"""Compiles formulas that hold the roots of a mixture. Nothing here is collective."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.formulas.graph import Formula, all_substituted, symbol
from rlm_fem.formulas.mixtures import Phases, Root, roots_in
from rlm_fem.kernels.pointwise import Job, Pointwise


class Newton:
    """Finds them at so many points. A start from the last answer would change its last bits."""

    def __init__(self, phases: Phases) -> None:
        self._phases, (state, following) = phases, phases.iteration
        self._loops = Pointwise(state, phases.given, {"step": Job(stores=following)})
        self._given: Floats | None = None
        self._roots: Floats | None = None

    def __call__(self, given: Floats) -> Floats:
        def advance(state: Floats, given: Floats) -> Floats:
            self._loops.run("step", state, given, state[0], following := np.empty_like(state))
            return following

        if self._roots is None or self._given is None or not np.array_equal(given, self._given):
            self._given, self._roots = given, self._phases.solved(advance, given)
        return self._roots


#: By a mixture and a number of points. Kernels share them, as they mostly ask for the same roots.
Newtons = dict[tuple[Phases, int], Newton]


class WithRoots:
    """Like `Pointwise`. It finds the roots first, and hands them to the loops as further fields."""

    def __init__(
        self,
        fields: Sequence[Formula],
        coefficients: Sequence[Formula],
        jobs: Mapping[str, Job],
        newtons: Newtons,
    ) -> None:
        self._count, self._newtons, names = len(fields), newtons, {}
        mixtures: dict[tuple[Phases, tuple[Formula, ...]], list[Formula]] = {}
        for node in roots_in(formulas_of(jobs)):
            root = node.operation
            assert isinstance(root, Root)
            new = [symbol(f"%root{len(mixtures)}_{k}") for k in range(len(root.phases.unknowns))]
            names[node] = mixtures.setdefault((root.phases, node.operands), new)[root.place]
        self._mixtures = [phases for phases, _ in mixtures]
        given = {str(k): Job(stores=operands) for k, (_, operands) in enumerate(mixtures)}
        self._given = Pointwise(fields, coefficients, given)
        jobs = {k: Job(*(all_substituted(part, names) for part in job)) for k, job in jobs.items()}
        self._loops = Pointwise([*fields, *itertools.chain(*mixtures.values())], coefficients, jobs)

    def run(
        self,
        job: str,
        fields: Floats,
        coefficients: Floats,
        weights: Floats,
        out: Floats | None = None,
    ) -> list[float]:
        rows = [fields.reshape(self._count, len(weights))] if self._count else []
        for number, phases in enumerate(self._mixtures):
            given, key = np.empty((len(phases.given), len(weights))), (phases, len(weights))
            self._given.run(str(number), fields, coefficients, weights, given)
            if key not in self._newtons:
                self._newtons[key] = Newton(phases)
            rows.append(self._newtons[key](given))
        return self._loops.run(job, np.concatenate(rows), coefficients, weights, out)


def compiled(
    fields: Sequence[Formula],
    coefficients: Sequence[Formula],
    jobs: Mapping[str, Job],
    newtons: Newtons,
) -> Pointwise | WithRoots:
    if roots_in(formulas_of(jobs)):
        return WithRoots(fields, coefficients, jobs, newtons)
    return Pointwise(fields, coefficients, jobs)


def formulas_of(jobs: Mapping[str, Job]) -> list[Formula]:
    return [formula for job in jobs.values() for part in job for formula in part]
