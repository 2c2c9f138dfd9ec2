"""The phase-field crystal and the Swift-Hohenberg equation."""

import meshio
import numpy as np
import pytest
from scipy.spatial import cKDTree

import rlm_fem as rlm
from rlm_fem import cli
from rlm_fem.output import results

from dense import Dense
from helpers import SCHEMES, orders, points, run, values
from processes import ROOT

LONG = pytest.mark.long
KINDS = pytest.mark.parametrize("kind", [rlm.PhaseFieldCrystal, rlm.SwiftHohenberg])
WAVES = "0.1 + 0.4 * cos(pi*x/3.5) * cos(pi*y/6) + 0.2 * cos(pi*y/3) + x/50"


def small(kind, **options):
    domain = rlm.box((7, 6), (9, 8), cell_type="triangle")
    return rlm.Simulation(domain, kind(0.3, mobility=2), initial=WAVES, **options)


def test_the_energies_of_the_five_point_grid():
    """The values are those of an independent NumPy code."""
    initial = """0.07 - 0.02 * cos(pi*(x - 12)/16) * sin(pi*(y - 1)/16)
        + 0.02 * cos(pi*(x + 10)/32)^2 * cos(pi*(y + 3)/32)^2
        - 0.01 * sin(pi*x/8)^2 * sin(pi*(y - 6)/8)^2"""
    for tolerance, allowed in ((None, 1e-6), (1e-7, 1e-7)):
        domain, model = rlm.box((32, 32), 128, periodic="xy"), rlm.PhaseFieldCrystal(0.025)
        sim = rlm.Simulation(domain, model, initial=initial, tolerance=tolerance)
        energies = [run(sim, time).energy[-1] for time in (0, 1, 10)]
        assert energies == pytest.approx([2.6831904, 2.6774435, 2.6477792], rel=allowed)


@pytest.mark.parametrize("k", [0.75, 1, 1.25])
def test_growth_rates(k):
    for model, mean, rate in (
        (rlm.PhaseFieldCrystal(0.25, mobility=2), 0.1, 2 * k**2 * (0.22 - (1 - k**2) ** 2)),
        (rlm.SwiftHohenberg(0.25, mobility=2), 0, 2 * (0.25 - (1 - k**2) ** 2)),
    ):
        initial = f"{mean} + 1e-5 * cos({k} * x)"
        sim = rlm.Simulation(rlm.box(4 * np.pi, 30), model, initial=initial, degree=3)
        run(sim, 3)
        assert np.log(np.ptp(values(sim)) / 2e-5) / 3 == pytest.approx(rate, rel=0.01)


@KINDS
@pytest.mark.parametrize("mass", ["lumped", pytest.param("consistent", marks=LONG)])
@pytest.mark.parametrize("solver", ["auto", "direct", "multigrid"])
@pytest.mark.parametrize("dt", [0.05, 50])
def test_steps_and_their_energy_identity_against_dense_matrices(kind, mass, solver, dt):
    sim = small(kind, mass=mass, solver=solver, dt=dt, scheme=rlm.RLMQ("bdf1", stabilization=2))
    twin = rlm.CahnHilliard if kind is rlm.PhaseFieldCrystal else rlm.AllenCahn
    dense = Dense(sim, twin(rlm.DoubleWell(), kappa=1, mobility=2), mass == "lumped")
    once = dense.mass - dense.gradient
    lattice, states = once @ np.linalg.solve(dense.mass, once), [values(sim)]
    history = run(sim, 3.5 * dt, callback=lambda s: states.append(values(s)))
    for n, (old, change) in enumerate(zip(states, np.diff(states, axis=0), strict=False), 1):
        energy = old @ lattice @ old / 2 + dense.integral(lambda u: u**4 / 4 - 0.15 * u**2, old)
        assert history.energy[n - 1] == pytest.approx(energy, rel=1e-11)
        load = lattice @ old + history.q[n] * dense.load(lambda u: u**3 - 0.3 * u, old)
        step = history.dt[n]
        assert change == pytest.approx(dense.solve(step, lattice + 2 * dense.mass, load), abs=1e-9)
        loss = dense.dissipation(change, step) + change @ (lattice / 2 + 2 * dense.mass) @ change
        assert np.diff(history.scheme_energy)[n - 1] == pytest.approx(-loss, abs=1e-10)


@KINDS
@pytest.mark.parametrize("scheme, method", [pair for pair in SCHEMES if pair[1] != "bdf1"])
def test_order_in_time(kind, scheme, method):
    ends = []
    for dt in (0.004, 0.002, 0.001):
        sim = rlm.Simulation(
            rlm.box(4 * np.pi, 16),
            kind(0.3, mobility=2),
            initial="0.1 + 0.4*cos(x) + 0.2*cos(x/2)",
            scheme=scheme(method),
            dt=dt,
        )
        run(sim, 0.04)
        ends.append(values(sim))
    slopes = orders(np.linalg.norm(np.diff(ends, axis=0), axis=1))
    assert slopes == pytest.approx(3 if method == "bdf3" else 2, abs=0.2)


@KINDS
@pytest.mark.parametrize("method", ["bdf1", "cn", "bdf2"])
@pytest.mark.parametrize("dt", [1, 1e5])
def test_any_fixed_step_descends(kind, method, dt):
    domain, noise = rlm.box((20, 20), 24), rlm.noise(0.2, 0.5)
    sim = rlm.Simulation(domain, kind(0.6), initial=noise, scheme=rlm.RLMPC(method), dt=dt)
    history = run(sim, 40 * dt)
    assert np.diff(history.energy).max() < 1e-6 * np.ptp(history.energy)
    assert history.energy[-1] < history.energy[1]
    assert kind is rlm.SwiftHohenberg or np.ptp(history.mass) < 1e-13 * history.mass[0]


def spacing_of_the_atoms(sim):
    """The mean distance to the six nearest, for the atoms that have just six near."""
    x, depth = points(sim).T, -values(sim)
    tree = cKDTree(x)
    low = np.flatnonzero(depth > 0)
    around = tree.query_ball_point(x[low], 2.5)
    peaks = [
        near for node, near in zip(low, around, strict=True) if depth[node] == depth[near].max()
    ]
    atoms = np.array([np.average(x[near], 0, depth[near].clip(0)) for near in peaks])
    distances = cKDTree(atoms).query(atoms, 8)[0]
    regular = (distances[:, 6] < 9) & (distances[:, 7] > 9)
    assert regular.sum() > 30
    return distances[regular, 1:7].mean()


def test_a_lattice_grows_with_its_spacing():
    seed = "0.285 - 0.4 * exp(-((x - 40)^2 + (y - 41)^2) / 9)"
    model = rlm.PhaseFieldCrystal(0.25)
    sim = rlm.Simulation(rlm.box((80, 80), 36), model, initial=seed, degree=3, tolerance=1e-4)
    history = run(sim, 1500)
    assert spacing_of_the_atoms(sim) == pytest.approx(7.255, rel=0.02)
    assert np.diff(history.energy).max() <= 0


@LONG
def test_a_lattice_on_a_sphere(tmp_path):
    sphere = meshio.read(ROOT / "meshes/sphere.msh")
    cells = {"quad": sphere.cells_dict["quad"]}
    meshio.write_points_cells(tmp_path / "sphere.vtu", sphere.points / 4, cells)
    domain, seed = rlm.read_mesh(tmp_path / "sphere.vtu"), "0.285 - 0.4 * exp((z - 25) * 5)"
    sim = rlm.Simulation(domain, rlm.PhaseFieldCrystal(0.25), initial=seed, degree=4)
    run(sim, 1500)
    assert spacing_of_the_atoms(sim) == pytest.approx(7.255, rel=0.02)


def test_a_coarse_mesh_is_named_with_a_size_that_serves():
    model = rlm.PhaseFieldCrystal(0.001)
    with pytest.warns(UserWarning, match=r"too coarse for the crystal.*cell size of 0\.63"):
        rlm.Simulation(rlm.box(63, 50), model, initial="cos(x)")
    # The wave that grows fastest on that grid.
    assert 2 / 0.63 * np.arcsin(0.63 / 2) == pytest.approx(1, abs=0.02)
    rlm.Simulation(rlm.box(63, 100), model, initial="cos(x)")


def test_a_case_file_and_its_mistakes(tmp_path):
    (tmp_path / "case.toml").write_text(f"""
        domain = {{type = "box", size = [7, 6], cells = [9, 8], cell_type = "triangle"}}
        model = {{type = "swift-hohenberg", undercooling = 0.3, mobility = 2}}
        simulation = {{initial = "{WAVES}"}}
        run = {{until = 1}}
    """)
    assert cli.main(["run", str(tmp_path / "case.toml")]) == 0
    energy = results.history(tmp_path / "results/case")["energy"][-1]
    assert energy == pytest.approx(run(small(rlm.SwiftHohenberg), 1).energy[-1], rel=1e-5)
    with pytest.raises(rlm.InputError, match="undercooling must be"):
        rlm.PhaseFieldCrystal("phi")
    with pytest.raises(rlm.InputError, match="mobility must be"):
        rlm.SwiftHohenberg(0.1, mobility=0)
