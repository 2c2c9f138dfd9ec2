"""Claims an output folder, so that no run harms another's results. Nothing here is collective."""

import contextlib
import itertools
import json
import os
import platform
import time
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
from petsc4py import PETSc

from rlm_fem.base import InputError, cache
from rlm_fem.base.version import VERSION
from rlm_fem.output import safe_files

FORMAT = 3
CHECKPOINTS = "checkpoints/step-*.h5"
_RESULTS = ("fields.xdmf", "history.csv", "fields/frame-*.h5", "fields/mesh-*.h5", CHECKPOINTS)
_PICTURES = ("summary.png", "snapshots.png", "history.png", "measures.png", "animation.gif")
_DERIVED = ("run.json", "measures.csv", *_PICTURES)
#: mpirun may return while the ranks that it has killed still hold their files.
_PAUSES = (0, 0.01, 0.05, 0.2, 0.5, 1, 1, 1)


class Claim:
    """Holds the folder's lock until it is released or the process dies."""

    def __init__(self, path: Path) -> None:
        self._path = path
        path.mkdir(parents=True, exist_ok=True)
        self._lock = (path / ".lock").open("a")
        for pause in _PAUSES:
            time.sleep(pause)
            with contextlib.suppress(BlockingIOError):
                cache.lock(self._lock.fileno(), wait=False)
                return
        self.release()
        raise InputError(
            f"Another run is writing to {path}. Wait for it, or choose another output folder."
        )

    def release(self) -> None:
        self._lock.close()

    def make_room(self, overwrite: bool | str) -> None:
        """For a new run. Only files of the kinds that rlm-fem writes are touched."""
        if not self._files(_RESULTS):
            return
        if not overwrite:
            raise InputError(
                f"{self._path} holds the results of an earlier run. Resume that run, choose "
                'another folder, or set overwrite to true, or to "backup" to move them aside.'
            )
        backups = (self._path / f"earlier-{number}" for number in itertools.count(1))
        backup = next(path for path in backups if not path.exists())
        # Checkpoints go first, so that none is ever left to resume beside missing frames.
        for file in self._files((*reversed(_RESULTS), *_DERIVED)):
            if overwrite == "backup":
                target = backup / file.relative_to(self._path)
                target.parent.mkdir(parents=True, exist_ok=True)
                file.replace(target)
            else:
                file.unlink()

    def require_unchanged(self, token: str | None) -> None:
        """For a run that goes on."""
        if read_token(self._path) not in (token, None):
            raise InputError(
                f"Another run has written to {self._path} since this simulation last did. "
                "Resume from the folder, or choose another one."
            )

    def sweep(self) -> None:
        """Removes what a killed run had begun to write."""
        for leftover in self._files([f"{name}*{safe_files.PARTIAL}" for name in _RESULTS]):
            leftover.unlink(missing_ok=True)

    def record(self, settings: dict[str, Any]) -> str:
        """Writes run.json, and returns the token that marks this visit."""
        token = os.urandom(8).hex()
        content = {"format": FORMAT, **settings, "versions": versions(), "token": token}
        safe_files.replace_text(self._path / "run.json", json.dumps(content, indent=2) + "\n")
        return token

    def _files(self, patterns: Any) -> list[Path]:
        return [file for pattern in patterns for file in sorted(self._path.glob(pattern))]


def read_token(path: Path) -> str | None:
    return _last_visit(path).get("token")


def plan_after(checkpoint: Path) -> dict[str, Any] | None:
    """The options of a `run` that began from this checkpoint, and so wrote none at its start."""
    visit = _last_visit(checkpoint.parent.parent)
    return visit.get("run") if visit.get("goes_on_from") == checkpoint.name else None


def _last_visit(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((path / "run.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def versions() -> dict[str, str]:
    vendor, numbers = MPI.get_vendor()
    return {
        "rlm-fem": VERSION,
        "DOLFINx": dolfinx.__version__,
        "PETSc": ".".join(map(str, PETSc.Sys.getVersion())),
        "MPI": f"{vendor} {'.'.join(map(str, numbers))}",
        "NumPy": np.__version__,
        "Python": platform.python_version(),
    }
