"""An energy that is typed with grad."""

import numpy as np
import pytest

import rlm_fem as rlm

from helpers import WAVE, evaluation, run, values

WELL = "(u^2 - 1)^2 / 4"
FOURFOLD = "0.02 * (1 + 0.05*(4*({0}^4 + {1}^4) - 3))^2"
ALONG = "dot(normal(u), grad({}))".format
#: A kappa, and the same for the energy.
KAPPAS = {
    "constant": ("0.02", "0.02"),
    "by the field": ("0.02 * (1 + u^2 + x)",) * 2,
    "anisotropic": (FOURFOLD.format("nx", "ny"), FOURFOLD.format(ALONG("x"), ALONG("y"))),
}


def on_a_square(fields, energy, initial=WAVE, **options):
    return rlm.Simulation(
        rlm.box((1, 1), 12), rlm.Model(fields, energy), initial=initial, **options
    )


@pytest.mark.parametrize("name", KAPPAS)
@pytest.mark.parametrize(
    "kind", [rlm.NonConserved, pytest.param(rlm.Conserved, marks=pytest.mark.long)]
)
def test_it_gives_the_answers_of_kappa(name, kind):
    (kappa, typed), mobility = KAPPAS[name], 0.02 if kind is rlm.Conserved else 1
    plain = on_a_square({"u": kind(kappa=kappa, mobility=mobility)}, WELL)
    ours = on_a_square(
        {"u": kind(kappa=0, mobility=mobility)}, f"{WELL} + {typed} * abs(grad(u))^2 / 2"
    )
    expected, history = run(plain, 1), run(ours, 1)
    assert history.energy[0] == pytest.approx(expected.energy[0], rel=1e-12)
    assert values(ours) == pytest.approx(values(plain), abs=1e-3)
    assert np.diff(history.energy).max() < 0 and len(history.time) < 1.3 * len(expected.time)


def coupled(**options):
    fields = {"a": rlm.NonConserved(kappa=0.01), "b": rlm.Conserved(kappa=0.01, mobility=0.01)}
    energy = "(a^4 + b^4 + abs(a*grad(b) - b*grad(a))^2 / 20 + dot(grad(a), grad(b)) / 100) / 2"
    return on_a_square(fields, energy, {"a": WAVE, "b": "0.5 + x*y"}, **options)


def test_its_force_is_the_derivative_of_its_value():
    sim = coupled()
    change = 1e-6 * np.random.default_rng(0).normal(size=(2, len(values(sim))))
    rise = (evaluation(sim, change).value() - evaluation(sim, -change).value()) / 2
    assert sim._engine.system.discrete.pair(evaluation(sim).force(), change) == pytest.approx(
        rise, rel=1e-6
    )


@pytest.mark.parametrize("dt", [0.01, 10])
def test_the_energy_falls_at_any_step(dt):
    history = run(coupled(dt=dt), 20 * dt)
    assert (
        np.diff(history.energy).max() < 1e-6 * history.energy[0]
        and np.diff(history.scheme_energy).max() < 0
    )


@pytest.mark.parametrize(
    "energy, words",
    [
        ("-abs(grad(a))^2", "ripples of a lower it"),
        ("dot(grad(a), grad(b))", "ripples of a and b"),
        ("(1 + 0.3*(4*dot(normal(a), grad(x))^4 - 3))^2 * abs(grad(a))^2", "ill-posed.*bending"),
    ],
)
def test_an_ill_posed_one_is_refused(energy, words):
    fields = {name: rlm.NonConserved(kappa=0.02) for name in "ab"}
    with pytest.raises(rlm.InputError, match=words):
        on_a_square(fields, energy, {"a": WAVE, "b": "x"})
