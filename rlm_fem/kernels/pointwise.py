"""Compiles formulas, and computes them at many points. Nothing here is collective."""

from collections.abc import Mapping, Sequence

import numpy as np

from rlm_fem.base import Floats
from rlm_fem.formulas.graph import Formula
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import pointer
from rlm_fem.kernels.loops import Job, Loop, Schedule
from rlm_fem.kernels.vectors import aligned

__all__ = ["Job", "Pointwise"]

#: Points at a time. Sums are taken by blocks too, so that round-off does not grow.
#: A power of two would put all that the loops keep into the same few lines of the cache.
_BLOCK = 264
#: Long loops run fastest, and short ones recur. The longest that leave the compiler no more than
#: so many lines are taken, so its time has a bound, whatever the size of the formulas.
_LENGTHS = 200, 24, 12, 6, 3, 1
_MOST_LINES = 2500


class Pointwise:
    """`fields` and `coefficients` are the formulas' symbols, in the order of their arrays' rows."""

    def __init__(
        self, fields: Sequence[Formula], coefficients: Sequence[Formula], jobs: Mapping[str, Job]
    ) -> None:
        inputs = {
            symbol: (array, row)
            for array, symbols in (("u", fields), ("c", coefficients))
            for row, symbol in enumerate(symbols)
        }
        # The loops read the formulas' own tables.
        self._jobs = jobs
        schedules = [Schedule(job, inputs) for job in jobs.values()]
        texts, loops = next(filter(None, (_cut(schedules, length) for length in _LENGTHS)))
        self._run = compiler.load(_source(list(texts)), exact=True).run
        self._kept = pointer(aligned(max(s.rows_kept for s in schedules) * _BLOCK))
        self._totals = {
            name: np.empty(len(job.integrals) + len(job.maxima)) for name, job in jobs.items()
        }
        self._tables = {
            name: (len(job.integrals), len(self._totals[name]), *_tables(own, texts))
            for (name, job), own in zip(jobs.items(), loops, strict=True)
        }

    def run(
        self,
        job: str,
        fields: Floats,
        coefficients: Floats,
        weights: Floats,
        out: Floats | None = None,
    ) -> list[float]:
        """Fills the rows of `out` with the stores. Returns the integrals, and then the maxima."""
        totals = self._totals[job]
        arrays = map(pointer, (fields, coefficients, weights, totals if out is None else out))
        self._run(*self._tables[job], len(weights), *arrays, self._kept, pointer(totals))
        return totals.tolist()

    def entry(self, job: str) -> list[int]:
        """For a caller in C: the address of `run`, its arguments for the job, and `kept`."""
        parts = self._run, *self._tables[job], self._kept
        return [part if isinstance(part, int) else compiler.address(part) for part in parts]


def _cut(schedules: list[Schedule], length: int) -> tuple[dict[str, int], list[list[Loop]]] | None:
    """The distinct texts with their numbers, and each job's loops. None if the texts are long."""
    texts, lines = dict[str, int](), 0
    loops: list[list[Loop]] = [[] for _ in schedules]
    for own, schedule in zip(loops, schedules, strict=True):
        for loop in schedule.cut(length):
            own.append(loop)
            if (text := loop.text) not in texts:
                texts[text], lines = len(texts), lines + text.count("\n")
            if lines > _MOST_LINES and length > 1:
                return None
    return texts, loops


def _tables(loops: list[Loop], texts: dict[str, int]) -> tuple[int, object, object]:
    """For each call: its loop, how many places and numbers it has, and then the places."""
    calls = [k for s in loops for k in (texts[s.text], len(s.places), len(s.numbers), *s.places)]
    numbers = [number for loop in loops for number in loop.numbers]
    return len(loops), pointer(np.array(calls, dtype=np.int64)), pointer(np.array(numbers))


def _source(texts: list[str]) -> str:
    loops = "".join(f"LOOP(loop_{k})\n{{\n{text}}}\n" for k, text in enumerate(texts))
    cases = "".join(f"loop_{k}, " for k in range(len(texts)))
    before, after = compiler.source_text("pointwise.c").split("/* THE LOOPS */")
    return f"#define BLOCK {_BLOCK}\n#define LOOPS {cases}0\n{before}{loops}{after}"
