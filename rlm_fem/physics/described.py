"""Models from the plain data of case files and checkpoints."""

from collections.abc import Mapping
from typing import Any

from rlm_fem.base import settings
from rlm_fem.physics.fields import Field
from rlm_fem.physics.flow import Flow
from rlm_fem.physics.interactions import Interaction
from rlm_fem.physics.model import Model
from rlm_fem.physics.potentials import Potential


def model(table: Any, where: str) -> Model:
    """A table with fields or an energy needs no type."""
    if isinstance(table, Mapping):
        keys = {key.lower(): key for key in table}
        if keys.keys() & {"fields", "energy"}:
            table = {keys.get("type", "type"): "Model", **table}
        if "fields" in keys and isinstance(fields := table[keys["fields"]], Mapping):
            built = {
                name: field
                if isinstance(field, Field)
                else settings.build(Field, field, f"the field {name!r} of {where}")
                for name, field in fields.items()
            }
            table = {**table, keys["fields"]: built}
        if isinstance(given := table.get(keys.get("interactions")), list | Mapping):
            interactions = [
                item
                if isinstance(item, Interaction)
                else settings.build(Interaction, item, f"the interactions of {where}")
                for item in (given if isinstance(given, list) else [given])
            ]
            table = {**table, keys["interactions"]: interactions}
        if isinstance(given := table.get(keys.get("velocity")), Mapping):
            typed = {} if "type" in map(str.lower, given) else {"type": "Flow"}
            flow = settings.build(Flow, {**typed, **given}, f"the velocity of {where}")
            table = {**table, keys["velocity"]: flow}
    return settings.build(Model, table, where, potential=Potential)
