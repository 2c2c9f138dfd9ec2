"""The ledger of work: each entry against its exact value, and a source of energy that it finds."""

import numpy as np
import pytest

import rlm_fem as rlm
from rlm_fem.control import ledger
from rlm_fem.stepping.step import Step

from helpers import run, trial_step

BOWL = "u^2 / 2"
#: The cause, a field, its energy, and the exact power at the time t. Each starts from u = 0.
DRIVEN = {
    "a source": ("sources", rlm.Conserved(kappa=1, source=1), BOWL, lambda t: t),
    "a flux": (
        "sources",
        rlm.Conserved(kappa=0, mobility=1e4, flux={"left": 1}),
        BOWL,
        lambda t: t,
    ),
    "a ramp": ("time", rlm.Conserved(kappa=1), BOWL + " + t^2", lambda t: 2 * t),
    "heat": ("diffusing fields", rlm.Diffusing(1, source=1), BOWL, lambda t: t),
    "a reservoir": (
        "constraints",
        rlm.Conserved(kappa=0, mobility=1e4, fixed_mu={"left": "t"}),
        BOWL,
        lambda t: t,
    ),
    "a moving value": (
        "moving values",
        rlm.NonConserved(kappa=1e4, mobility=1e4, fixed={"left": "t"}),
        BOWL,
        lambda t: t,
    ),
}


def start(name, **options):
    _, field, energy, _ = DRIVEN[name]
    return rlm.Simulation(rlm.box(1, 20), rlm.Model({"u": field}, energy), initial=0, **options)


@pytest.mark.parametrize("name", DRIVEN)
def test_an_entry_closes_in_on_the_exact_work(name):
    (cause, *_, power), excess = DRIVEN[name], []
    for dt in (0.04, 0.02):
        run(sim := start(name, dt=dt), 1)
        step, new = trial_step(sim, dt)
        work = ledger.work(step, new)
        assert ledger.unexplained_rise(rlm.RLMPC(), step, new) <= 0
        assert sum(work.values()) == pytest.approx(work[cause], rel=1e-6)
        excess.append(work[cause] / (dt * power(1 + dt / 2)) - 1)
    # It takes mu at the step's worse end, which is half a step from its middle.
    assert excess == pytest.approx([0, 0] if cause == "time" else [0.0196, 0.0099], abs=1e-3)


def add_energy(monkeypatch, size):
    """Each step roughens the field by a fraction of its own length, and keeps its mass."""
    outcome = Step.outcome

    def rougher(step, change):
        x = step.system.space.numbering.points[0]
        return outcome(step, change + size * step.dt * np.cos(np.pi * x))

    monkeypatch.setattr(Step, "outcome", rougher)


@pytest.mark.parametrize("source", [None, 1])
def test_a_source_of_energy_is_found_beside_real_work(monkeypatch, source):
    """In the driven run it adds a twentieth of the work, so a margin of a tenth would miss it."""
    field = rlm.Conserved(kappa=1e-9, mobility=1e-9, source=source)
    model = rlm.Model({"u": field}, BOWL)
    sim = rlm.Simulation(rlm.box(1, 20), model, initial="1 + cos(pi*x) / 2", dt=0.01)
    run(sim, 0.1)
    add_energy(monkeypatch, 0.2)
    step, new = trial_step(sim, 0.01)
    assert ledger.unexplained_rise(rlm.RLMPC(), step, new) == pytest.approx(
        0.2 * 0.01 / 4, rel=0.12
    )
    with pytest.warns(UserWarning, match="climbed"), pytest.raises(rlm.StepError, match="climbed"):
        run(sim, 1)


def test_no_adaptive_step_with_such_a_source_is_accepted(monkeypatch):
    model = rlm.Model({"u": rlm.Conserved(kappa=1e-9, mobility=1e-9)}, BOWL)
    sim = rlm.Simulation(rlm.box(1, 20), model, initial="1 + cos(pi*x) / 2", max_dt=0.01)
    first = run(sim, 0.1).energy[-1]
    add_energy(monkeypatch, 0.2)
    with pytest.raises(rlm.StepError, match="raise the true energy"):
        run(sim, 1)
    assert run(sim, sim.time).energy[-1] == pytest.approx(first, abs=1e-9)


def test_round_off_in_a_long_polynomial_is_no_rise():
    """Its terms are a million times its value."""
    energy = "(u + 30)^4 - 120*u^3 - 5402*u^2 - 108000*u - 809999"
    flow = rlm.Model({"u": rlm.NonConserved(kappa=1)}, energy)
    sim = rlm.Simulation(rlm.box(10, 20), flow, initial="0.9 + cos(x) / 20")
    assert len(run(sim, 1e4).time) < 1000
    assert sim.fields["u"].x.array == pytest.approx(1, abs=1e-8)
