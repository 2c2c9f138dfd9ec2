"""Derivatives and vectors in expressions."""

import numpy as np
import pytest

import rlm_fem as rlm

from helpers import run

FIELDS = {"u": rlm.NonConserved(kappa=1), "v": rlm.NonConserved(kappa=1, count=2)}


@pytest.fixture(scope="module")
def sim():
    initial = {"u": "x^2 + 3*y", "v": ["x*y", 2]}
    return rlm.Simulation(rlm.box((1, 1), 2), rlm.Model(FIELDS, 0), initial=initial, degree=4)


@pytest.mark.parametrize(
    "text, exact",
    [
        ("diff(u^3*v2, u)", 6 * (1 / 5 + 1 + 3)),
        ("diff(u^2*v1, u, v1)", 2 * (1 / 3 + 1.5)),
        ("diff(u, x) + diff(u, z)", 1),
        ("diff(x*u, x)", 2.5),
        ("dot(grad(u), grad(u))", 4 / 3 + 9),
        ("dot(2*grad(u) - grad(v1)/2, grad(y))", 6 - 0.25),
        ("sum(abs(grad(v))^2)", 2 / 3),
        ("abs(normal(u)) + abs(normal(v2))", 1),
        ("dot(where(v2 > 1, grad(u), grad(v1)), normal(y))", 3),
        ("abs(-u)", 1 / 3 + 1.5),
    ],
)
def test_its_integral(sim, text, exact):
    assert sim.integral(text) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize(
    "text, words",
    [
        ("grad(u)", "This is a vector"),
        ("dot(u, grad(u))", "needs a vector"),
        ("abs(grad(u) + 1)", "needs a vector"),
        ("abs(grad(u) * grad(u))", "needs a vector"),
        ("diff(diff(u, x), x)", "give the field a current"),
        ("diff(u, 2)", "takes a field"),
        ("diff(u, t)", r"write rate\(u\)"),
        ("diff(u)", "got 1 argument"),
    ],
)
def test_mistakes_are_named(sim, text, words):
    with pytest.raises(rlm.InputError, match=words):
        sim.integral(text)


def test_a_gradient_is_refused_where_it_has_no_value(sim):
    with pytest.raises(rlm.InputError, match=r"holds a gradient\. Only the energy"):
        rlm.Model({"u": rlm.NonConserved(kappa="1 + abs(grad(u))")}, 0)
    with pytest.raises(rlm.InputError, match="holds a gradient"):
        sim.particles("diff(u, x) > 1")


def test_users_own_names_come_first():
    model = rlm.Model(
        {"u": rlm.Diffusing(0, source="dot(grad)")}, 0, define={"grad": 2, "dot(a)": "a + 1"}
    )
    assert run(rlm.Simulation(rlm.box(1, 2), model, initial=0), 1).mass[-1] == pytest.approx(3)


def test_a_source_with_a_gradient_carries_a_wave():
    model = rlm.Model({"u": rlm.Diffusing(0.1, source="-2*diff(u, x)")}, 0)
    sim = rlm.Simulation(rlm.box(2 * np.pi, 8, periodic="x"), model, initial="sin(x)", degree=4)
    run(sim, 1)
    assert sim.sample(x := np.arange(6.0)) == pytest.approx(np.sin(x - 2) * np.exp(-0.1), abs=1e-3)
