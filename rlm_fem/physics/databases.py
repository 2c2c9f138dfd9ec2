"""Turns a phase of a TDB file into the text of an expression, by way of pycalphad."""

import functools
import math
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pycalphad
import symengine
from pycalphad import variables

from rlm_fem.base import InputError, checks, typed_toml

_VACANCY, _ONE_ATMOSPHERE = "VA", 101325.0
_SIGNS = {"Add": "+", "Mul": "*", "Pow": "^", "StrictLessThan": "<", "LessThan": "<="}
_SIGNS |= {"And": " and ", "Or": " or "}


def read(
    path: Path, phase: str, solutes: Sequence[str], balance: str
) -> tuple[str, str, list[float]]:
    """The phase's name, its energy in T, x1, x2 and so on, and the temperatures of its data."""
    database = _database(path)
    offered = sorted(name for name in database.elements if name.isalpha() and name != _VACANCY)
    elements = [_one_of("element", name, offered, path) for name in (*solutes, balance)]
    if len(set(elements)) < len(elements):
        raise InputError(f"calphad got an element twice, in {', '.join(elements)}. Name each once.")
    phase = _one_of("phase", phase, sorted(database.phases), path)
    if not (sites := _sites(database, phase, elements)):
        usable = [name for name in sorted(database.phases) if _sites(database, name, elements)]
        lattices = database.phases[phase].constituents
        layout = "".join(f"({', '.join(sorted(s.name for s in own))})" for own in lattices)
        raise InputError(
            f"{phase} in {path} has the sublattices {layout}. calphad takes a solution of all the "
            "elements on one sublattice, or with some between its sites on a second. For "
            f"{'-'.join(elements)} the file offers: {', '.join(usable) or 'none'}."
        )
    fractions = [symengine.Symbol(f"x{number}") for number in range(1, len(elements))]
    by_element = dict(zip(elements, [*fractions, 1 - sum(fractions)], strict=True))
    model = pycalphad.Model(database, [*elements, _VACANCY], phase)
    return phase, _text(_energy(model, *sites, by_element)), _span(database, model)


def _database(path: Path) -> Any:
    try:
        return _parsed(re.sub("\r\n?", "\n", typed_toml.decoded(path.read_bytes())))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"pycalphad cannot read {path} as a TDB file: {cause}") from None


@functools.lru_cache(maxsize=1)
def _parsed(text: str) -> Any:
    with warnings.catch_warnings():
        # Most files define types that none of their phases uses.
        warnings.filterwarnings("ignore", "The type definition character")
        return pycalphad.Database.from_string(text.encode(errors="replace").decode(), fmt="tdb")


def _one_of(what: str, name: str, offered: list[str], path: Path) -> str:
    spelling = name.strip().upper()
    if not (found := spelling if spelling in offered else checks.spelled(name, offered)):
        raise InputError(f"{path} has no {what} {name!r}. It offers: {', '.join(offered)}.")
    return found


def _sites(database: Any, name: str, elements: list[str]) -> tuple[int, int | None] | None:
    """The sublattice of the hosts, and that of the interstitials if any. None for other models."""
    phase, known = database.phases[name], {*elements, _VACANCY}
    if phase.model_hints.get("ordered_phase") == name or phase.model_hints.get("ionic_liquid_2SL"):
        return None
    active = [
        {s.name for s in own if known >= s.constituents.keys()} for own in phase.constituents or ()
    ]
    used = [number for number, own in enumerate(active) if own != {_VACANCY}]
    hosts, guests = ([k for k in used if (_VACANCY in active[k]) == side] for side in (False, True))
    names = sorted(species for number in used for species in active[number] - {_VACANCY})
    if len(hosts) != 1 or len(guests) > 1 or not active[hosts[0]] or names != sorted(elements):
        return None
    return hosts[0], next(iter(guests), None)


def _energy(model: Any, hosts: int, guests: int | None, fractions: dict[str, Any]) -> Any:
    """The entropy of mixing is written in mole fractions, so that each logarithm's is linear."""

    def on(lattice: int) -> dict[str, Any]:
        own = model.constituents[lattice]
        return {s.name: fractions[s.name] for s in own if s.name != _VACANCY}

    entropy = sum(x * symengine.log(x) for x in fractions.values())
    room: dict[int | None, Any] = {hosts: 1}
    if guests is not None:
        room[hosts] = filled = 1 - sum(on(guests).values())
        room[guests] = gaps = filled * model.site_ratios[guests] / model.site_ratios[hosts]
        fractions = fractions | {_VACANCY: (empty := gaps + filled - 1)}
        entropy += empty * symengine.log(empty) - sum(x * symengine.log(x) for x in (filled, gaps))
    changes = {variables.P: _ONE_ATMOSPHERE}
    for site in model.site_fractions:
        lattice = site.sublattice_index
        changes[site] = fractions[site.species.name] / room[lattice] if lattice in room else 1
    model.models["idmix"] = symengine.S.Zero
    return symengine.sympify(model.GM).subs(changes) + variables.R * variables.T * entropy


def _span(database: Any, model: Any) -> list[float]:
    """Where all its parameters have data. pycalphad would go on beyond that without a word."""
    present = {species.name for species in model.components} | {"*"}
    waiting = [
        entry["parameter"]
        for entry in database.search(lambda entry: entry["phase_name"] == model.phase_name)
        if entry["parameter_type"] not in ("MQ", "MF", "DQ", "DF")
        and present >= {species.name for own in entry["constituent_array"] for species in own}
    ]
    low, high, seen = 0.0, math.inf, set[str]()
    while waiting:
        expression = symengine.sympify(waiting.pop())
        for pieces in expression.atoms(symengine.Piecewise):
            if len(ends := _numbers(pieces.args[1::2])) > 1:
                low, high = max(low, min(ends)), min(high, max(ends))
        names = {str(name) for name in expression.free_symbols} & database.symbols.keys() - seen
        waiting += [database.symbols[name] for name in names]
        seen |= names
    return [low, min(high, 1e5)]


def _numbers(conditions: Iterable[Any]) -> list[float]:
    return [float(number) for own in conditions for number in own.atoms(symengine.Number)]


def _text(node: Any) -> str:
    kind, parts = type(node).__name__, node.args
    if node.is_Symbol:
        if not (str(node) == "T" or str(node)[1:].isdigit()):
            raise InputError(f"The database uses {node} without defining it. Add that FUNCTION.")
        return str(node)
    if kind in ("BooleanTrue", "BooleanFalse"):
        return "1" if node else "0"
    if node.is_Number or kind in ("Pi", "Exp1"):
        # A power of a negative number, such as (-1.0)^2.0, leaves an imaginary round-off.
        return f"({complex(node).real!r})"
    if kind == "Piecewise":
        text = "0"
        for value, condition in zip(parts[-2::-2], parts[::-2], strict=True):
            text = f"where({_text(condition)}, {_text(value)}, {text})"
        return text
    if kind == "Pow" and parts[0] == symengine.E:
        return f"exp({_text(parts[1])})"
    if kind in _SIGNS:
        texts = list(map(_text, parts))
        # SymEngine's order differs between processes, and the round-off would with it.
        return f"({_SIGNS[kind].join(sorted(texts) if kind in ('Add', 'Mul') else texts)})"
    return f"{kind.lower()}({', '.join(map(_text, parts))})"
