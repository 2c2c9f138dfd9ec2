"""phi and mu as DOLFINx Functions."""

from typing import Any

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.base.errors import InputError
from rlm_fem.running.engine import Engine


class Views:
    """Filling a Function is collective, but asking for one must not be.

    So in parallel they are filled whenever the user's code is about to run. In serial that waits
    until they are first asked for.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine, self._space = engine, engine.system.space
        self._functions: dict[str, Any] = {}
        self._shown: Any = None
        self._phi_as_written: Any = None
        if self._space.comm.size > 1:
            self._add("phi", "mu")

    def __getitem__(self, name: str) -> Any:
        if name not in self._functions:
            self._add(name)
        return self._functions[name]

    def refresh(self) -> None:
        """Collective."""
        engine = self._engine
        if self._shown is not engine.state:
            self._shown = engine.state
            for name, function in self._functions.items():
                field = engine.state.phi if name == "phi" else engine.mu()
                function.x.array[:] = values = self._space.numbering.to_dofs(field)
                if name == "phi":
                    self._phi_as_written = values

    def require_untouched(self) -> None:
        """Collective. A change to phi would otherwise be dropped without a word."""
        if "phi" not in self._functions:
            return
        values = self._functions["phi"].x.array
        if parallel.anywhere(self._space.comm, not np.array_equal(values, self._phi_as_written)):
            values[:] = self._phi_as_written
            raise InputError(
                "Simulation.phi was changed, but it only shows the state; it has been restored. "
                "To go on from a changed field, copy it and give it to a new Simulation as initial."
            )

    def _add(self, *names: str) -> None:
        self.require_untouched()
        for name in names:
            self._functions[name] = self._space.new_function(name)
        self._shown = None
        self.refresh()
