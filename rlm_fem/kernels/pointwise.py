"""Compiles the steps of a tape into loops over many points. Nothing here is collective."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.formulas.functions import Abbreviation, Formula
from rlm_fem.formulas.tape import Tape
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import pointer
from rlm_fem.kernels.vectors import aligned

#: Points at a time. Sums are taken by blocks too, so that round-off does not grow.
#: A power of two would put all that the loops keep into the same few lines of the cache.
_BLOCK = 264
#: A compiler's time grows with the square of a loop's length, so long ones are cut.
_STEPS_A_LOOP = 200
_ARGUMENTS = (
    "long n, long stride, const double *restrict p, const double *restrict u, "
    "const double *restrict c, const double *restrict w, double *restrict out, "
    "double *restrict kept, double *restrict totals"
)
_PRELUDE = f"""
#include <math.h>
#define INLINE static inline __attribute__((always_inline)) double
#if defined(__x86_64__) && !defined(__clang__) && __GLIBC__ * 100 + __GLIBC_MINOR__ >= 222
/* glibc has these for whole vectors, but declares them only under -ffast-math. */
__attribute__((simd("notinbranch"))) double log(double), exp(double), pow(double, double);
#endif
enum {{ BLOCK = {_BLOCK} }};
INLINE Abs(double x) {{ return fabs(x); }}
INLINE Magnitude(double x) {{ return fabs(x); }}
INLINE Above(double x) {{ return x > 0 ? 1.0 : 0.0; }}
INLINE Signum(double x) {{ return Above(x) - Above(-x); }}
INLINE Defined(double x) {{ return x > 0 ? 1.0 : NAN; }}
INLINE Larger(double x, double y) {{ return x > y ? x : y; }}
INLINE Where(double c, double x, double y) {{ return c > 0 ? x : y; }}
INLINE square(double x) {{ return x * x; }}
"""


class Job(NamedTuple):
    """Values of a tape: to store at each point, to integrate, and to take the maximum of."""

    stores: Sequence[Formula] = ()
    integrals: Sequence[Formula] = ()
    maxima: Sequence[Formula] = ()


class Pointwise:
    """`fields` and `coefficients` are the tape's inputs, in the order of their arrays' rows."""

    def __init__(
        self,
        tape: Tape,
        fields: Sequence[Formula],
        coefficients: Sequence[Formula],
        jobs: Mapping[str, Job],
    ) -> None:
        rows = {
            symbol: f"{array}[{row} * stride + i]"
            for array, symbols in (("u", fields), ("c", coefficients))
            for row, symbol in enumerate(symbols)
        }
        writer = _Writer(tape, rows)
        source = _PRELUDE + "".join(writer.function(name, job) for name, job in jobs.items())
        library = compiler.load(source)
        self._functions = {name: getattr(library, name) for name in jobs}
        self._totals = {
            name: np.empty(len(job.integrals) + len(job.maxima)) for name, job in jobs.items()
        }
        self._numbers = pointer(np.array(writer.numbers))
        self._kept = pointer(aligned(writer.most_kept * _BLOCK))

    def run(
        self,
        job: str,
        fields: Floats,
        coefficients: Floats,
        weights: Floats,
        out: Floats | None = None,
    ) -> list[float]:
        """Fills the rows of `out` with the stores. Returns the integrals, and then the maxima."""
        count, totals = len(weights), self._totals[job]
        arrays = map(pointer, (fields, coefficients, weights, totals if out is None else out))
        self._functions[job](count, count, self._numbers, *arrays, self._kept, pointer(totals))
        return totals.tolist()


class _Writer:
    def __init__(self, tape: Tape, rows: dict[Formula, str]) -> None:
        self._tape, self._rows = tape, rows
        #: Numbers go into a table, so that a sweep over a parameter compiles once.
        self.numbers: list[float] = []
        self.most_kept = 0

    def function(self, name: str, job: Job) -> str:
        order = self._tape.needed_for(value for values in job for value in values)
        loop_of = {step: place // _STEPS_A_LOOP for place, step in enumerate(order)}
        # What one loop leaves for a later one is kept in a block of memory.
        crossing = (
            argument
            for step in order
            for argument in self._tape.steps[step].args
            if loop_of.get(argument, loop_of[step]) < loop_of[step]
        )
        kept = {step: f"kept[{k} * BLOCK + i]" for k, step in enumerate(dict.fromkeys(crossing))}
        self.most_kept = max(self.most_kept, len(kept))
        count, text = max(loop_of.values(), default=0) + 1, ""
        for number in range(count):
            steps = order[number * _STEPS_A_LOOP :][:_STEPS_A_LOOP]
            results = [
                (kind, place, value)
                for kind, values in enumerate(job)
                for place, value in enumerate(values, len(job.integrals) * (kind == 2))
                if loop_of.get(value, 0) == number
            ]
            text += f"\n__attribute__((noinline)) static void {name}_{number}({_ARGUMENTS})\n"
            text += self._loop(steps, results, kept)
        calls = "".join(
            f"{name}_{number}(m, stride, p, u + i, c + i, w + i, out + i, kept, totals);\n"
            for number in range(count)
        )
        sums, totals = len(job.integrals), len(job.integrals) + len(job.maxima)
        return (
            f"{text}\nEXPORT void {name}({_ARGUMENTS})\n{{\n"
            f"for (int k = 0; k < {totals}; k++) totals[k] = k < {sums} ? 0 : -INFINITY;\n"
            "for (long i = 0; i < n; i += BLOCK) {\n"
            f"long m = n - i < BLOCK ? n - i : BLOCK;\n{calls}}}\n}}\n"
        )

    def _loop(
        self,
        steps: list[Formula],
        results: list[tuple[int, int, Formula]],
        kept: dict[Formula, str],
    ) -> str:
        names = self._rows | kept | {step: f"v{place}" for place, step in enumerate(steps)}
        before, clauses, body, after = "", "", "", ""
        for step in steps:
            body += f"double {names[step]} = {self._in_c(self._tape.steps[step], names)};\n"
            body += f"{kept[step]} = {names[step]};\n" if step in kept else ""
        for kind, place, value in results:
            code, total = self._in_c(value, names), f"t{place}"
            if kind == 0:
                body += f"out[{place} * stride + i] = {code};\n"
            elif kind == 1:
                before += f"double {total} = 0;\n"
                clauses += f" reduction(+ : {total})"
                body += f"{total} += w[i] * {code};\n"
                after += f"totals[{place}] += {total};\n"
            else:
                before += f"double {total} = totals[{place}];\n"
                clauses += f" reduction(max : {total})"
                body += f"{total} = Larger({code}, {total});\n"
                after += f"totals[{place}] = {total};\n"
        loop = f"#pragma omp simd{clauses}\nfor (long i = 0; i < n; i++) {{\n{body}}}\n"
        return f"{{\n{before}{loop}{after}}}\n"

    def _in_c(self, node: Formula, names: dict[Formula, str]) -> str:
        if node.is_Symbol:
            return names[node]
        if node.is_Integer and abs(node) < 2**53:
            return f"({node}.0)"
        if node.is_Atom:
            self.numbers.append(float(node) if node.is_real else np.nan)
            return f"p[{len(self.numbers) - 1}]"
        if isinstance(node, Abbreviation):
            return self._in_c(node.spelt_out(), names)
        if node.is_Pow and (2 * float(node.exp) % 1 == 0 if node.exp.is_Number else False):
            return _by_squaring(self._in_c(node.base, names), float(node.exp))
        parts = [self._in_c(argument, names) for argument in node.args]
        if node.is_Add or node.is_Mul:
            return f"({(' + ' if node.is_Add else ' * ').join(parts)})"
        return f"{type(node).__name__.replace('Pow', 'pow')}({', '.join(parts)})"


def _by_squaring(base: str, exponent: float) -> str:
    """For whole and half powers, which then vectorise."""
    if exponent < 0:
        return f"(1.0 / {_by_squaring(base, -exponent)})"
    if exponent % 1:
        return f"(sqrt({base}) * {_by_squaring(base, exponent - 0.5)})"
    if exponent < 2:
        return base if exponent else "1.0"
    square = f"square({_by_squaring(base, exponent // 2)})"
    return f"({square} * {base})" if exponent % 2 else square
