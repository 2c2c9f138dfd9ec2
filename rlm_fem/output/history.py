"""The figures of every step, in memory and in history.csv."""

import array
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rlm_fem.base.arrays import Floats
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
    #: The integral of phi.
    mass: Floats
    #: Why the run ended: "until", "steady", "callback" or "wall_time".
    outcome: str


class Log:
    """The history as it grows."""

    def __init__(self, table: Floats | None = None) -> None:
        self._values = array.array("d", b"" if table is None else table.tobytes())

    def __len__(self) -> int:
        return len(self._values) // len(COLUMNS)

    def add(self, state: State) -> None:
        survey = state.survey
        self._values.extend(
            (state.time, state.dt, survey.energy, state.scheme_energy, state.memory.q, survey.mass)
        )

    def table(self, start: int = 0, stop: int | None = None) -> Floats:
        return np.frombuffer(self._values).reshape(-1, len(COLUMNS))[start:stop].copy()

    def history(self, outcome: str) -> History:
        return History(**dict(zip(COLUMNS, self.table().T, strict=True)), outcome=outcome)


class CsvFile:
    """Not collective."""

    def __init__(self, path: Path, log: Log) -> None:
        """Starts the file afresh, which drops what a killed run wrote after its checkpoint."""
        self._log, self._rows = log, 0
        self._path = safe_files.partial(path)
        self._path.write_text(",".join(COLUMNS) + "\n")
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
