"""The Gibbs energies of a thermodynamic database, for `define`."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from rlm_fem.base import InputError, checks, waits
from rlm_fem.formulas import logarithms
from rlm_fem.formulas.defined import Defined, Within
from rlm_fem.formulas.expressions import Names
from rlm_fem.formulas.graph import Formula, substituted, symbol


def calphad(
    path: str | os.PathLike[str],
    phase: str,
    fractions: Mapping[str, str | float],
    *,
    balance: str,
    temperature: str | float,
) -> "GibbsEnergy":
    """For `define`: a `phase`'s Gibbs energy in J a mole of atoms, from the TDB file at `path`.

    - `fractions`: by element, the field that is its mole fraction, or any expression.
    - `balance`: the element that makes up the rest.
    - `temperature`: in kelvin; a number, a field or an expression.
    """
    if not (
        isinstance(fractions, Mapping)
        and all(isinstance(k, str) for k in (*fractions, balance, phase))
    ):
        raise InputError(
            'calphad takes names, as in calphad(path, "LIQUID", {"Zn": "c"}, balance="Al", ...).'
        )
    try:
        with waits.doing("Loading pycalphad"):
            from rlm_fem.physics import databases
    except ImportError as error:
        raise InputError(f"calphad needs pycalphad ({error}). Run: pip install pycalphad") from None
    path = checks.path("path", path)
    with waits.doing(f"Reading {path}"):
        name, expression, span = databases.read(path, phase, list(fractions), balance)
    inputs = {"temperature": temperature} | {
        f"The fraction of {k}": v for k, v in fractions.items()
    }
    texts = [v if isinstance(v, str) else repr(checks.finite(k, v)) for k, v in inputs.items()]
    return GibbsEnergy(f"{name} in {path.name}", expression, texts, span)


class GibbsEnergy(Defined):
    """What `calphad` gives. It holds the expression, so a restart needs no file."""

    def __init__(self, label: str, expression: str, inputs: Sequence[str], span: Any) -> None:
        """The expression is in T, x1, x2 and so on, for which the `inputs` stand."""
        self._label, self._expression, self.inputs = label, expression, inputs
        remedy = "Keep it in that range, or use another database."
        self._mark = Within(span[0], span[1], f"The temperature of {label}", remedy, True)
        names = ["T", *(f"x{number}" for number in range(1, len(inputs)))]
        self._symbols = {name: symbol(f"%calphad {name}") for name in names}

    def __repr__(self) -> str:
        return f"calphad({self._label})"

    def formula(self, name: str, *inputs: Formula) -> Formula:
        given = self._mark.of(inputs[0]), *inputs[1:]
        return substituted(self._general, dict(zip(self._symbols.values(), given, strict=True)))

    @cached_property
    def _general(self) -> Formula:
        _, *fractions = symbols = list(self._symbols.values())
        formula = Names(self._symbols).parse(self._expression, self._label, symbols)
        return logarithms.continued(formula, dict.fromkeys(fractions, (0.0, 1.0)))
