"""Alloys against sharp-interface laws and independent codes, with default settings."""

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from scipy.special import erfc

import rlm_fem as rlm

from helpers import run

pytestmark = pytest.mark.long
STEP = "(1 - tanh((x - {}) / sqrt(2))) / 2".format
PARABOLAS = {"matrix": "A*(c - 0.1)^2/2", "particle": "A*(c - 0.9)^2/2"}


def kks(phases, diffusivity=1, mobility=1, **define):
    fields = {
        "c": rlm.Conserved(kappa=0, diffusivity=diffusivity),
        "eta": rlm.NonConserved(kappa=1, mobility=mobility),
    }
    energy = "mixture(c, 1 - h, matrix, h, particle) + eta^2*(1 - eta)^2"
    return rlm.Model(fields, energy, define={"h": "eta^2*(3 - 2*eta)", **phases, **define})


def particle(domain, model, radius, outside, inside=0.9, **options):
    eta = STEP(radius)
    initial = {"eta": eta, "c": f"{outside} + {inside - outside} * ({eta})^2 * (3 - 2*{eta})"}
    return rlm.Simulation(domain, model, initial=initial, **options)


def test_the_plate_is_that_of_an_independent_code():
    history = run(sim := particle(rlm.box(200, 800), kks(PARABOLAS, A=1), 10, 0.3), 2000)
    assert sim.integral("h") == pytest.approx(25.152, rel=1e-3)
    assert np.diff(history.energy).max() < 0 and np.ptp(history.mass) < 1e-11


def test_a_plate_grows_by_zeners_law():
    sim = particle(rlm.box(2048, 8), kks(PARABOLAS, A=1), 6, 0.3, degree=4, refine=8)
    widths = [(run(sim, time), sim.integral("h"))[1] for time in (4e4, 9e4)]
    b = brentq(lambda b: np.pi**0.5 * b * np.exp(b**2) * erfc(b) - 0.25, 0, 1)
    assert np.diff(widths) == pytest.approx(2 * b * (300 - 200), rel=0.01)


@pytest.mark.parametrize("A", [1, 30])
def test_tension_and_width_do_not_depend_on_the_chemical_energy(A):
    logarithms = {
        "s": "c*ln(c) + (1 - c)*ln(1 - c)",
        "matrix": "A*(s + 2*c)",
        "particle": "A*(s + 2 - 2*c)",
    }
    low = 1 / (1 + np.e**2)
    sim = particle(rlm.box(20, 20), kks(logarithms, A=A), 10, low, 1 - low, degree=4)
    sim.set("eta", "(1 - tanh((x - 10) / 1.3)) / 2")
    history = run(sim, 200)
    assert history.energy[-1] - 20 * A * np.log(1 - low) == pytest.approx(2**0.5 / 6, rel=1e-3)
    x = np.linspace(8, 12, 5)
    assert sim.sample(x, "eta") == pytest.approx((1 - np.tanh((x - 10) / 2**0.5)) / 2, abs=1e-3)


def test_a_sphere_shifts_the_matrix_as_gibbs_and_thomson_say():
    domain = rlm.box(45, 45, coordinates="spherical")
    run(sim := particle(domain, kks(PARABOLAS, A=2), 30, 0.11, degree=4), 2e4)
    radius = (sim.integral("h") * 3 / 4 / np.pi) ** (1 / 3)
    assert sim.sample([45])[0] - 0.1 == pytest.approx(2 * 2**0.5 / 6 / radius / (2 * 0.8), rel=0.01)


def test_three_phases_of_a_ternary_reach_their_common_tangent(tmp_path):
    """Each is an ideal solution, whose free energy of a component is in this table."""
    table = np.array([[0, 2, 2.5], [2.2, 0, 1.8], [2, 3, 0]])
    define = {
        f"f{k}": f"s + {a}*c1 + {b}*c2 + {c}*(1 - sum(c))" for k, (a, b, c) in enumerate(table, 1)
    }
    define["s"] = "sum(c*ln(c)) + (1 - sum(c))*ln(1 - sum(c))"
    fields = {
        "c": rlm.Conserved(kappa=0, diffusivity=1, count=2),
        "eta": rlm.NonConserved(kappa=1, count=3),
    }
    wells = "sum(eta^4/4 - eta^2/2) + 0.75*(sum(eta^2)^2 - sum(eta^4))"
    model = rlm.Model(
        fields,
        f"mixture(c, eta1^2/n, f1, eta2^2/n, f2, eta3^2/n, f3) + {wells}",
        define=define | {"n": "sum(eta^2)"},
    )
    first, last = STEP(10), f"(1 - {STEP(20)})"
    eta = [first, f"1 - {first} - {last}", last]
    initial = {"eta": eta, "c": [f"0.1 + 0.7*({own})" for own in eta[:2]]}
    run(sim := rlm.Simulation(rlm.box(30, 60), model, initial=initial), 3e3, output=tmp_path)
    mu = fsolve(lambda mu: np.exp(mu - table).sum(axis=1) - 1, np.zeros(3))
    exact = np.exp(mu - table)[:, :2]
    assert np.transpose([sim.sample([0, 15, 30], c) for c in ("c1", "c2")]) == pytest.approx(
        exact, abs=1e-3
    )
    assert rlm.load(tmp_path).field("c2_phase3") == pytest.approx(exact[2, 1], abs=1e-4)


def karma(width=1.0, anisotropy=0.0, current="-rejected*normal(phi)/sqrt(8)"):
    """Karma (2001). `width` is the interface's, in 3.61 capillary lengths."""
    solute = rlm.Diffusing(
        "D*(1 - phi)/2", capacity="(1 + k - (1 - k)*phi)/2", source="rejected/2", current=current
    )
    define = {
        "k": 0.15,
        "lam": 3.191 * width,
        "D": "0.6267*lam",
        "rejected": "(1 + (1 - k)*U)*rate(phi)",
    }
    return rlm.Model(
        fields={"phi": rlm.NonConserved(kappa="a^2", mobility="1 / a^2"), "U": solute},
        energy="-phi^2/2 + phi^4/4 + lam*U*phi*(1 - 2*phi^2/3 + phi^4/5)",
        define=define | {"a": f"1 + {anisotropy}*(4*(nx^4 + ny^4) - 3)"},
    )


@pytest.mark.parametrize(
    "options, solid, left", [({}, 55.58, 0.001), ({"current": None}, 56.68, 0.071)]
)
def test_karmas_flat_front(options, solid, left):
    measure = {"solute": "(1 + (1 - k)*U) * (1 + k - (1 - k)*phi) / 2"}
    initial = {"phi": "-tanh((x - 10) / sqrt(2))", "U": -0.55}
    sim = rlm.Simulation(
        rlm.box(300, 200), karma(**options), initial=initial, degree=4, measure=measure
    )
    solute = run(sim, 1000).measures["solute"]
    assert sim.integral("(1 + phi)/2") == pytest.approx(solid, rel=2e-3)
    assert sim.sample([(10 + solid) / 2], "U")[0] == pytest.approx(left, abs=3e-3)
    assert np.ptp(solute) < 1e-5 * solute[0]


@pytest.mark.longest
def test_karmas_dendrite_has_one_speed_at_two_widths():
    """In the units of the capillary length and the diffusivity, the two are one problem."""
    speeds = []
    for width, cells in (1, 2), (0.5, 4):
        seed = f"-tanh((sqrt(x^2 + y^2) - 6 / {width}) / sqrt(2))"
        domain, model = rlm.box([120 / width] * 2, cells), karma(width, 0.02)
        sim = rlm.Simulation(domain, model, initial={"phi": seed, "U": -0.55}, degree=4, refine=4)
        line, tips = np.linspace(0, 120 / width, 12001), []
        for time in 250, 400:
            run(sim, time / width**3)
            tips.append(width * line[sim.sample(np.outer(line, (1, 0))) > 0].max())
        speeds.append(np.diff(tips)[0] / 150)
    assert speeds[0] == pytest.approx(speeds[1], rel=0.05)


@pytest.mark.parametrize("name", ["mixture", "karma", "obstacle"])
def test_a_front_on_a_3d_mesh_that_adapts_is_that_on_a_line(name):
    obstacle = {"p": rlm.NonConserved(kappa=4, bounds=(0, 1))}
    model, initial = {
        "mixture": (kks(PARABOLAS, A=1), {"eta": STEP(6), "c": f"0.3 + 0.6 * {STEP(6)}"}),
        "karma": (karma(), {"phi": f"2 * {STEP(6)} - 1", "U": -0.55}),
        "obstacle": (rlm.Model(obstacle, "p * (0.8 - p)"), {"p": STEP(6)}),
    }[name]
    block = rlm.Simulation(rlm.box((16, 2, 2), (8, 1, 1)), model, initial=initial, refine=3)
    line = rlm.Simulation(rlm.box(16, 64), model, initial=initial)
    ours, theirs = (run(sim, 2).masses[min(initial, key=str.isupper)] for sim in (block, line))
    assert (ours[-1] - ours[0]) / 4 == pytest.approx(theirs[-1] - theirs[0], rel=0.02)
