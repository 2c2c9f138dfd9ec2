"""Deep quenches, potentials with no lower bound, and steps that collapse."""

import json
import random

import numpy as np
import pytest
from scipy.optimize import brentq

import rlm_fem as rlm

from helpers import model, run, values

SHARP = "0.5 + sign(x - 0.501) * (0.5 - 1e-6)"


def dilute_phase(chi):
    return brentq(lambda p: np.log(p / (1 - p)) + chi * (1 - 2 * p), 1e-40, 0.4, xtol=1e-30)


def typed(chi):
    return rlm.Potential(f"phi*ln(phi) + (1-phi)*ln(1-phi) + {chi}*phi*(1-phi)")


def quench(potential, initial=SHARP):
    flow = rlm.CahnHilliard(potential, kappa=9e-4)
    return rlm.Simulation(rlm.box(1, 200), flow, initial=initial)


def assert_phases(sim, chi):
    run(sim, 1)
    ends = values(sim).min(), 1 - values(sim).max()
    assert ends == pytest.approx([dilute_phase(chi)] * 2, rel=0.01)


@pytest.mark.parametrize("chi", [4.5, 6, 8])
@pytest.mark.parametrize("kind", [rlm.FloryHuggins, typed])
@pytest.mark.long
def test_a_sharp_step_relaxes_to_the_true_phases(kind, chi):
    assert_phases(quench(kind(chi)), chi)


@pytest.mark.long
def test_noise_separates_into_the_true_phases():
    assert_phases(quench(rlm.FloryHuggins(6), rlm.noise(0.5, 0.02)), 6)


@pytest.mark.parametrize(
    "text",
    [
        "phi*(ln(phi) - 1) + (1-phi)*(ln(1-phi) - 1) + 6*phi*(1-phi)",
        "phi*ln(phi/0.5) + ln(2 - 2*phi) - phi*ln(2 - 2*phi) + 6*phi - 6*phi^2",
        "0.5 * (2*phi*log(phi) - 2*(phi-1)*log(1-phi) + 12*phi*(1-phi))",
    ],
)
def test_a_logarithm_is_continued_however_it_is_typed(text):
    assert_phases(quench(rlm.Potential(text), "0.5 + sign(x - 0.501) / 2"), 6)


def test_a_typed_logarithm_is_exact_in_a_very_dilute_solution():
    """With the mobility 1, the mean c diffuses at F'' = 1 / c."""
    flow = rlm.CahnHilliard(rlm.Potential("phi*ln(phi)"), kappa=1e-6)
    sim = rlm.Simulation(rlm.box(1, 50), flow, initial="1e-10 * (1 + cos(pi*x) / 1000)")
    run(sim, 1e-11)
    assert np.ptp(values(sim)) == pytest.approx(2e-13 * np.exp(-(np.pi**2) / 10), rel=0.01, abs=0)


def test_a_typed_logarithm_cannot_start_outside_its_domain():
    with pytest.raises(rlm.InputError, match="not defined"):
        quench(typed(3), "x - 0.01")


def test_sigma_stays_at_the_papers_value_and_is_stored(tmp_path):
    assert rlm.FloryHuggins(3).sigma == 0.01
    run(quench(deep := rlm.FloryHuggins(6)), 0, output=tmp_path)
    stored = json.loads((tmp_path / "run.json").read_text())["model"]["potential"]
    assert stored["sigma"] == deep.sigma < dilute_phase(6)


def test_a_sigma_that_moves_the_phases_says_by_how_much():
    with pytest.warns(UserWarning, match=r"by 0.007, from 0.002549\d* and 0.997451 to -0.00443"):
        sim = quench(rlm.FloryHuggins(6, sigma=0.01))
    run(sim, 1)
    assert values(sim).min() == pytest.approx(-0.00443, abs=2e-5)


@pytest.mark.parametrize("potential", [rlm.FloryHuggins(80), typed(80)], ids=["built in", "typed"])
@pytest.mark.long
def test_the_deepest_quench_stays_near_0_and_1_with_a_warning(potential):
    flow = rlm.CahnHilliard(potential, kappa=13.3)
    with pytest.warns(UserWarning, match="moves the phases"):
        sim = rlm.Simulation(rlm.box(10, 50), flow, initial=rlm.noise(0.5, 0.02), tolerance=1e-4)
    run(sim, 0.06)
    assert (values(sim).min(), values(sim).max()) == pytest.approx((0, 1), abs=1e-3)


def test_a_sigma_that_leaves_no_lower_bound_is_refused():
    with pytest.raises(rlm.InputError, match=r"no lower bound.*Leave sigma out"):
        quench(rlm.FloryHuggins(80, sigma=0.01))


@pytest.mark.parametrize("step", [{}, {"dt": 1e-3}])
@pytest.mark.parametrize(
    "kind, text, initial",
    [
        (rlm.CahnHilliard, "-phi^2", rlm.noise()),
        (rlm.AllenCahn, "phi^2 - phi^4", 0.8),
        (rlm.ConservedAllenCahn, "phi^3", "cos(pi*x)"),
    ],
)
def test_a_fall_with_no_lower_bound_is_an_error(kind, text, initial, step):
    flow = kind(rlm.Potential(text), kappa=0.01)
    with pytest.raises(rlm.StepError, match="no lower bound"):
        run(rlm.Simulation(rlm.box(1, 60), flow, initial=initial, **step), 10)


@pytest.mark.parametrize(
    "text, end", [("phi^2 - phi^4", 0), ("-phi", 50.6), ("phi^4 / 400 - phi^2 / 2", 10)]
)
def test_a_well_with_a_rim_a_steady_push_and_a_far_well_are_results(text, end):
    flow = rlm.AllenCahn(rlm.Potential(text), kappa=1)
    run(sim := rlm.Simulation(rlm.box(1, 10), flow, initial=0.6), 50)
    assert values(sim) == pytest.approx(end, abs=1e-4)


@pytest.mark.parametrize(
    "flow, initial, cause",
    [
        (
            rlm.CahnHilliard(
                rlm.Potential("phi*ln(phi + phi^2) + (1-phi)*ln(1 - phi^2) + 6*phi*(1-phi)"),
                kappa=9e-4,
            ),
            SHARP,
            "F'' has reached",
        ),
        (rlm.AllenCahn(rlm.Potential("abs(phi)"), kappa=9e-4), "x - 0.3", "F' may jump"),
        (model(source=lambda x, t: np.sin(1e15 * t + 1e3 * x[0])), 1, "source may be random"),
    ],
    ids=["pole", "jump", "source"],
)
def test_collapsed_steps_raise_soon_with_the_cause(flow, initial, cause):
    sim = rlm.Simulation(rlm.box(1, 200), flow, initial=initial)
    with pytest.raises(rlm.StepError, match=f"collapsed.*{cause}"):
        run(sim, 1e3)
    assert len(run(sim, sim.time).time) < 3000


@pytest.mark.parametrize("options", [{"tolerance": 1e-10}, {"max_dt": 1e-6}])
def test_small_steps_towards_a_far_end_are_no_collapse(options):
    sim = rlm.Simulation(rlm.box(1, 50), model(), initial=rlm.noise(), **options)
    steps = iter(range(2500, 0, -1))
    assert run(sim, 1e12, callback=lambda _: next(steps) == 1).outcome == "callback"


@pytest.mark.parametrize(
    "name, initial",
    [("cahn_hilliard", lambda x: 0.02 * random.random()), ("conserved", 0.1), ("allen_cahn", 0)],
)
def test_an_unstable_uniform_state_is_named(name, initial):
    with pytest.warns(UserWarning, match=r"uniform state is unstable.*noise\("):
        rlm.Simulation(rlm.box(1, 20), model(name), initial=initial)
