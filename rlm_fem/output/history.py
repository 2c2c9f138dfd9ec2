"""The figures of every step, in memory and in history.csv."""

import array
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.base.errors import InputError
from rlm_fem.output import safe_files
from rlm_fem.stepping.state import State

COLUMNS = ("time", "dt", "energy", "scheme_energy", "q", "mass")
_ROWS_A_WRITE = 10_000


@dataclass(frozen=True, eq=False)
class History:
    """One entry for t = 0, where dt is 0, and one for each step. The same on every rank."""

    time: Floats
    dt: Floats
    #: The true free energy.
    energy: Floats
    #: The relaxed or modified energy of the scheme.
    scheme_energy: Floats
    q: Floats
    #: The integral of the first field.
    mass: Floats
    #: Why the run ended: "until", "steady", "callback" or "wall_time".
    outcome: str
    #: The integral of each field, by its name.
    masses: Mapping[str, Floats] = field(default_factory=dict)
    #: For a model with interactions, each term's share of `energy`, such as "elastic".
    energies: Mapping[str, Floats] = field(default_factory=dict)
    #: The integral of each of the simulation's `measure`, by its name.
    measures: Mapping[str, Floats] = field(default_factory=dict)


def of_columns(
    columns: Mapping[str, Floats], fields: Sequence[str], measures: Sequence[str], outcome: str
) -> History:
    shares = (name for name in columns if name.startswith("energy_") and name not in measures)
    return History(
        **{name: columns[name] for name in COLUMNS},
        outcome=outcome,
        masses={name: columns["mass" if fields == ["phi"] else f"mass_{name}"] for name in fields},
        energies={name.removeprefix("energy_"): columns[name] for name in shares},
        measures={name: columns[name] for name in measures},
    )


class Log:
    """The history as it grows."""

    def __init__(
        self,
        fields: Sequence[str],
        shares: Sequence[str],
        measures: Sequence[str],
        table: Floats | None = None,
    ) -> None:
        self._fields, self._measures = list(fields), measures
        self._named = [] if self._fields == ["phi"] else [f"mass_{name}" for name in fields]
        self.columns = [*COLUMNS, *self._named, *(f"energy_{name}" for name in shares)]
        if taken := sorted({*measures} & {*self.columns}):
            raise InputError(f"The history has a column {taken[0]!r} already. Rename that measure.")
        self.columns += measures
        self._values = array.array("d", b"" if table is None else table.tobytes())

    def __len__(self) -> int:
        return len(self._values) // len(self.columns)

    def add(self, state: State, measures: Sequence[float]) -> None:
        survey = state.survey
        figures = state.time, state.dt, survey.energy, state.scheme_energy, state.memory.q
        self._values.extend((*figures, survey.masses[0], *survey.masses[: len(self._named)]))
        self._values.extend((*survey.shares, *measures))

    def table(self, start: int = 0, stop: int | None = None) -> Floats:
        return np.frombuffer(self._values).reshape(-1, len(self.columns))[start:stop].copy()

    def history(self, outcome: str) -> History:
        columns = dict(zip(self.columns, self.table().T, strict=True))
        return of_columns(columns, self._fields, self._measures, outcome)


class CsvFile:
    """Not collective."""

    def __init__(self, path: Path, log: Log) -> None:
        """Starts the file afresh, which drops what a killed run wrote after its checkpoint."""
        self._log, self._rows = log, 0
        self._path = safe_files.partial(path)
        self._path.write_text(",".join(log.columns) + "\n", encoding="utf-8")
        self.catch_up()
        self._path = self._path.replace(path)

    def catch_up(self) -> None:
        while len(rows := self._log.table(self._rows, self._rows + _ROWS_A_WRITE)):
            text = "".join(",".join(map(repr, row)) + "\n" for row in rows.tolist())
            size = self._path.stat().st_size
            try:
                with self._path.open("a") as file:
                    file.write(text)
            except OSError:
                os.truncate(self._path, size)
                raise
            self._rows += len(rows)
