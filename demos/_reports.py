"""What the demos print and write besides their output folders. Rank 0 does both."""

import itertools
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import rlm_fem as rlm

# isort: split
from mpi4py import MPI

import numpy as np

WORLD = MPI.COMM_WORLD


def say(text: str = "") -> None:
    if WORLD.rank == 0:
        print(text, flush=True)


def say_where(output: Path) -> None:
    say(f"Wrote fields.xdmf, history.csv and summary.png in {output}")
    say(f"View the fields with: paraview {output / 'fields.xdmf'}")


def report_to_pfhub(output: Path, history: rlm.History, times: Sequence[float]) -> None:
    """Writes PFHub's free_energy.csv, and prints the energy at the times."""
    path = output / "free_energy.csv"
    if WORLD.rank == 0:
        table = np.column_stack([history.time, history.energy])
        np.savetxt(path, table, "%.15g", ",", header="time,free_energy", comments="")
    for time in (time for time in (0, *times) if time <= history.time[-1]):
        say(f"t = {time:<8g} free energy = {np.interp(time, history.time, history.energy):.3f}")
    say(f"Wrote PFHub's CSV to {path}")


class Table:
    """For demos of many short runs: keeps each result in table.json, for --resume."""

    def __init__(self, output: Path, resume: bool) -> None:
        self._path = output / "table.json"
        self._results = WORLD.bcast(self._open(resume) if WORLD.rank == 0 else None)

    def remember(self, key: str, compute: Callable[[], Any]) -> Any:
        if key not in self._results:
            self._results[key] = compute()
            if WORLD.rank == 0:
                partial = self._path.with_suffix(".partial")
                partial.write_text(json.dumps(self._results, indent=1))
                partial.replace(self._path)
        return self._results[key]

    def save(self, figure: Any) -> None:
        if WORLD.rank == 0:
            figure.savefig(self._path.with_name("summary.png"), dpi=100)
        say(f"Wrote table.json and summary.png in {self._path.parent}")

    def _open(self, resume: bool) -> dict[str, Any]:
        path = self._path
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and resume:
            return json.loads(path.read_text())
        if path.exists():
            backups = (path.with_stem(f"table-earlier-{n}") for n in itertools.count(1))
            path.replace(next(backup for backup in backups if not backup.exists()))
        return {}
