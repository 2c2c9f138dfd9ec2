"""Reads an output folder back, on one process."""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from rlm_fem.base.errors import InputError
from rlm_fem.output import hdf5


class StoredFrame(NamedTuple):
    folder: Path
    grid: Any

    @property
    def time(self) -> float:
        return float(self.grid.find("Time").get("Value"))

    @property
    def topology(self) -> str:
        return self.grid.find("Topology").get("TopologyType")

    def array(self, name: str) -> Any:
        """One of cells, points, phi and mu."""
        places = (item.text.partition(":/") for item in self.grid.iter("DataItem"))
        path = next(self.folder / file for file, _, dataset in places if dataset == name)
        try:
            with hdf5.reading(path) as file:
                return file[name][...]
        except (OSError, KeyError) as error:
            raise InputError(f"Cannot read {path}: {error}. Copy the whole folder.") from None


def frames(folder: Path) -> list[StoredFrame]:
    try:
        root = ElementTree.parse(folder / "fields.xdmf").getroot()
    except (OSError, ElementTree.ParseError) as error:
        raise _no_results(folder, error) from None
    return [StoredFrame(folder, grid) for grid in root.iterfind("Domain/Grid/Grid")]


def history(folder: Path) -> dict[str, Any]:
    try:
        with (folder / "history.csv").open(encoding="utf-8") as file:
            names = file.readline().rstrip().split(",")
            # A run that is under way may be in the middle of a line.
            whole_lines = (line for line in file if line.endswith("\n"))
            table = np.loadtxt(whole_lines, delimiter=",", ndmin=2)
        return dict(zip(names, table.T, strict=True))
    except (OSError, ValueError) as error:
        raise _no_results(folder, error) from None


def _no_results(folder: Path, error: Exception) -> InputError:
    return InputError(f"Cannot read results from {folder}: {error}. Give a run's output folder.")
