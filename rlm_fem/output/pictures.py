"""Pictures of an output folder. The plotting libraries are imported only when one is drawn."""

import os
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from rlm_fem.base import InputError, OutputError, checks, notebook, parallel, waits

KINDS = {
    "summary": "summary.png",
    "snapshots": "snapshots.png",
    "history": "history.png",
    "animation": "animation.gif",
    "cells": "cells.png",
}


def plot(
    output: str | os.PathLike[str],
    kind: str = "summary",
    *,
    field: str | None = None,
    times: Sequence[float] | None = None,
    path: str | os.PathLike[str] | None = None,
    comm: parallel.Comm | None = None,
) -> Path:
    """Draws a picture of the results in the folder `output`, and returns its path.

    - `kind`: "snapshots", "history" (energy, q, masses and dt), "summary" (both), "animation", or
      "cells", which are snapshots with the outlines of the cells.
    - `field`: a field, a potential such as "mu_c", a family as a map of grains, or a measure over
      time. Without it, each entry of the model's fields gets a row.
    - `times`: the snapshots show the frames nearest these.
    - `path`: the file to write, by default one in the folder.
    - `comm`: the MPI communicator whose ranks all make the call. Its rank 0 draws.
    """
    folder = checks.path("output", output)
    kind = checks.choice("kind of picture", kind, KINDS)
    target = folder / KINDS[kind] if path is None else checks.path("path", path)
    if times is not None:
        times = [checks.finite("times", time) for time in checks.listed(times)] or None

    @waits.doing(f"Drawing {target}")
    def draw() -> None:
        try:
            from rlm_fem.output import figures
        except ImportError as error:
            raise InputError(
                f"Pictures need Matplotlib and PyVista ({error}). "
                "Install them with: pip install matplotlib pyvista"
            ) from None
        try:
            if (column := figures.column_for(folder, field)) and kind not in ("animation", "cells"):
                figures.curve(folder, target, column)
            else:
                getattr(figures, kind)(folder, target, field, times)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise OutputError(f"Cannot draw {target}: {error}. Check the path.") from None

    parallel.on_first_rank(MPI.COMM_WORLD if comm is None else comm, draw)
    notebook.show(target)
    return target
