"""Meshes that are halved at random, and small runs whose meshes change."""

import tempfile
from pathlib import Path

import numpy as np

import rlm_fem as rlm
from rlm_fem.base.arrays import scramble
from rlm_fem.mesh.tree import forest
from rlm_fem.running.adapting.rooting import roots_of
from rlm_fem.running.settings import Settings

from drawn import QUARTER_TURN, shift, unit_cell
from processes import ROOT

WELL = rlm.DoubleWell()


def drawn(dimension, motions=(), cells=3, size=1, **options):
    """Irregular simplices from a file, with boundaries and regions."""
    with tempfile.TemporaryDirectory() as folder:
        # Only rank 0's file is read.
        path = unit_cell(Path(folder, "a.msh"), cells, dimension, motions, **options)
        return rlm.read_mesh(path, scale=size)


def roots(domain, levels):
    options = None, None, 1, "auto", "auto", None, None, None, levels
    return roots_of(domain, Settings(rlm.AllenCahn(WELL, epsilon=1), rlm.RLMPC(), *options))


def by_chance(leaves, seed, fraction):
    """The same on any number of ranks."""
    return scramble(leaves.names.astype(np.uint64) + np.uint64(seed << 50)) / 2.0**64 < fraction


def ragged(domain, levels=3, seed=0):
    leaves = forest.unrefined(roots(domain, levels))
    for level in range(levels):
        fraction = 3 / forest.count(leaves) + 0.03
        chosen = by_chance(leaves, seed, fraction) | (leaves.keys == 0)
        leaves = forest.shared_out(forest.halved(leaves, chosen & (leaves.levels <= level)))
    return leaves


def growing(domain, centre=6, radius=4, push=0.6, conditions=None, **options):
    """A droplet whose front travels at about `push`."""
    source = f"{push} * (1 - phi^2) / sqrt(2)"
    flow = rlm.AllenCahn(WELL, epsilon=1, source=source, **conditions or {})
    initial = rlm.droplets([(centre,) * domain.mesh.geometry.dim], radius)
    return rlm.Simulation(domain, flow, **{"initial": initial} | options)


def in_a_file(dimension, motions=(), size=40, **options):
    return drawn(dimension, motions, size=size, **options)


def rising(**options):
    fluids = rlm.TwoFluids(
        densities=(1, 2), viscosities=(5, 5), tension=1, epsilon=1, gravity=(0, -0.05), slip="left"
    )
    initial = rlm.droplets([(0, 20)], 14)
    return rlm.Simulation(rlm.box((32, 64), (1, 2)), fluids, initial=initial, degree=2, **options)


#: Each takes `refine` and other options, and runs to UNTIL with several changes of its mesh.
RUNS = {
    "line": lambda **k: growing(rlm.box(128, 2), **{"refine": 7} | k),
    "periodic": lambda **k: growing(rlm.box((96, 96), 3, periodic="xy"), **{"refine": 5} | k),
    "degree 3": lambda **k: growing(rlm.box((96, 48), (2, 1)), degree=3, **{"refine": 4} | k),
    "linked triangles": lambda **k: growing(
        in_a_file(2, [shift(1)], 70), degree=2, dt=0.2, **{"refine": 4} | k
    ),
    "turned": lambda **k: growing(
        in_a_file(2, [QUARTER_TURN], 70, shake=0), 0, **{"refine": 5} | k
    ),
    "hexahedra": lambda **k: growing(rlm.box((48,) * 3, 3), 0, 6, **{"refine": 4} | k),
    "bubble": lambda **k: rising(**{"refine": 4, "dt": 0.4} | k),
    "curved": lambda **k: growing(
        rlm.read_mesh(ROOT / "meshes/half_disc.msh"), 60, **{"refine": 2} | k
    ),
}
UNTIL = 40
