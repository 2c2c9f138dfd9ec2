"""NIST's PFHub problems at their own sizes. Each test records a row of the table."""

import re
from time import perf_counter

import numpy as np
import pytest
import ufl
from dolfinx import fem

import rlm_fem as rlm
from rlm_fem import case
from rlm_fem.output import results

import reference_values as known
from processes import ROOT

pytestmark = [
    pytest.mark.long,
    pytest.mark.longest,
    pytest.mark.filterwarnings("ignore:The mesh is too coarse"),
]
#: The uploads are themselves several percent from the converged values.
ALLOWED_FROM_UPLOADS = {"1a": 0.01, "1c": 0.04, "1d": 0.04, "2a": 0.06}


@pytest.fixture
def record(request, monkeypatch):
    """The time runs from the test's start to the demo's picture."""
    began, ends, plot = perf_counter(), [], rlm.plot

    def timed_plot(*arguments, **options):
        ends.append(perf_counter())
        return plot(*arguments, **options)

    def add(problem, until, reference, error):
        seconds = (ends[0] if ends else perf_counter()) - began
        row = [problem, float(until), reference, error, seconds]
        request.node.user_properties.append(("pfhub", row))

    monkeypatch.setattr(rlm, "plot", timed_plot)
    return add


def energies(folder):
    assert (folder / "free_energy.csv").read_text().startswith("time,free_energy\n0,")
    return dict(np.loadtxt(folder / "free_energy.csv", delimiter=",", skiprows=1))


def error_of(ours, reference):
    return max(abs(ours[t] / value - 1) for t, value in reference.items() if value)


def against_references(ours, name):
    """A finer run of our own would share a fault of the model, which an upload does not."""
    error = error_of(ours, converged := known.PFHUB[name])
    assert error < 0.01
    words = f"energy: {error:.2%} to t = {max(converged):,}"
    if name in known.PFHUB_UPLOADS:
        distance = error_of(ours, known.PFHUB_UPLOADS[name])
        assert distance < ALLOWED_FROM_UPLOADS[name]
        words += f"; {distance:.1%} from an upload"
    return words


def printed(capsys, words):
    return np.array(re.search(words, capsys.readouterr().out).groups(), dtype=float)


def descends(history):
    return np.diff(history["energy"]).max() < 1e-12 * abs(history["energy"][0])


@pytest.mark.parametrize(
    "name, shape, until, reference",
    [
        ("1a", "periodic", 1e3, "a finer run"),
        ("1b", "square", 1e6, "a spectral code"),
        ("1c", "T", 1e6, "a finer run"),
        ("1d", "sphere", 1e3, "a finer run"),
    ],
)
def test_1(demo, record, tmp_path, name, shape, until, reference):
    history = demo("pfhub_1", f"{name} --until {until}")
    words = against_references(energies(tmp_path), name)
    assert descends(history)
    if name == "1d":
        assert history["mass"] == pytest.approx(4e4 * np.pi * (0.5 + 0.05 / 4), rel=0.005)
    record(f"{name}, spinodal, {shape}", until, reference, words)


@pytest.mark.parametrize(
    "name, until, reference", [("2a", 200, "a finer run"), ("2b", 1.2e5, "a spectral code")]
)
@pytest.mark.timeout(7200)
def test_2(demo, record, tmp_path, name, until, reference):
    history = demo("pfhub_2", f"{name} --until {until}")
    words = against_references(energies(tmp_path), name)
    if name == "2b":
        assert error_of(energies(tmp_path), known.PFHUB_2B_ON_ITS_GRID) < 0.005
    assert descends(history)
    assert history["mass_c"] == pytest.approx(history["mass_c"][0], rel=1e-12)
    record(f"{name}, ripening", until, reference, words)


def test_2a_against_explicit_steps_on_the_same_grid(demo, tmp_path):
    """The upload is itself several percent off, so it cannot show a small error."""
    demo("pfhub_2", "2a --cells 200 --until 5")
    stored, names = rlm.load(tmp_path), ["c", "eta1", "eta2", "eta3", "eta4"]
    u = np.array([stored.array(name, 0) for name in names])

    def laplace(v):
        return sum(np.roll(v, side, axis) for side in (1, -1) for axis in (-1, -2)) - 4 * v

    def rate(u):
        c, eta, square = u[0], u[1:], u[1:] * u[1:]
        h = (square * eta * (6 * square - 15 * eta + 10)).sum(axis=0)
        gap, well = 2 * ((0.7 - c) ** 2 - (c - 0.3) ** 2), eta * (1 - eta)
        by_eta = 30 * gap * well * well + 2 * well * (1 - 2 * eta)
        by_eta += 20 * eta * (square.sum(axis=0) - square)
        by_c = 4 * (c - 0.3 - 0.4 * h) - 3 * laplace(c)
        return 5 * np.array([laplace(by_c), *(3 * laplace(eta) - by_eta)])

    for _ in range(4000):
        u += 1.25e-3 * rate(u + 1.25e-3 / 2 * rate(u))
    ours = np.array([stored.array(name) for name in names])
    assert np.sqrt(np.mean((ours - u) ** 2)) < 1e-3


def test_3_the_whole_dendrite(demo, record, capsys):
    demo("pfhub_3", "--whole")
    ours = printed(capsys, r"tip is at ([\d.]+), and the area is ([\d.]+)")
    errors = abs(ours / known.PFHUB_3_AT_ITS_END - 1)
    assert errors.max() < 0.01
    record("3, dendrite", 1500, "an explicit code", "tip: {:.1%}, area: {:.1%}".format(*errors))


@pytest.mark.parametrize("name", known.PFHUB_4)
def test_4(demo, record, capsys, name):
    history = demo("pfhub_4", name)
    ours = printed(capsys, r"energy ([\d.]+), and ([\d.]+) is.*\n.*es ([\d.]+) .* and ([\d.]+) on")
    error = abs(ours / known.PFHUB_4[name] - 1).max()
    assert error < 0.03
    assert descends(history)
    words = f"energies and lengths: {error:.1%}"
    record(f"{name}, precipitate", 1e6, "Shubhajit Mondal's upload", words)


def lines_of(folder):
    table = np.loadtxt(folder / "lines.csv", delimiter=",", skiprows=1)
    return table[np.isfinite(table[:, 2])].T


def test_5a(demo, record, tmp_path):
    demo("pfhub_5", "5a")
    x, y, *ours = lines_of(tmp_path)
    exact = [0.002 * (30 - x) + 0.1 * (6 - y), 0.009 - 0.001 * (y - 3) ** 2, 0 * x]
    error = (abs(np.subtract(ours, exact)).max(axis=1) / [0.66, 0.009, 0.009]).max()
    assert error < 1e-6
    record("5a, channel", 0, "the exact solution", f"pressure and velocity: {error:.0e}")


def test_5b(demo, record, tmp_path):
    pytest.importorskip("basix.ufl", reason="The other code needs a newer DOLFINx.")
    import taylor_hood

    demo("pfhub_5", "5b")
    x, y, *ours = lines_of(tmp_path)
    theirs = taylor_hood.pfhub_5b(np.column_stack([x, y]))
    ours[0] -= 0.1 * (6 - y)
    errors = abs(ours - theirs).max(axis=1) / abs(theirs).max(axis=1)[[0, 1, 1]]
    assert (errors < [3e-3, 2e-4, 2e-4]).all()
    words = f"pressure: {errors[0]:.2%}, velocity: {errors[1:].max():.2%}"
    record("5b, obstacle", 0, "Taylor-Hood elements", words)


def test_6a(demo, record, tmp_path):
    assert descends(demo("pfhub_6", "6a --until 1000"))
    error = error_of(energies(tmp_path), known.PFHUB_6A)
    assert error < 0.01
    record("6a, charge, square", 1000, "a spectral code", f"energy: {error:.2%} to t = 400")


def test_6b_runs_from_its_gmsh_file(demo, record, tmp_path):
    history = demo("pfhub_6", "6b")
    assert history["mass"] == pytest.approx(0.51 * (5000 + 1250 * np.pi), rel=0.005)
    x, y, _ = (frame := results.frames(tmp_path)[-1]).array("points").T
    on_the_arc = (x >= 50) & (np.hypot(x - 50, y - 50) > 49.99)
    assert frame.values("voltage")[on_the_arc] == pytest.approx(np.sin(y[on_the_arc] / 7))
    assert descends(history)
    error = error_of(energies(tmp_path), known.PFHUB_6B)
    assert error < 0.01
    record("6b, charge, half disc", 400, "a finer run", f"energy: {error:.2%}")


def test_7a(record):
    sim, _ = case.load(ROOT / "rlm_fem/examples/pfhub_7.toml")
    sim.run(8, progress=False)
    x, y = ufl.SpatialCoordinate(sim.domain.mesh)
    height = 0.25 + 0.06 * ufl.sin(8 * np.pi * x) + 0.03 * ufl.sin(22 * np.pi * x + np.pi / 2)
    square = (sim.phi - (1 - ufl.tanh((y - height) / 8e-4**0.5)) / 2) ** 2
    error = fem.assemble_scalar(fem.form(square * ufl.dx(metadata={"quadrature_degree": 6}))) ** 0.5
    # That of demos/pfhub_7a.py, whose source SymPy derives, and whose orders are tested.
    assert error == pytest.approx(5.34e-4, rel=0.01)
    record("7a, manufactured", 8, "the exact solution", f"L2 norm: {error:.1e}")


@pytest.mark.parametrize("radius, values", known.PFHUB_8A.items())
def test_8a(demo, record, radius, values):
    history = demo("pfhub_8", f"8a --radius {radius}")
    ours = {time: np.interp(time, history["time"], history["mass"]) / 2.5 for time in values}
    assert ours == pytest.approx(values, rel=0.01, abs=1e-3)
    words = f"solid fraction: {error_of(ours, values):.1%}"
    record(f"8a, a seed of radius {radius:.2f}", 200, "a radial code", words)


@pytest.mark.parametrize("name, side", [("8b", 500), ("8c", 1000)])
@pytest.mark.timeout(7200)
def test_8_with_many_seeds(demo, record, capsys, name, side):
    history, values = demo("pfhub_8", name), known.PFHUB_8_OF_SEED_0[name]
    shares = np.interp([*values], history["time"], history["mass"]) / side**2
    error = error_of(dict(zip(values, 1000 * shares, strict=True)), values)
    assert error < 0.01
    (ours,), (mean, deviation) = printed(capsys, r"exponent is ([\d.]+)"), known.AVRAMI[name]
    assert ours == pytest.approx(mean, abs=2 * deviation)
    words = f"solid fraction: {error:.1%}; Avrami's exponent is {ours:.2f}"
    record(f"{name}, many seeds", history["time"][-1], "an explicit code", words)
