"""Keeps one simulation's output folder up to date."""

import contextlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from rlm_fem.base.arrays import Floats
from rlm_fem.output import checkpoints, safe_files
from rlm_fem.output.folder import Claim
from rlm_fem.output.frames import Frames
from rlm_fem.output.history import CsvFile
from rlm_fem.output.xdmf import Frame
from rlm_fem.running import restart
from rlm_fem.running.engine import Engine
from rlm_fem.running.plan import Plan


class Recorder:
    """All methods are collective."""

    def __init__(
        self,
        engine: Engine,
        path: Path,
        frames: list[Frame] | None = None,
        token: str | None = None,
    ) -> None:
        """With `frames`, the folder is that of the run which the engine continues."""
        self.path, self._engine, self._token = path, engine, token
        self._comm = engine.system.space.comm
        self.owns_folder = frames is not None
        model = engine.system.model
        self._families = [family for family in model.families if family.field.count is not None]
        names = [*model.members, *model.potential_names, *(f.name for f in self._families)]
        widths = dict.fromkeys(names, 1) | model.outputs
        self._frames = Frames(engine.system.space, path, widths, frames or [])
        self._csv: CsvFile | None = None

    @contextlib.contextmanager
    def recording(self, plan: Plan, overwrite: bool | str) -> Iterator[None]:
        comm, engine = self._comm, self._engine
        self._plan = plan
        with contextlib.ExitStack() as cleanup:
            with safe_files.writing(comm, self.path):
                if comm.rank == 0:
                    cleanup.callback((claim := Claim(self.path)).release)
                    if self.owns_folder:
                        claim.require_unchanged(self._token)
                    else:
                        claim.make_room(overwrite)
                    run = {
                        "run": asdict(plan),
                        "ranks": comm.size,
                        "motions": [m.tolist() for m in engine.system.space.domain.motions],
                        "fields": self._members_by_name(),
                    }
                    self._token = claim.record(restart.describe(engine) | run)
            self.owns_folder = True
            # First of all, so that a folder with any results in it can be resumed.
            self._write_checkpoint()
            self._frames.open()
            cleanup.callback(self._frames.close)
            with safe_files.writing(comm, self.path / "history.csv"):
                if comm.rank == 0:
                    self._csv = CsvFile(self.path / "history.csv", engine.log)
            if not self._frames.written or plan.saves_at(engine.state.time):
                self.frame()
            yield

    def frame(self) -> None:
        state, written = self._engine.state, self._frames.written
        if not written or written[-1].time != state.time:
            fields = self._engine.fields()
            maps = {
                f.name: _map_of([fields[m] for m in f.members], max(state.survey.high[f.rows]))
                for f in self._families
            }
            on_nodes = fields | self._engine.potentials() | maps
            self._frames.write(state.time, on_nodes, self._engine.responses(for_a_frame=True))

    def history(self) -> None:
        with safe_files.writing(self._comm, self.path / "history.csv"):
            if self._csv:
                self._csv.catch_up()

    def checkpoint(self) -> None:
        self._write_checkpoint()
        self.history()

    def _members_by_name(self) -> dict[str, list[str]]:
        return {family.name: family.members for family in self._engine.system.model.families}

    def _write_checkpoint(self) -> None:
        header, arrays = restart.pack(self._engine)
        header |= {"run": asdict(self._plan), "frames": self._frames.written}
        checkpoints.write(self._comm, self.path, self._engine.state.steps, header, arrays)


def _map_of(members: list[Floats], largest: float) -> Floats:
    """The number of the largest member, or 0 where none has a third of the largest value."""
    return (np.argmax(members, axis=0) + 1.0) * (np.max(members, axis=0) > largest / 3)
