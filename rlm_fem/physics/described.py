"""Models from the plain data of case files and checkpoints."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rlm_fem.base import settings
from rlm_fem.formulas.defined import Defined
from rlm_fem.physics.fields import Field
from rlm_fem.physics.flow import Flow
from rlm_fem.physics.interactions import Interaction
from rlm_fem.physics.model import Model
from rlm_fem.physics.potentials import Potential
from rlm_fem.physics.tensors import Tensor

_MAY_BE_TENSORS = "kappa", "mobility", "diffusivity"


def model(table: Any, where: str, defined: Callable[[Any, str], Defined] | None = None) -> Model:
    """A table with fields or an energy needs no type. `defined` builds a typed entry of define."""
    if isinstance(table, Mapping):
        keys, table = {key.lower(): key for key in table}, _with_tensors(table, where)
        if isinstance(given := table.get(keys.get("define")), Mapping):
            build = defined or partial(settings.build, Defined)
            typed = {k: build(v, f"define {k!r}") for k, v in given.items() if _is_typed(v)}
            table = {**table, keys["define"]: {**given, **typed}}
        if keys.keys() & {"fields", "energy"}:
            table = {keys.get("type", "type"): "Model", **table}
        if "fields" in keys and isinstance(given := table[keys["fields"]], Mapping):
            table = {**table, keys["fields"]: fields(given, where)}
        if isinstance(given := table.get(keys.get("interactions")), list | Mapping):
            interactions = [
                item
                if isinstance(item, Interaction)
                else settings.build(Interaction, item, f"the interactions of {where}")
                for item in (given if isinstance(given, list) else [given])
            ]
            table = {**table, keys["interactions"]: interactions}
        if isinstance(given := table.get(keys.get("velocity")), Mapping):
            flow = settings.build(
                Flow,
                given if _is_typed(given) else {"type": "Flow", **given},
                f"the velocity of {where}",
            )
            table = {**table, keys["velocity"]: flow}
    return settings.build(Model, table, where, potential=Potential)


def fields(table: Mapping[str, Any], where: str) -> dict[str, Field]:
    return {
        name: field
        if isinstance(field, Field)
        else settings.build(Field, _with_tensors(field, where), f"the field {name!r} of {where}")
        for name, field in table.items()
    }


def _is_typed(value: Any) -> bool:
    """A region may be called type, but has a number."""
    entries = value.items() if isinstance(value, Mapping) else ()
    return any(str(key).lower() == "type" and isinstance(own, str) for key, own in entries)


def _with_tensors(table: Any, where: str) -> Any:
    def built(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(built, value))
        if not isinstance(value, Mapping):
            return value
        typed = value if _is_typed(value) else {"type": "Tensor", **value}
        return settings.build(Tensor, typed, f"a tensor of {where}")

    if not isinstance(table, Mapping):
        return table
    return {k: built(v) if k.lower() in _MAY_BE_TENSORS else v for k, v in table.items()}
