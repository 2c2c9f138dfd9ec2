"""A composition that a stiff energy ties to its phase."""

import numpy as np
import pytest

import rlm_fem as rlm

from cases import stiff_alloy
from helpers import run


def sphere():
    return rlm.box(30, 60, coordinates="spherical")


@pytest.mark.parametrize("count", [None, 2])
def test_it_gives_the_answer_of_a_scheme_without_it_in_far_fewer_steps(count):
    tied, plain = (stiff_alloy(sphere(), count, scheme=own) for own in (rlm.RLMPC(), rlm.RLMQ()))
    first = tied.integral("h")
    history, plain_history = run(tied, 2e3), run(plain, 2e3)
    assert first - tied.integral("h") == pytest.approx(first - plain.integral("h"), rel=5e-3)
    assert 3 * len(history.time) < len(plain_history.time)
    assert np.diff(history.energy).max() < 0 and np.ptp(history.mass) < 1e-13 * history.mass[0]


def test_a_stiffer_alloy_takes_no_more_steps_to_dissolve_as_far():
    sims = {A: stiff_alloy(sphere(), stiffness=A) for A in (1e3, 1e5)}
    soft, stiff = (len(run(sim, 10 * A).time) for A, sim in sims.items())
    assert stiff < 1.5 * soft


def test_it_holds_on_a_mesh_that_adapts():
    domains = {None: rlm.box((16, 16), 32), 3: rlm.box((16, 16), 4)}
    sims = [stiff_alloy(domain, refine=levels) for levels, domain in domains.items()]
    first = [sim.integral("h") for sim in sims]
    steps = [len(run(sim, 300).time) for sim in sims]
    even, adapted = (start - sim.integral("h") for start, sim in zip(first, sims, strict=True))
    assert adapted == pytest.approx(even, rel=0.02) and steps[1] < 2 * steps[0]


@pytest.mark.long
@pytest.mark.parametrize(
    "c, eta, rest",
    [
        ({"fixed": {"right": 0.102}}, {}, {}),
        ({"fixed": {"right": "0.1 + t/1e5"}}, {"fixed": {"left": 1}}, {}),
        ({"flux": {"right": "0.102 - c"}}, {}, {}),
        ({"source": "(0.102 - c) * (1 - h)"}, {}, {}),
        ({"mobility": "0.003 * (1.1 - h)"}, {"kappa": "1 + x/20", "source": "h*(1 - h)/50"}, {}),
        ({}, {"keep_mean": True, "source": "h*(1 - h)/50"}, {}),
        ({}, {}, {"velocity": ["0.01 * sin(pi*x/16)"]}),
    ],
)
def test_it_works_with_boundaries_sources_and_heat(c, eta, rest):
    fields = {
        "c": rlm.Conserved(**{"kappa": 0, "mobility": 0.003} | c),
        "eta": rlm.NonConserved(**{"kappa": 1} | eta),
        "T": rlm.Diffusing(1, source="rate(eta)"),
    }
    energy = "150*(c - 0.1 - 0.5*h)^2 + eta^2*(1 - eta)^2 + T*h/10"
    define = {"h": "eta^2*(3 - 2*eta)", "s": "(1 - tanh((x - 8) / sqrt(2))) / 2"}
    model, ends = rlm.Model(fields, energy, define=define, **rest), []
    initial = {"c": "0.1 + 0.5 * s^2*(3 - 2*s)", "eta": "s", "T": 0}
    for scheme in rlm.RLMPC(), rlm.RLMQ():
        sim = rlm.Simulation(rlm.box(16, 32), model, initial=initial, scheme=scheme)
        history = run(sim, 50)
        assert sim._engine.state.summary.is_tied == (not ends)
        ends.append([mass[-1] - mass[0] for mass in history.masses.values()])
    assert ends[0] == pytest.approx(ends[1], rel=0.01, abs=1e-5)
