"""Counts and sizes in each frame of an output folder, and the exponent of their growth."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from rlm_fem.base import Floats, InputError, OutputError, checks, graphs
from rlm_fem.mesh.cutting import Simplices
from rlm_fem.mesh.particles import Images, particles
from rlm_fem.output import results, safe_files, xdmf
from rlm_fem.output.loading import Results

COLUMNS = (
    "time",
    "count",
    "mean_volume",
    "mean_radius",
    "volume_fraction",
    "interface_size",
    "length",
)
#: The volume of the ball of radius 1, by dimension.
_BALLS = {1: 2.0, 2: math.pi, 3: 4 * math.pi / 3}
_COORDINATES = "cartesian", "cylindrical", "spherical"


def measure(folder: Path, field: str | None, level: float | None) -> Iterator[str]:
    """Writes measures.csv and measures.png, and says what it has done. Not collective."""
    stored = Results(folder)
    name = results.array_for("phi" if field is None else field, stored.members, stored.frames[0])
    name = next(iter(stored.members)) if field is None else name
    members = stored.members.get(name, [name])
    if stored.field(members[0]).ndim > 1:
        raise InputError(f"{name} is no scalar, so it has no particles. Name a field.")
    if level is None:
        ranges = ([np.min(v), np.max(v)] for v in _frames_of(stored, members))
        level = float(np.mean(max(ranges, key=np.ptp)))
    table = np.array(list(_rows(stored, members, checks.finite("level", level))))
    lines = (",".join(COLUMNS), *(",".join(f"{v:.12g}" for v in row) for row in table))
    try:
        safe_files.replace_text(folder / "measures.csv", "\n".join(lines) + "\n")
        yield f"Wrote {folder / 'measures.csv'}, for the particles with {name} > {level:.6g}."
        if (fit := _growth(table[:, 0], table[:, -1])) is not None:
            yield f"From t = {fit[0][0]:g} on, the length grows as t^{fit[2]:.3f}."
        _draw(table, folder / "measures.png")
        yield f"Wrote {folder / 'measures.png'}"
    except OSError as error:
        raise OutputError(f"Cannot write into {folder}: {error}. Copy the folder.") from None
    except ImportError:
        yield "The picture needs Matplotlib. Install it with: pip install matplotlib"


def _frames_of(stored: Results, members: list[str]) -> Iterator[Floats]:
    for time in stored.times.tolist():
        yield np.array([stored.field(member, time) for member in members])


def _rows(stored: Results, members: list[str], level: float) -> Iterator[list[float]]:
    settings = results.settings(stored.folder)
    coordinates = settings.get("domain", {}).get("coordinates", "cartesian")
    cell_type, last = stored.frames[0].cell_type, None
    for time, fields in zip(stored.times, _frames_of(stored, members), strict=True):
        points, cells = stored.mesh(time)
        if points is not last:
            order = np.argsort(xdmf.CELLS[cell_type][1])
            mesh, last = Simplices(cell_type, cells[:, order], points, coordinates), points
            images, volume = (
                _images(points, settings),
                mesh.inside(np.ones(len(points))).sizes.sum(),
            )
        dimension = mesh.nodes.shape[1] - 1 + _COORDINATES.index(coordinates)
        volumes = np.concatenate(
            [particles(MPI.COMM_SELF, mesh, f - level, images).volumes for f in fields]
        )
        # A boundary between two grains is a contour of both.
        interface = sum(mesh.contour(f - level).sizes.sum() for f in fields) / min(len(fields), 2)
        radii = (volumes / _BALLS[dimension]) ** (1 / dimension)
        means = [volumes.mean(), radii.mean()] if len(volumes) else [math.nan] * 2
        length = volume / interface if interface else math.nan
        yield [time, len(volumes), *means, volumes.sum() / volume, interface, length]


def _images(points: Floats, settings: dict[str, Any]) -> Images:
    """Only volumes are wanted, so the offsets do not matter."""
    from scipy.spatial import cKDTree

    box, motions = settings.get("domain", {}), list(np.array(settings.get("motions", [])))
    for axis in (
        () if motions else [k for k in range(3) if "xyz"[k] in box.get("periodic", "").lower()]
    ):
        motions.append(np.eye(4))
        motions[-1][axis, 3] = box["size"][axis]
    pairs, reach = [np.zeros((2, 0), dtype=np.int64)], 1e-6 * np.ptp(points, axis=0).max()
    for motion in motions:
        moved = points @ motion[:3, :3].T + motion[:3, 3]
        distances, partners = cKDTree(points).query(moved, distance_upper_bound=reach)
        pairs.append(np.array([np.arange(len(points)), partners])[:, np.isfinite(distances)])
    numbers = graphs.components(len(points), *np.concatenate(pairs, axis=1))[1]
    return Images(numbers, np.zeros_like(points), [])


def _growth(times: Floats, values: Floats) -> tuple[Floats, Floats, float] | None:
    """The power law of the last decade of time: its times, its values and its exponent."""
    usable = (times > 0) & (values > 0)
    usable &= times >= times[usable].max(initial=0) / 10.001
    if usable.sum() < 3:
        return None
    exponent, offset = np.polyfit(np.log(times[usable]), np.log(values[usable]), 1)
    return times[usable], np.exp(offset) * times[usable] ** exponent, float(exponent)


def _draw(table: Floats, path: Path) -> None:
    from matplotlib.figure import Figure

    figure, times = Figure(figsize=(10, 5.6), layout="constrained"), table[:, 0]
    for axes, name, values in zip(
        figure.subplots(2, 3).flat, COLUMNS[1:], table.T[1:], strict=True
    ):
        axes.set(title=name.replace("_", " "), xlabel="t")
        if (shown := (times > 0) & (values > 0)).any():
            axes.loglog(times[shown], values[shown], "o-", ms=3)
        if fit := _growth(times, values):
            axes.loglog(*fit[:2], "k--", label=f"exponent {fit[2]:.3f}")
            axes.legend(frameon=False)
    figure.savefig(path, dpi=100)
