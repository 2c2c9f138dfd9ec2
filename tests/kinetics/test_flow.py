"""A velocity that carries the fields."""

import numpy as np
import pytest

import rlm_fem as rlm
from rlm_fem.base import compat

from helpers import orders, points, run, values
from processes import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")
SWIRL = ["sin(pi*x) * cos(pi*y)", "-cos(pi*x) * sin(pi*y) * (1 + t)"]


def droplet(cells, velocity, cell_type="quadrilateral", **options):
    """After the time of one round."""
    model = rlm.CahnHilliard(rlm.DoubleWell(), epsilon=0.04, mobility=1e-3, velocity=velocity)
    domain = rlm.box((1, 1), cells, periodic="xy", cell_type=cell_type)
    sim = rlm.Simulation(domain, model, initial=rlm.droplets([(0.5, 0.5)], 0.25), **options)
    history = run(sim, 1)
    assert np.ptp(history.mass) < 1e-13
    return values(sim), sim._engine.control.rejected


@pytest.mark.long
@pytest.mark.parametrize("cell_type", ["quadrilateral", "triangle"])
def test_a_droplet_returns_at_second_order(cell_type):
    """To where it would be at rest."""
    errors = []
    for cells in (64, 128):
        moved, still = (droplet(cells, v, cell_type, dt=0.25 / cells)[0] for v in ([1, -1], None))
        errors.append(np.std(moved - still))
    assert errors[1] < 0.01
    assert orders(errors) == pytest.approx([2], abs=0.15)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-4])
def test_adaptive_steps_leave_no_wiggles(tolerance):
    moved, rejected = droplet(48, [1, -1], tolerance=tolerance)
    still = droplet(48, None)[0]
    assert [moved.min(), moved.max()] == pytest.approx([still.min(), still.max()], abs=0.01)
    assert rejected < 10


@pytest.mark.filterwarnings("ignore:.*gone up and down")
@pytest.mark.parametrize("method, allowed", [("bdf2", 1e-3), ("auto", 1.2e-3)])
def test_a_wave_without_damping_keeps_its_height(method, allowed):
    """The second order errs in the phase, and the third in the height."""
    model, domain = (
        rlm.Model({"u": rlm.Diffusing(1e-9)}, "u^2", velocity=1),
        rlm.box(1, 64, periodic="x"),
    )
    sim = rlm.Simulation(domain, model, initial="sin(2*pi*x)", scheme=rlm.RLMPC(method))
    run(sim, 5)
    waves = np.abs(np.fft.rfft(values(sim)[np.argsort(points(sim)[0])][:-1])) / 32
    assert waves[1] == pytest.approx(1, abs=allowed)
    assert waves[2:].max() < 1e-5


def test_a_stream_enters_with_its_fixed_value_and_leaves_freely():
    """u = exp(r x) decays as it is carried, but for a thin layer at the outlet."""
    field = rlm.Diffusing(0.05, source="-1.05 * u", fixed={"left": 1})
    errors = []
    for cells in (160, 320):
        model = rlm.Model({"u": field}, 0, velocity=[1, 0])
        sim = rlm.Simulation(rlm.box((1, 0.1), (cells, 1)), model, initial="exp(-x)")
        run(sim, 5)
        x = points(sim)[0]
        layer = np.exp(21 * (x - 1) - 1) / 21
        errors.append(np.abs(values(sim) - np.exp(-x) - layer).max())
    assert orders(errors) == pytest.approx([2], abs=0.15)


def test_diffusion_lifts_the_limit_on_the_step():
    def start(diffusivity, **options):
        model = rlm.Model({"u": rlm.Diffusing(diffusivity)}, 0, velocity=1)
        return rlm.Simulation(
            rlm.box(1, 100, periodic="x"), model, initial="sin(2*pi*x)", **options
        )

    sim = start(0.2, dt=0.1)
    run(sim, 5)
    assert np.abs(values(sim)).max() < 1e-6
    with pytest.warns(match="the velocity allows steps up to about 0.0071, so dt = 0.1 may"):
        start(1e-4, dt=0.1).step()


def disc():
    """Its rim has edges of uneven length."""
    mesh = rlm.box((2, 2), 12, origin=(-1, -1), cell_type="triangle").mesh
    x, y = mesh.geometry.x.T[:2].copy()
    mesh.geometry.x[:, :2] = np.transpose([x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2)])
    return rlm.Domain(mesh)


@pytest.mark.parametrize(
    "domain, velocity, degree",
    [
        (disc, ["-y", "x"], 1),
        (disc, ["-y", "x"], 2),
        (lambda: rlm.read_mesh(ROOT / "meshes/sphere.msh"), ["-y", "x", 0], 1),
        (lambda: rlm.box((1, 1, 1), 3, cell_type="tetrahedron"), [*SWIRL, 0], 2),
        pytest.param(
            lambda: rlm.box((1, 1, 1), 4, cell_type="prism"),
            [*SWIRL, "z * (1 - z)"],
            1,
            marks=pytest.mark.skipif(not compat.HAS_PRISMS, reason="no prisms"),
        ),
    ],
)
@pytest.mark.long
def test_a_flow_along_the_walls_keeps_the_mass(domain, velocity, degree):
    model = rlm.Model({"u": rlm.Diffusing(1e-3)}, 0, velocity=velocity)
    sim = rlm.Simulation(domain(), model, initial="2 + sin(x)", dt=0.001, degree=degree)
    before, history = values(sim), run(sim, 0.01)
    assert np.ptp(history.mass) < 1e-13 * history.mass[0]
    assert np.abs(values(sim) - before).max() > 0.005


def test_a_callable_is_a_velocity_too():
    def swirl(x, t):
        x, y = np.pi * x[:2]
        return np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y) * (1 + t)

    ends = []
    for velocity in (SWIRL, swirl):
        model = rlm.AllenCahn(rlm.DoubleWell(), epsilon=0.1, velocity=velocity)
        sim = rlm.Simulation(rlm.box((1, 1), 8), model, initial="x - y^2", dt=0.02)
        run(sim, 0.1)
        ends.append(values(sim))
    assert ends[0] == pytest.approx(ends[1], abs=1e-12)


@pytest.mark.parametrize(
    "velocity, words",
    [
        ([0, -1], r"enters through 'top', .* of phi at x = \[0, 1, 0\]. Give fixed_phi"),
        (["t > 0.05", 0], "At t = 0.06 the velocity enters through 'left'"),
        ([1], "has 1 component"),
        (lambda x, t: x[0], "must give 2 component"),
        (["phi", 0], "depends on the field phi"),
        (["sqrt(x - 0.5)", 0], "velocity is nan"),
    ],
)
def test_mistakes_are_named(velocity, words):
    with pytest.raises(rlm.InputError, match=words):
        model = rlm.CahnHilliard(rlm.DoubleWell(), epsilon=0.1, velocity=velocity)
        run(rlm.Simulation(rlm.box((1, 1), 4), model, initial="x", dt=0.02), 0.1)


@pytest.mark.parametrize("size, cells, degree", [(1, 200, 1), ((1, 0.1), (20, 2), 2)])
def test_danckwerts_reactor(size, cells, degree):
    """The flux at an inlet is all that enters, carried and diffusing."""
    field, along = rlm.Diffusing(0.1, source="-c", flux={"left": 1}), [1, 0][: np.size(size)]
    flow = rlm.Model({"c": field}, 0, velocity=along)
    sim = rlm.Simulation(rlm.box(size, cells), flow, initial=0, degree=degree)
    run(sim, 15)
    assert values(sim)[points(sim)[0].argmax()] == pytest.approx(0.3973, abs=1e-4)
