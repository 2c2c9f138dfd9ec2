"""Flows with exact answers, at each kind of boundary."""

import numpy as np
import pytest
from scipy.special import j0, j1, jn_zeros

import rlm_fem as rlm

from fluids import ALL_SIDES, moved, one_fluid, ring, speed
from helpers import run

LONG = pytest.mark.long
INSIDE = np.random.default_rng(0).uniform(0.05, 0.95, (40, 2))
VORTEX = ["sin(2*pi*x) * cos(2*pi*y)", "-cos(2*pi*x) * sin(2*pi*y)"]


def test_a_vortex_in_a_periodic_box_decays_as_taylor_and_green_say():
    domain = rlm.box((1, 1), 4, periodic="xy")
    history = run(sim := one_fluid(domain, VORTEX, 4, density=3, viscosity=0.03), 0.5)
    decay = np.exp(-16 * np.pi**2 * 0.01 * history.time)
    assert history.energies["kinetic"] == pytest.approx(0.75 * decay, rel=1e-3)
    exact = 0.75 * np.cos(4 * np.pi * INSIDE).sum(axis=1) * decay[-1]
    assert sim.sample(INSIDE, "pressure") == pytest.approx(exact, abs=0.02)


def test_openings_drive_a_channel_until_it_is_steady():
    ends = {"left": 9, "right": "1"}
    sim = one_fluid(rlm.box((1, 1), 4), density=1, viscosity=1, pressure=ends, inlets=["left"])
    assert run(sim, 100, steady=1e-5).outcome == "steady"
    x, y = INSIDE.T
    assert sim.sample(INSIDE, "velocity") == pytest.approx(np.c_[4 * y * (1 - y), 0 * y], abs=1e-5)
    assert sim.sample(INSIDE, "pressure") == pytest.approx(9 - 8 * x, abs=1e-4)


def test_a_wall_that_starts_to_move_drags_the_fluid_after_it():
    wall = {"top": ["where(t < 1, 0, 1)", 0]}
    sim = one_fluid(
        rlm.box((1, 1), (2, 6), periodic="x"), None, 4, density=2, viscosity=2, fixed=wall
    )
    run(sim, 1.05)
    y, n = INSIDE[:, 1], np.arange(1, 50)[:, None] * np.pi
    exact = y + (2 * np.cos(n) / n * np.sin(n * y) * np.exp(-0.05 * n**2)).sum(axis=0)
    assert sim.sample(INSIDE, "velocity")[:, 0] == pytest.approx(exact, abs=1e-3)


def test_plain_shear_is_exact_where_cells_differ_in_size():
    options = {"refine": rlm.Refinement(3, where="(x - 0.5)^2 + (y - 0.5)^2 < 0.001")}
    walls = {"viscosity": 1, "inertia": False, "fixed": {"top": [1, 0]}}
    sim = one_fluid(rlm.box((1, 1), 4, periodic="x"), None, 1, options, **walls)
    assert sim.sample(INSIDE, "velocity") == pytest.approx(INSIDE[:, ::-1] * (1, 0), abs=1e-7)


@LONG
def test_gravity_starts_the_flow_along_a_pipe():
    pipe = rlm.box((1, 1), (8, 2), periodic="y", coordinates="cylindrical")
    run(sim := one_fluid(pipe, density=2, viscosity=2, gravity=(0, 4)), 0.1)
    r, roots = INSIDE[:, 0], jn_zeros(0, 40)[:, None]
    lag = 8 * j0(roots * r) / (roots**3 * j1(roots)) * np.exp(-0.1 * roots**2)
    assert sim.sample(INSIDE, "velocity")[:, 1] == pytest.approx(1 - r**2 - lag.sum(0), abs=5e-4)


@pytest.mark.parametrize("cell_type", ["quadrilateral", pytest.param("triangle", marks=LONG)])
def test_a_vortex_slips_along_slanted_walls(cell_type):
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    domain = moved(rlm.box((0.5, 0.5), 8, cell_type=cell_type), lambda x: turn @ x)

    def vortex(x, t):
        a, b = 2 * np.pi * turn.T @ x[:2]
        return turn @ [np.sin(a) * np.cos(b), -np.cos(a) * np.sin(b)] * np.exp(-0.8 * np.pi**2 * t)

    run(sim := one_fluid(domain, vortex, density=1, viscosity=0.1, slip=ALL_SIDES), 0.1)
    points = turn @ INSIDE.T / 2
    assert pytest.approx(vortex(points, 0.1), abs=2e-3) == sim.sample(points.T, "velocity").T


@LONG
def test_a_ring_that_slips_outside_turns_as_one_body_with_its_shaft():
    """Without slip the outer wall would hold it, and so would slip along each straight facet."""
    sim = one_fluid(ring(), viscosity=1, inertia=False, fixed={"left": ["-y", "x"]}, slip="right")
    points = (1 + INSIDE[:, :1]) * np.c_[np.cos(6 * INSIDE[:, 1]), np.sin(6 * INSIDE[:, 1])]
    assert sim.sample(points, "velocity") == pytest.approx(points[:, ::-1] * (-1, 1), abs=0.02)


@LONG
@pytest.mark.parametrize(
    "cell_type", ["hexahedron", pytest.param("tetrahedron", marks=pytest.mark.longest)]
)
def test_a_beltrami_flow_decays_in_3d(cell_type):
    domain = rlm.box((2 * np.pi,) * 3, 6, periodic="xyz", cell_type=cell_type)
    swirl = ["sin(z) + cos(y)", "sin(x) + cos(z)", "sin(y) + cos(x)"]
    kinetic = run(one_fluid(domain, swirl, density=1, viscosity=0.5), 0.5).energies["kinetic"]
    assert kinetic[-1] / kinetic[0] == pytest.approx(np.exp(-0.5), rel=0.01)


def test_set_gives_a_new_velocity_and_measures_see_it():
    options = {"measure": {"stir": "vx^2 + vy^2"}}
    sim = one_fluid(rlm.box((1, 1), 4, periodic="xy"), None, 4, options, density=3, viscosity=0.03)
    run(sim, 0.1)
    assert speed(sim) == 0
    sim.set("velocity", VORTEX)
    stir = run(sim, 0.2).measures["stir"][-1]
    assert stir == pytest.approx(0.5 * np.exp(-16 * np.pi**2 * 1e-3), rel=1e-3)
    assert sim.particles("vx > 0.5").volumes == pytest.approx(
        [sim.integral("vx > 0.5") / 2] * 2, 0.1
    )


def test_a_source_may_hold_the_velocity_and_the_pressure():
    flow = rlm.Flow(viscosity=1, inertia=False, density=2, gravity=(0, -1), force=[8, 0])
    fields = {"a": rlm.Diffusing(0, source="vx"), "b": rlm.Diffusing(0, source="pressure")}
    domain = rlm.box((1, 1), 4, periodic="x")
    sim = rlm.Simulation(
        domain, rlm.Model(fields, 0, velocity=flow), initial={"a": 0, "b": 0}, degree=2
    )
    run(sim, 0.1)
    y = INSIDE[:, 1]
    assert sim.sample(INSIDE, "a") == pytest.approx(0.4 * y * (1 - y), abs=1e-6)
    assert sim.sample(INSIDE, "b") == pytest.approx(0.2 * (0.5 - y), abs=1e-6)
