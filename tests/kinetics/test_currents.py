"""Currents and capacities."""

import numpy as np
import pytest

import rlm_fem as rlm

from helpers import run

X = np.linspace(0, 1, 11)


def on_a_line(field, initial, domain=None, degree=4, **options):
    model = rlm.Model({"u": field}, 0, **options)
    return rlm.Simulation(domain or rlm.box(1, 8), model, initial=initial, degree=degree)


@pytest.mark.parametrize("current", ["-2*u*grad(x)", ["-2*u"], "-2*u"])
def test_a_current_settles_against_a_closed_wall(current):
    history = run(sim := on_a_line(rlm.Diffusing(1, current=current), 1), 3)
    assert sim.sample(X) == pytest.approx(2 * np.exp(-2 * X) / (1 - np.exp(-2)), rel=1e-4)
    assert np.ptp(history.mass) < 1e-13


def test_a_current_of_a_conserved_field_may_hold_a_rate():
    fields = {
        "a": rlm.Diffusing(0, source=3),
        "u": rlm.Conserved(kappa=0, current=["rate(a) * x * (1 - x)"]),
    }
    sim = rlm.Simulation(rlm.box(1, 4), rlm.Model(fields, 0), initial={"a": 0, "u": 0}, degree=4)
    run(sim, 1)
    assert sim.sample(X, "u") == pytest.approx(6 * X - 3, abs=1e-6)


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_a_capacity_slows_a_wave_and_a_source(mass):
    model = rlm.Model({"u": rlm.Diffusing(2e6, capacity=4e6, source=4e6)}, 0)
    sim = rlm.Simulation(rlm.box(1, 4), model, initial="cos(pi*x)", degree=4, mass=mass)
    run(sim, 0.2)
    assert sim.sample(X) == pytest.approx(
        0.2 + np.cos(np.pi * X) * np.exp(-0.1 * np.pi**2), abs=1e-3
    )


def test_two_bodies_meet_at_the_mean_that_their_capacities_weigh():
    sim = on_a_line(rlm.Diffusing(1, capacity="1 + 99*x^2"), "x")
    heat = sim.integral("(1 + 99*x^2) * u")
    run(sim, 500)
    assert sim.sample(X) == pytest.approx(heat / 34, rel=1e-6)


def test_a_capacity_that_follows_the_field_keeps_its_enthalpy():
    sim = on_a_line(rlm.Diffusing(1, capacity="1 + 3*u^2"), "cos(pi*x) + 0.5")
    before = sim.integral("u + u^3")
    run(sim, 1)
    assert sim.integral("u + u^3") == pytest.approx(before, rel=3e-4)


def test_a_fast_reaction_stays_implicit_under_a_small_capacity():
    history = run(sim := on_a_line(rlm.Diffusing(0, capacity=1e-6, source="sin(t) - u"), 0), 2)
    assert sim.sample(X) == pytest.approx(np.sin(2), rel=1e-4) and len(history.time) < 400


def test_a_velocity_carries_the_field_at_its_own_speed():
    field = rlm.Diffusing(0, capacity=5)
    run(sim := on_a_line(field, "sin(2*pi*x)", rlm.box(1, 8, periodic="x"), velocity=[1]), 0.25)
    assert sim.sample(X) == pytest.approx(-np.cos(2 * np.pi * X), abs=2e-3)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"capacity": 0}, "capacity of 'u' must be"),
        ({"capacity": "x - 0.5"}, "capacity of 'u' is -0.5 at"),
        ({"current": "u"}, "given for 1 of the domain's 2 axes"),
        ({"current": [1, 2, 3]}, "given for 3 of"),
        ({"current": "grad(u) + 1"}, "needs a vector"),
        ({"current": ["rate(u)", 0]}, "listed before its own"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(rlm.InputError, match=words):
        on_a_line(rlm.Diffusing(1, **options), 1, rlm.box((1, 1), 2), 1)
