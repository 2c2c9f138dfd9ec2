"""NIST's PFHub benchmark 1, spinodal decomposition. Writes PFHub's free_energy.csv.

1a is periodic, 1b has no flux, 1c is a T and 1d a sphere. --cells counts along 200 units.
"""

import tempfile
from pathlib import Path

import numpy as np

import rlm_fem as rlm

from _demo import Flags, across_the_seams
from _reports import WORLD, report_to_pfhub, say_where

MESHES = Path(__file__).resolve().parent.parent / "meshes"
ON_A_PLANE = """0.5 + 0.01 * (cos(0.105*x) * cos(0.11*y) + (cos(0.13*x) * cos(0.087*y))^2
    + cos(0.025*x - 0.15*y) * cos(0.07*x - 0.02*y))"""


def on_the_sphere(x: np.ndarray) -> np.ndarray:
    th = np.arccos(x[2] / np.linalg.norm(x, axis=0))
    ph = np.arctan2(np.where(x[0] < 0, -x[1], x[1]), np.abs(x[0]))
    waves = np.cos(8 * th) * np.cos(15 * ph) + (np.cos(12 * th) * np.cos(10 * ph)) ** 2
    return 0.5 + 0.05 * (waves + np.cos(2.5 * th - 1.5 * ph) * np.cos(7 * th - 2 * ph))


def refined(name: str, parts: int, radius: float | None = None) -> rlm.Domain:
    """A mesh of meshes/, with each quadrilateral cut into parts x parts."""
    import meshio

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fine.vtu")
        if WORLD.rank == 0:
            coarse = meshio.read(MESHES / name, "gmsh")
            u, v = np.indices((parts + 1, parts + 1)).reshape(2, -1) / parts
            weights = np.column_stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v])
            points = (weights @ coarse.points[coarse.cells_dict["quad"]]).reshape(-1, 3)
            points, nodes = np.unique(points.round(6) + 0.0, axis=0, return_inverse=True)
            grid = nodes.reshape(-1, parts + 1, parts + 1)
            corners = (grid[:, :-1, :-1], grid[:, 1:, :-1], grid[:, 1:, 1:], grid[:, :-1, 1:])
            if radius:
                points *= radius / np.linalg.norm(points, axis=1, keepdims=True)
            meshio.write_points_cells(path, points, {"quad": np.stack(corners, -1).reshape(-1, 4)})
        return rlm.read_mesh(WORLD.bcast(path))


flags = Flags(__doc__, until=1000, cells=200).with_scheme()
flags.with_meshes({"1a": (50, 4), "1b": (40, 4), "1c": (60, 4), "1d": (50, 4)})
flags.parser.add_argument("case", nargs="?", default="1b", choices=("1a", "1b", "1c", "1d"))
case = flags.read("pfhub_{case}").case

if case == "1c":
    domain = refined("t_shape.msh", max(1, round(flags.cells / 20)))
elif case == "1d":
    domain = refined("sphere.msh", max(1, round(flags.cells / 10)), radius=100)
else:
    domain = rlm.box(size=(200, 200), cells=flags.cells, periodic="xy" if case == "1a" else "")
model = rlm.CahnHilliard(rlm.DoubleWell(low=0.3, high=0.7, height=5), kappa=2, mobility=5)
initial = {"1a": across_the_seams(ON_A_PLANE, 200), "1d": on_the_sphere}.get(case, ON_A_PLANE)
if flags.resume:
    sim = rlm.Simulation.resume(flags.output)
else:
    sim = rlm.Simulation(domain, model, initial=initial, degree=flags.degree or 1, **flags.steps)
times = flags.on_steps([first * 10**power for power in range(7) for first in (5, 10, 20)])
history = sim.run(flags.until, output=flags.output, save_at=times, overwrite="backup")
report_to_pfhub(flags.output, history, times)
rlm.plot(flags.output, times=flags.if_reached([10, 50, 200, 1000]))
say_where(flags.output)
