"""Energies that hold x, y, z and t, in the bulk and on walls, against exact solutions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rlm_fem as rlm

from helpers import SCHEMES, orders, points, run, values

LONG = pytest.mark.long
TIMELESS = rlm.IEQ, rlm.SVM
TIMED = [entry for entry in SCHEMES if entry[0] not in TIMELESS]


def pulled(target, domain=None, initial=0, **options):
    """du/dt = target - u. All targets share one kernel."""
    model = rlm.Model({"u": rlm.NonConserved(kappa=0)}, f"u^2 / 2 - u * ({target})")
    return rlm.Simulation(domain or rlm.box(1, 4), model, initial=initial, **options)


@pytest.mark.parametrize("kind, method", TIMED)
@pytest.mark.parametrize("mass", ["lumped", pytest.param("consistent", marks=LONG)])
def test_orders_against_an_exact_solution(mass, kind, method):
    shape, errors, gaps = "(1 + x + 2*y - z)", [], []
    domain = rlm.box((1, 1, 1), 2)
    for steps in (40, 80):
        options = {"scheme": kind(method), "dt": 0.5 / steps, "mass": mass}
        sim = pulled(f"{shape} * (2 + sin(t) + cos(t))", domain, shape, **options)
        history, (x, y, z) = run(sim, 0.5), points(sim)
        exact = (1 + x + 2 * y - z) * (2 + np.sin(0.5) - np.exp(-0.5))
        errors.append(np.abs(values(sim) - exact).max())
        gaps.append(abs(history.scheme_energy[-1] - history.energy[-1]))
    # With no gradient term, LM's equation for q makes BDF1 a discrete gradient method.
    order = 1 if method == "bdf1" and kind is not rlm.LM else 2 + (method == "bdf3")
    assert orders(errors) == pytest.approx(order, abs=0.15)
    assert gaps[-1] < 0.01 * np.ptp(history.energy)


@pytest.mark.parametrize("kind", TIMELESS)
def test_a_scheme_that_cannot_take_t_says_so(kind):
    with pytest.raises(rlm.InputError, match=r"depends on t\. Use RLMPC"):
        pulled("t", scheme=kind())
    run(sim := pulled("x", scheme=kind(), dt=0.01), 1)
    assert values(sim) == pytest.approx(points(sim)[0] * (1 - np.exp(-1)), abs=1e-4)


@pytest.mark.parametrize("method", ["bdf1", "cn", "bdf2"])
@pytest.mark.parametrize("kind", [rlm.RLMPC, rlm.RLMQ])
@pytest.mark.parametrize(
    "options", [pytest.param({"tolerance": 1e-3}, marks=LONG), {"dt": 0.4}, {"dt": 3}]
)
@pytest.mark.parametrize(
    "target", ["exp(-t/3) * (2 + sin(3*t + x))", "where(t < 5, 1 + x, -1)", "9*exp(-t) * (x < t/9)"]
)
def test_the_guard_lets_time_do_work(target, options, kind, method):
    """A warning would fail the test."""
    history = run(pulled(target, scheme=kind(method), **options), 9)
    assert np.diff(history.energy).max() > 1e-3


def test_the_guard_still_sees_a_blow_up():
    sim = pulled("sin(t)", dt=3, scheme=rlm.RLMPC(stabilization=0))
    with pytest.warns(UserWarning, match="climbed"), pytest.raises(rlm.StepError, match="limit"):
        run(sim, 300)


@pytest.mark.parametrize(
    "switch", ["where(t < 5, 0, 1)", "t >= 5", "heaviside(t - 5)", "t^2 > 25 or t < -1"]
)
def test_steps_land_on_a_switch(switch):
    history = run(sim := pulled(switch), 7)
    assert np.abs(history.time - 5).min() < 1e-14
    assert values(sim) == pytest.approx(1 - np.exp(-2), abs=1e-4)


@pytest.mark.parametrize(
    "pulse",
    [
        "1e4 * (6 <= t < 6.0001)",
        pytest.param("exp(-((t - 6)/0.002)^2) / (0.002*sqrt(pi))", marks=LONG),
        pytest.param("exp(-((t - 6 - x/1e4)/0.002)^2) / (0.002*sqrt(pi))", marks=LONG),
    ],
)
def test_a_short_pulse_is_found(pulse):
    assert len(run(sim := pulled(pulse), 7).time) < 8000
    assert values(sim) == pytest.approx(np.exp(-1), rel=2e-3)


def test_a_late_switch_wakes_a_field_at_rest():
    run(sim := pulled("t > 1e6"), 1e6 + 1)
    assert values(sim) == pytest.approx(1 - np.exp(-1), abs=1e-4)


@pytest.mark.parametrize(
    "options", [{"tolerance": 1e-2}, {"dt": 0.25}, pytest.param({"scheme": rlm.SAV()}, marks=LONG)]
)
def test_a_restart_at_a_switch_changes_nothing(tmp_path, options):
    whole, half = (pulled("where(t < 5, x, 2 - t)", **options) for _ in range(2))
    expected = run(whole, 7, save_at=[5])
    run(half, 7, save_at=[5], output=tmp_path, callback=lambda sim: sim.time >= 5)
    resumed = rlm.Simulation.resume(tmp_path)
    assert resumed.time == 5
    assert np.array_equal(
        run(resumed, 7, callback=lambda _: False).scheme_energy, expected.scheme_energy
    )
    assert np.array_equal(values(resumed), values(whole))


@LONG
def test_a_pointwise_reaction_follows_its_equations():
    fields = {"a": rlm.NonConserved(kappa=0, mobility=2), "b": rlm.NonConserved(kappa=0, source=1)}
    model = rlm.Model(fields, "(a^2 - 1)^2 / 4 + (b - a*cos(t))^2 / 2")
    sim = rlm.Simulation(rlm.box(1, 4), model, initial={"a": "x - 0.3", "b": 0}, tolerance=1e-7)
    run(sim, 3)

    def rate(t, state):
        a, b = state
        return 2 * (a - a**3 + (b - a * np.cos(t)) * np.cos(t)), 1 - b + a * np.cos(t)

    for node, x in enumerate(points(sim)[0]):
        exact = solve_ivp(rate, (0, 3), [x - 0.3, 0], rtol=1e-10, atol=1e-12).y[:, -1]
        assert [sim.fields[name].x.array[node] for name in "ab"] == pytest.approx(exact, abs=2e-4)


@pytest.mark.parametrize("mass", ["lumped", pytest.param("consistent", marks=LONG)])
def test_walls_that_couple_two_fields_set_a_robin_condition(mass):
    """Both end up linear in y."""
    fields = {
        "u": rlm.NonConserved(kappa=2, fixed={"bottom": 0}),
        "v": rlm.NonConserved(kappa=1, fixed={"bottom": 1}),
    }
    wall = "(u - v)^2 / 2 - u * y * where(t < 1, x, 4)"
    model = rlm.Model(fields, 0, walls={"top": wall})
    sim = rlm.Simulation(
        rlm.box((1, 1), 5), model, initial={"u": 0, "v": 1}, mass=mass, tolerance=1e-3
    )
    history, y = run(sim, 40), points(sim)[1]
    u, v = np.linalg.solve([[2 + 1, -1], [-1, 1 + 1]], [4, 1])
    assert 1 in history.time
    assert sim.fields["u"].x.array == pytest.approx(u * y, abs=1e-6)
    assert sim.fields["v"].x.array == pytest.approx(1 + (v - 1) * y, abs=1e-6)
    assert history.energy[-1] == pytest.approx(u**2 + (v - 1) ** 2 / 2 + (u - v) ** 2 / 2 - 4 * u)


@LONG
@pytest.mark.parametrize("degrees", [60, 110])
def test_a_typed_wall_obeys_youngs_law(degrees):
    """Between walls with supplementary angles the interface is a straight line."""
    tension = 2 * np.sqrt(2) / 3 * 0.04
    model = rlm.Model(
        {"c": rlm.NonConserved(kappa=0.04**2, keep_mean=True)},
        "(c^2 - 1)^2 / 4",
        define={"g": f"{tension} * cos({degrees} * pi/180) * (3*c - c^3) / 4"},
        walls={"bottom": "-g", "top": "g"},
    )
    sim = rlm.Simulation(rlm.box((1, 0.4), (75, 30)), model, initial="tanh((0.5 - x) / 0.057)")
    run(sim, 400)
    (x, y, _), c = points(sim), values(sim)
    near = np.abs(c) < 0.8
    across, up, _ = np.linalg.lstsq(np.c_[x, y, x**0][near], np.arctanh(c[near]), rcond=None)[0]
    assert np.degrees(np.arctan2(-across, -up)) == pytest.approx(degrees, abs=0.5)


def test_a_wall_on_a_field_with_no_gradient_is_warned_of():
    model = rlm.Model({"u": rlm.NonConserved(kappa=0)}, "u^2 / 2 - u*x", walls={"left": "u"})
    with pytest.warns(UserWarning, match="'left' holds u, whose kappa is 0"):
        rlm.Simulation(rlm.box(1, 4), model, initial=0)
