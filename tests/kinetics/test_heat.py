"""Diffusing fields, and sources that hold fields and rates."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rlm_fem as rlm

from helpers import SCHEMES, orders, points, run, values
from materials import SEED, dendrite, radius
from reference_values import PFHUB_3

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


@pytest.mark.parametrize("method, order", [("bdf1", 1), ("cn", 2), ("bdf2", 2)])
@pytest.mark.parametrize("energy", [0, "-T^4"])
def test_heat_diffuses_whatever_the_energy_is(method, order, energy):
    model, errors = rlm.Model({"T": rlm.Diffusing(0.1, fixed={"right": 0})}, energy), []
    for dt in (0.1, 0.05):
        sim = rlm.Simulation(
            rlm.box(1, 4), model, initial="cos(pi*x/2)", dt=dt, degree=4, scheme=rlm.RLMPC(method)
        )
        run(sim, 2)
        exact = np.exp(-0.05 * np.pi**2) * np.cos(np.pi * points(sim)[0] / 2)
        errors.append(np.abs(values(sim) - exact).max())
    assert orders(errors) == pytest.approx([order], abs=0.1)


def test_reactions_and_rates_follow_their_differential_equations():
    fields = {
        "a": rlm.NonConserved(kappa=0, source="-a*b1"),
        "b": rlm.Conserved(kappa=[[2, 1], [1, 2]], count=2, source=["a*b1", lambda x, t: t]),
        "T": rlm.Diffusing(1, source="rate(a)^2 + rate(b1) * T - rate(b2)"),
    }

    def slope(t, state):
        a, b, _, T = state
        return [da := -a * T - a * b, a * b, t, da**2 + a * b * T - t]

    exact = solve_ivp(slope, (0, 1), [1, 0.5, 0, 0.2], rtol=1e-11, atol=1e-12).y[:, -1]
    model, initial = rlm.Model(fields, "T * a^2 / 2"), {"a": 1, "b": [0.5, 0], "T": 0.2}

    def error(**options):
        masses = run(rlm.Simulation(rlm.box(1, 2), model, initial=initial, **options), 1).masses
        return np.abs([mass[-1] for mass in masses.values()] - exact).max()

    assert orders([error(dt=0.02), error(dt=0.01)]) == pytest.approx([2], abs=0.1)
    assert error() < 1e-3


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_every_scheme_keeps_the_enthalpy_or_refuses(mass):
    fields = {"phi": rlm.NonConserved(kappa=1), "U": rlm.Diffusing(2, source="rate(phi) / 2")}
    model = rlm.Model(fields, "(phi^2 - 1)^2 / 4 + U * (phi - phi^3 / 3)")
    domain, grown = rlm.box(16, 24), []
    for kind, method in SCHEMES:
        options = {"initial": SEED, "dt": 0.05, "mass": mass}
        scheme = kind(method, alpha=1) if kind in (rlm.RLMQ, rlm.RLMPC) else kind(method)
        if kind is rlm.SVM:
            with pytest.raises(rlm.InputError, match=r"SVM cannot take .* a Diffusing field"):
                rlm.Simulation(domain, model, scheme=scheme, **options)
            continue
        history = run(rlm.Simulation(domain, model, scheme=scheme, **options), 0.5)
        assert np.ptp(history.masses["U"] - history.mass / 2) < 1e-13
        grown.append(history.mass[-1] - history.mass[0])
    assert grown == pytest.approx([grown[2]] * len(grown), rel=0.02)


def test_the_energy_balance_holds_with_the_work_of_heat_and_reactions():
    """Uniform fields, for RLM-Q with CN. The work is (mu, g), where g is all of T's change."""
    fields = {"u": rlm.NonConserved(kappa=0, source="T^2"), "T": rlm.Diffusing(1, source="rate(u)")}
    scheme, dt = rlm.RLMQ("cn", alpha=1, stabilization=0), 0.02
    model = rlm.Model(fields, "u^4 / 4 + u * T^2")
    sim = rlm.Simulation(rlm.box(1, 2), model, initial={"u": 1, "T": 0.5}, dt=dt, scheme=scheme)
    history = run(sim, 0.2)
    states = np.array(list(history.masses.values()))
    changes = np.diff(states, prepend=states[:, :1])
    (u, T), q = (states + changes / 2)[:, :-1], (history.q[1:] + history.q[:-1]) / 2
    mu, mu_T = q * (u**3 + T**2), q * 2 * u * T
    expected = -dt * mu**2 + mu * dt * T**2 + mu_T * changes[1, 1:]
    assert np.diff(history.scheme_energy) == pytest.approx(expected, abs=1e-11)


def test_the_guard_counts_the_work_of_heat_and_still_guards():
    fields = {"phi": rlm.NonConserved(kappa=1), "T": rlm.Diffusing(1, fixed={"left": 2})}
    model = rlm.Model(fields, "(phi^2 - 1)^2 / 4 + T * phi^2")
    initial = {"phi": "1 + cos(x) / 9", "T": 0}
    sim = rlm.Simulation(rlm.box(9, 18), model, initial=initial)
    history = run(sim, 50)
    assert history.energy[-1] > history.energy[0] + 1
    assert sim._engine.control.rejected < 10
    unstable = rlm.RLMPC("cn", stabilization=0)
    sim = rlm.Simulation(rlm.box(9, 18), model, initial=initial, dt=1, scheme=unstable)
    with pytest.warns(match="true energy has climbed"), pytest.raises(rlm.StepError):
        run(sim, 50)


def test_mistakes_in_sources_are_named():
    def start(first, second):
        fields = {"a": rlm.Diffusing(1, source=first), "b": rlm.Diffusing(1, source=second)}
        return rlm.Simulation(rlm.box(1, 2), rlm.Model(fields, 0), initial={"a": "x", "b": 0})

    for sources, words in [
        (("rate(b)", 0), r"rate\(b\).*listed before"),
        ((0, "rate(b)"), "listed before"),
        ((0, "rate(a^2)"), "takes one field"),
        ((0, "1 / a"), r"source of 'b' is inf at x = \[0, 0, 0\] and t = 0, where a = 0"),
    ]:
        with pytest.raises(rlm.InputError, match=words):
            start(*sources)


@pytest.mark.long
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("turn, side", [(0, 240), (30, 180)])
@pytest.mark.longest
def test_pfhub_3(turn, side):
    """A turned crystal has no mirror lines along the axes, so it needs all four quadrants."""
    halves = 2 if turn else 1
    corner = (side - halves * side,) * 2
    domain = rlm.box((halves * side,) * 2, halves * side // 3, origin=corner)
    sim = rlm.Simulation(domain, dendrite(turn), initial=SEED, degree=4)
    for time, expected in PFHUB_3.items():
        history = run(sim, time)
        tip = radius(sim.phi, [np.cos(np.radians(turn)), np.sin(np.radians(turn)) + 1e-9], 100)
        area = (history.mass[-1] / halves**2 + side**2) / 2
        assert (tip, area) == pytest.approx(expected, rel=0.015)
    enthalpy = history.masses["U"] - history.mass / 2
    assert np.ptp(enthalpy) < 1e-13 * abs(enthalpy[0])
