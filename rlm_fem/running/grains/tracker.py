"""Looks at the grains between steps, and remaps those that come too near. All is collective."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rlm_fem.base import Floats, InputError, Integers, memory, threads
from rlm_fem.base.timing import Stopwatch
from rlm_fem.control.adaptive import AdaptiveSteps
from rlm_fem.output.grains import Grains
from rlm_fem.physics import colouring
from rlm_fem.physics.family import MOST_FIELDS, Family
from rlm_fem.physics.model import Model
from rlm_fem.running import footprint
from rlm_fem.running.grains import basins, census, growing, splitting
from rlm_fem.space.grain_map import GrainMap
from rlm_fem.space.links import Links
from rlm_fem.space.space import Space
from rlm_fem.stepping.state import State
from rlm_fem.system import System

if TYPE_CHECKING:
    from rlm_fem.running.engine import Engine

#: Two grains whose tails cross above this level would pull on each other, if on one member.
TOO_NEAR = 3e-3
#: Grains are looked at once a member may have changed by so much, at any node.
_WORTH_A_LOOK = 0.3
#: Two tails that are parted have moved at different rates, which the history cannot show.
_STEPS_WITH_KINKS = 5


@dataclass
class Tracker:
    """Checkpoints store the fields."""

    #: What the steps may have added to a member since the last look.
    drift: float = 0.0
    #: How many grains have been moved.
    moved: int = 0

    def __post_init__(self) -> None:
        self.time_in_it = Stopwatch()
        self._links: tuple[Space, Links] | None = None

    def links_on(self, space: Space) -> Links:
        if self._links is None or self._links[0] is not space:
            self._links = space, Links(space, nearest=True)
        return self._links[1]

    def note(self, system: System, old: State, new: State) -> None:
        with self.time_in_it:
            is_one_step = new.time - old.time < 1.1 * new.dt
            change = new.changes([1.0]) if is_one_step else [(1.0, new.phi), (-1.0, old.phi)]
            sizes = system.discrete.largest(*change)
            self.drift += max(max(sizes[family.rows]) for family in system.model.remapped)

    @property
    def is_due(self) -> bool:
        return self.drift >= _WORTH_A_LOOK

    def census(self, system: System, state: State, family: Family) -> tuple[Grains, Floats]:
        """Changes nothing, so a run does not depend on how often it is measured."""
        grains, rows = system.discrete.functions.grains[family.name], state.phi[family.rows]
        owners = basins.followed(self.links_on(system.space), rows, grains.owners)
        return census.taken(system.space, rows, grains._replace(owners=owners))

    def look(self, engine: "Engine") -> None:
        with self.time_in_it, threads.one_meanwhile(engine.system.space.size):
            for number in range(len(engine.system.model.remapped)):
                self._remap(engine, engine.system.model.remapped[number])
            memory.give_back()
        self.drift = 0.0

    def _remap(self, engine: "Engine", family: Family) -> None:
        old = engine.system
        links, rows = self.links_on(old.space), engine.state.phi[family.rows]
        maps = dict(old.discrete.functions.grains)
        grains = with_new_grains(old.model, old.space, links, rows, maps[family.name])
        pairs, levels = basins.meetings(links, rows, grains.owners, len(grains.members))
        grains, is_new = (
            grains._replace(pairs=pairs),
            grains.members is not maps[family.name].members,
        )
        members = members_for(old.model, family, grains.members, pairs, levels)
        if (more := int(members.max(initial=0)) + 1 - len(rows)) > 0:
            footprint.require_room_for_members(old.space, engine.settings, more)
        if (members != grains.members).any():
            old.discrete.vectors.release()
        moves = splitting.moves_to(members, grains, levels, links, rows)
        maps[family.name] = grains._replace(members=members)
        if not (moves or is_new or old.model.by_pair or old.discrete.functions.means):
            return old.discrete.functions.show(maps)
        model = old.model
        if is_new or more > 0:
            model, maps = refitted(model, maps)
        system, record = growing.system_of(engine, model), engine.state.record()
        energy = engine.state.summary.potential_energy
        own = model.families[old.model.families.index(family)].rows

        def moved(values: Floats) -> Floats:
            result = growing.with_new_rows(
                values, old.model, model, system.discrete.vectors.empty()
            )
            splitting.apply(moves, result[own])
            return result

        if moves or model is not old.model:
            # Two whole states would take more memory than a step, so the history goes over first.
            engine.state = engine.state.afresh()
            memory.give_back()
            history = [(dt, moved(change)) for dt, change in record.history]
            record = record._replace(history=(), terms=())
            record = record.mapped(moved)._replace(history=history)
            splitting.carry_owners(moves, rows, record.phi[own], maps[family.name].owners)
        engine.adopt(system, record, grains=maps)
        rise = engine.state.summary.potential_energy - energy
        engine.state = engine.settings.scheme.after_a_new_mesh(system, engine.state, rise)
        if isinstance(engine.control, AdaptiveSteps) and record.history:
            engine.control.controller.excuse(_STEPS_WITH_KINKS)
        self.moved += int(np.count_nonzero(members != grains.members))


def members_for(
    model: Model, family: Family, members: Integers, pairs: Integers, levels: Floats
) -> Integers:
    """Members on which no two grains are too near. The family may have too few for them yet."""
    count = max(len(family.members), members.max(initial=0) + 1)
    most = MOST_FIELDS - len(model.members) + len(family.members)
    if (found := colouring.repaired(members, count, pairs, levels / TOO_NEAR, most)) is None:
        raise InputError(
            f"The grains of {family.name!r} need more than {most} members to stay apart. Make the "
            "boundaries narrower than the grains, and check that a member falls to 0 outside them."
        )
    return found


def with_new_grains(
    model: Model, space: Space, links: Links, rows: Floats, grains: GrainMap
) -> GrainMap:
    """With the owners as they are now. What has arisen from nothing gets the next labels."""
    owners, count = basins.followed(links, rows, grains.owners), len(grains.members)
    if not (members := basins.claim(links, rows, owners, space.numbering.keys, count)):
        return grains._replace(owners=owners)
    owners, labels = basins.followed(links, rows, owners), grains.crystals.labels
    labels = np.append(labels, labels.max(initial=-1) + 1 + np.arange(len(members)))
    volumes = census.volumes(space, rows, owners, len(labels))
    return GrainMap(
        model.crystals(grains.crystals._replace(labels=labels, angles=None)),
        np.append(grains.members, members),
        np.append(grains.first_volumes, volumes[count:]),
        owners,
        grains.pairs,
    )


def refitted(model: Model, maps: Mapping[str, GrainMap]) -> tuple[Model, dict[str, GrainMap]]:
    """The model for these grains, and their maps with a row for each of its members."""
    counts = {
        k: max(len(own.owners), int(own.members.max(initial=0)) + 1) for k, own in maps.items()
    }
    padded = {}
    for name, own in maps.items():
        lacking = (0, counts[name] - len(own.owners)), (0, 0)
        padded[name] = own._replace(owners=np.pad(own.owners, lacking, constant_values=-1))
    return model.refitted(counts, {name: own.crystals for name, own in maps.items()}), padded
