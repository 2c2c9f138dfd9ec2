"""The fields and their potentials as DOLFINx Functions."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from rlm_fem.base import Floats, Function, InputError, checks, parallel
from rlm_fem.formulas.text import plain
from rlm_fem.running.engine import Engine


class Views:
    """Filling a Function is collective, but asking for one must not be.

    So in parallel they are filled whenever the user's code is about to run. In serial that waits
    until they are first asked for.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self.space, self._model = engine, engine.system.space, engine.system.model
        self._functions: dict[str, Any] = {}
        self._shown: Any = None
        self._as_written: dict[str, Floats] = {}
        if self.space.comm.size > 1:
            self._add(
                *self._model.members, *self._model.potential_names, *self._model.solved_fields
            )

    @property
    def fields(self) -> Mapping[str, Function]:
        names = [*self._model.members, *self._model.solved_fields]
        return _ByField(names, names, self._function)

    @property
    def potentials(self) -> Mapping[str, Function]:
        return _ByField(self._model.members, self._model.potential_names, self._function)

    def refresh(self) -> None:
        """Collective."""
        if self._functions and self._shown is not self._engine.state:
            self._shown = self._engine.state
            self._fill(list(self._functions))

    def require_untouched(self, but: Any = None) -> None:
        """Collective. A change to a field would otherwise be dropped without a word."""
        if not self._as_written:
            return
        arrays = {name: self._functions[name].x.array for name in self._as_written}
        changed = [
            self._functions[name] is not but and not np.array_equal(arrays[name], old)
            for name, old in self._as_written.items()
        ]
        if any(anywhere := parallel.largest(self.space.comm, changed)):
            for name, old in self._as_written.items():
                arrays[name][:] = old
            raise InputError(
                f"Simulation's {list(arrays)[anywhere.index(1)]} was changed, but it only shows "
                "the state; it has been restored. Use sim.set(field, value) to change a field."
            )

    def _function(self, name: str) -> Function:
        if name not in self._functions:
            self._add(name)
        return self._functions[name]

    def _add(self, *names: str) -> None:
        self.refresh()
        self._functions |= {name: self._new_function(name) for name in names}
        self._shown = self._engine.state
        self._fill(list(names))

    def _new_function(self, name: str) -> Function:
        if self._model.outputs.get(name, 1) == 1:
            return self.space.new_function(name)
        function, self._vector_dofs = self.space.new_vectors(name)
        return function

    def _fill(self, names: list[str]) -> None:
        engine, model = self._engine, self._model
        on_nodes = engine.fields()
        if not set(names).isdisjoint(model.potential_names):
            on_nodes |= engine.potentials()
        on_dofs = {} if set(names).isdisjoint(model.solved_fields) else engine.solved_fields()
        for name in names:
            values = (
                on_dofs[name] if name in on_dofs else self.space.numbering.to_dofs(on_nodes[name])
            )
            if values.ndim > 1:
                values = values[self._vector_dofs].ravel()
            self._functions[name].x.array[:] = values
            if name not in model.potential_names:
                self._as_written[name] = values


class UnknownFieldError(InputError, KeyError):
    __str__ = InputError.__str__


class _ByField(Mapping[str, Any]):
    def __init__(self, fields: list[str], names: list[str], function: Callable[[str], Any]) -> None:
        self._fields, self._function = fields, function
        self._names = dict(zip(map(plain, fields), names, strict=True))

    def __getitem__(self, field: str) -> Any:
        if (name := self._names.get(plain(str(field)))) is None:
            raise UnknownFieldError(str(checks.unknown("field", field, self._fields)))
        return self._function(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._names)
