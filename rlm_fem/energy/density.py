"""A potential, compiled. Nothing here is collective."""

from typing import Any

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.kernels import compiler
from rlm_fem.kernels.compiler import pointer
from rlm_fem.physics.potentials import Potential

_PRELUDE = """
#include <math.h>
#define INLINE static inline __attribute__((always_inline)) double
INLINE Abs(double x) { return fabs(x); }
INLINE Magnitude(double x) { return fabs(x); }
INLINE Signum(double x) { return (x > 0 ? 1.0 : 0.0) - (x < 0 ? 1.0 : 0.0); }
INLINE Larger(double x, double y) { return x > y ? x : y; }
INLINE square(double x) { return x * x; }
"""


class Density:
    def __init__(self, potential: Potential) -> None:
        self.potential = potential
        numbers: list[float] = []
        functions = "".join(
            f"INLINE {name}(double phi, const double *p) {{ return {_in_c(formula, numbers)}; }}\n"
            for name, formula in zip(("F", "dF", "ddF"), potential.derivatives, strict=True)
        )
        self._kernels = compiler.load(_PRELUDE + functions + compiler.source_text("density.c"))
        self._numbers = pointer(np.array(numbers))
        self.floor = potential.floor

    def at(self, phi: Floats, derivative: int = 0, out: Floats | None = None) -> Floats:
        """NaN where phi is outside the potential's domain."""
        out = np.empty(len(phi)) if out is None else out
        self._kernels.evaluate(
            len(phi), self._numbers, self.floor, derivative, pointer(phi), pointer(out)
        )
        return out

    def integral(self, weights: Floats, phi: Floats) -> float:
        return self._kernels.integrate(
            len(phi), self._numbers, self.floor, pointer(weights), pointer(phi)
        )

    def survey(self, weights: Floats, phi: Floats) -> tuple[list[float], list[float]]:
        """The integrals of F, |F|, |F''| phi^2 and phi; the maxima of -phi, phi and F''."""
        out = np.empty(7)
        self._kernels.survey(len(phi), self._numbers, pointer(weights), pointer(phi), pointer(out))
        values = out.tolist()
        return values[:4], values[4:]


def _in_c(node: Any, numbers: list[float]) -> str:
    """Numbers go into a table, so that a sweep over a parameter compiles once."""
    if node.is_Symbol:
        return "phi"
    if node.is_Atom:
        if node.is_Integer and abs(node) < 2**53:
            return f"({node}.0)"
        numbers.append(float(node))
        return f"p[{len(numbers) - 1}]"
    if node.is_Pow and node.exp.is_Integer:
        power = _by_squaring(_in_c(node.base, numbers), abs(int(node.exp)))
        return power if node.exp > 0 else f"(1.0 / {power})"
    parts = [_in_c(argument, numbers) for argument in node.args]
    if node.is_Add or node.is_Mul:
        return f"({(' + ' if node.is_Add else ' * ').join(parts)})"
    return f"{type(node).__name__.replace('Pow', 'pow')}({', '.join(parts)})"


def _by_squaring(base: str, exponent: int) -> str:
    if exponent == 1:
        return base
    square = f"square({_by_squaring(base, exponent // 2)})"
    return f"({square} * {base})" if exponent % 2 else square
