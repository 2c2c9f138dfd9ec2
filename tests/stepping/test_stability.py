"""Any fixed step is stable with the automatic stabiliser, and advice on the others works."""

import re

import numpy as np
import pytest

import rlm_fem as rlm

from helpers import run, values

WELL, MIXTURE = rlm.DoubleWell(), rlm.FloryHuggins(3)
TYPED = rlm.Potential("phi*ln(phi) + (1-phi)*ln(1-phi) + 3*phi*(1-phi)")
FLOWS = {
    "Cahn-Hilliard": (rlm.CahnHilliard(WELL, epsilon=0.04), 0),
    "Allen-Cahn": (rlm.AllenCahn(WELL, epsilon=0.04), 0),
    "conserved": (rlm.ConservedAllenCahn(WELL, epsilon=0.04), 0.2),
    "Flory-Huggins": (rlm.CahnHilliard(MIXTURE, epsilon=0.04), 0.5),
    "typed": (rlm.CahnHilliard(TYPED, epsilon=0.04), 0.5),
    "film": (rlm.CahnHilliard(rlm.LennardJones(), epsilon=0.03), 2),
}
METHODS = pytest.mark.parametrize("method", ["bdf1", "cn", "bdf2"])


@pytest.fixture(scope="module")
def from_noise():
    domain = rlm.box((1, 1), 32)

    def start(name, **options):
        flow, mean = FLOWS[name]
        return rlm.Simulation(domain, flow, initial=rlm.noise(mean, 0.05, 1), **options)

    return start


@METHODS
@pytest.mark.parametrize("kind", [rlm.RLMPC, rlm.RLMQ])
@pytest.mark.parametrize("name", FLOWS)
@pytest.mark.long
def test_every_fixed_step_lowers_the_energy_from_noise(from_noise, name, kind, method):
    for dt in 10.0 ** np.arange(-2, 6):
        history = run(from_noise(name, dt=dt, scheme=kind(method)), 25 * dt)
        released = history.energy[0] - history.energy[-1]
        assert history.energy[1:].max() < history.energy[0]
        assert np.diff(history.energy).max() < 1e-4 * released
        if kind is rlm.RLMQ:
            assert np.diff(history.scheme_energy).max() < 1e-9


@METHODS
def test_inside_the_plain_limit_auto_is_the_papers_scheme_from_noise_too(from_noise, method):
    plain, auto = (
        run(from_noise("Cahn-Hilliard", dt=5e-5, scheme=rlm.RLMPC(method, stabilization=s)), 0.05)
        for s in (0, "auto")
    )
    assert plain.energy[-1] < 0.9 * plain.energy[0]
    assert np.array_equal(plain.scheme_energy, auto.scheme_energy)


def advised(sim, until, name):
    with pytest.raises(rlm.StepError) as error:
        run(sim, until)
    return float(re.search(rf"Use {name} = ([\d.e+-]*\d)", str(error.value))[1])


@pytest.mark.filterwarnings("ignore:At t =")
@METHODS
@pytest.mark.parametrize(
    "name, dt",
    [
        *(("Cahn-Hilliard", 1000), ("Allen-Cahn", 10)),
        *(pytest.param(name, 1, marks=pytest.mark.long) for name in ("Cahn-Hilliard", "typed")),
    ],
)
def test_an_advised_step_works_to_the_phases(from_noise, name, dt, method, recwarn):
    scheme = rlm.RLMPC(method, stabilization=0)
    smaller = advised(from_noise(name, dt=dt, scheme=scheme), 100 * dt, "dt")
    recwarn.clear()
    run(sim := from_noise(name, dt=smaller, scheme=scheme), 30 if "Allen" in name else 0.06)
    assert np.ptp(values(sim)) > 0.8
    assert not recwarn


@METHODS
def test_fixed_mu_says_how_large_a_stabiliser_it_needs(method, recwarn):
    def start(stabilization):
        flow = rlm.CahnHilliard(MIXTURE, epsilon=0.03, fixed_mu={"left": -1})
        scheme = rlm.RLMPC(method, stabilization=stabilization)
        return rlm.Simulation(rlm.box(1, 100), flow, initial=0.1, dt=1e-4, scheme=scheme)

    needed = advised(start(8), 0.02, "stabilization")
    recwarn.clear()
    run(sim := start(needed), 0.02)
    assert sim.mu.x.array.min() == pytest.approx(-1, abs=0.01)
    assert not recwarn


def test_stabilised_bdf3_warns_of_a_fixed_step_beyond_its_limit(from_noise):
    with pytest.raises(UserWarning, match=r'the method "bdf3" allows steps up to about') as caught:
        run(from_noise("Cahn-Hilliard", dt=1, scheme=rlm.RLMPC("bdf3")), 25)
    assert "Lower or omit dt" in str(caught.value)


@pytest.mark.parametrize("method", ["bdf3", "auto"])
@pytest.mark.parametrize("name, until", [("Cahn-Hilliard", 0.5), ("Allen-Cahn", 100)])
def test_adaptive_steps_of_the_third_order_never_raise_the_energy(from_noise, name, until, method):
    history = run(from_noise(name, scheme=rlm.RLMPC(method)), until)
    assert history.energy[-1] < 0.9 * history.energy[0]
    assert np.diff(history.energy).max() < 1e-14
