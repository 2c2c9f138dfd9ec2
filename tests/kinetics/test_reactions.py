"""Invading fronts, and reactions that are stiff or that run into a pole."""

import numpy as np
import pytest

import rlm_fem as rlm

import small_models as models
from helpers import orders, points, run, values

FISHER = rlm.Model({"u": rlm.Diffusing(1, source="u*(1 - u)")}, 0)
SOLVERS = ["auto", "direct", "iterative", "multigrid"]


def front(domain, until, **options):
    return run(rlm.Simulation(domain, FISHER, initial="x < 5", **options), until).mass[-1]


@pytest.fixture(scope="module", params=["cartesian", "cylindrical", "spherical"])
def invasion(request):
    problem = models.invasion(coordinates=request.param)
    return problem, problem.reference()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("dt", [None, pytest.param(0.01, marks=pytest.mark.long)])
def test_fishers_front_against_scipy(invasion, solver, dt):
    problem, expected = invasion
    assert problem.measured(problem.simulation(solver=solver, dt=dt)) == pytest.approx(
        expected, rel=4e-3
    )


@pytest.mark.parametrize(
    "domain, until, options, mass",
    [
        (lambda: rlm.box(150, 300), 25, {}, 47.74),
        (lambda: rlm.box(150, 300, coordinates="spherical"), 25, {}, 3.96e5),
        (lambda: rlm.box(300, 600), 40, {"dt": 0.02, "solver": "direct"}, 77.3),
        (lambda: rlm.box((150, 2), (300, 4)), 25, {}, 2 * 47.74),
        (lambda: rlm.box((150, 2), (300, 4), cell_type="triangle"), 25, {}, 2 * 47.74),
    ],
)
def test_nothing_is_seeded_ahead_of_a_front(domain, until, options, mass):
    assert front(domain(), until, **options) == pytest.approx(mass, rel=4e-3)


@pytest.mark.parametrize("options", [{"mass": "consistent"}, {"degree": 3}])
def test_a_front_does_not_depend_on_the_room_ahead_of_it(options):
    near, far = (front(rlm.box(side, side), 15, **options) for side in (60, 600))
    assert far == pytest.approx(near, rel=2e-3)


def exchanging(rate, kind=rlm.Diffusing, **options):
    a, b = kind(1, source=f"{rate}*(b - 2*a)"), kind(0.1, source=f"{rate}*(2*a - b)")
    initial = {"a": "1 + cos(pi*x)", "b": "2 + 2*cos(pi*x)"}
    energy = 0 if kind is rlm.Diffusing else "(a^2 + b^2) / 2"
    return rlm.Simulation(
        rlm.box(1, 50), rlm.Model({"a": a, "b": b}, energy), initial=initial, **options
    )


def conserved(mobility, source):
    return rlm.Conserved(kappa=1e-6, mobility=mobility, source=source)


@pytest.mark.parametrize(
    "rate, options",
    [
        *((rate, {}) for rate in (1e3, 1e5, 1e7, 1e9)),
        (1e6, {"dt": 0.005}),
        (1e6, {"dt": 0.005, "scheme": rlm.RLMPC("bdf3")}),
        (1e6, {"mass": "consistent"}),
        (1e6, {"degree": 2, "solver": "direct"}),
        (1e6, {"scheme": rlm.RLMQ()}),
        (1e6, {"dt": 0.005, "scheme": rlm.SAV()}),
        (1e6, {"kind": conserved}),
    ],
)
def test_a_fast_exchange_takes_few_steps_and_keeps_the_sum(rate, options):
    """The pair diffuses like one field, with the mean diffusivity 0.4."""
    sim = exchanging(rate, **options)
    history = run(sim, 1)
    assert len(history.time) < 300
    assert np.ptp(sim.fields["a"].x.array) / 2 == pytest.approx(
        np.exp(-0.4 * np.pi**2), rel=8e-3 if rate < 1e4 else 3e-3
    )
    assert history.masses["a"] + history.masses["b"] == pytest.approx(3, abs=1e-12)


@pytest.mark.parametrize("order", [2, 3])
def test_implicit_reactions_keep_the_order(order):
    """u follows a moving target at a rate that no step resolves, and v integrates it."""
    u = rlm.Diffusing(0, source="1e7*((2 + sin(t))^3 - u^3) + cos(t)")
    flow, errors = rlm.Model({"u": u, "v": rlm.Diffusing(0, source="u - v")}, 0), []
    for steps in (40, 80, 160):
        options = {"dt": 2 / steps, "scheme": rlm.RLMPC(f"bdf{order}")}
        run(sim := rlm.Simulation(rlm.box(1, 2), flow, initial={"u": 2, "v": 1.5}, **options), 2)
        errors.append(abs(sim.fields["v"].x.array[0] - 2 - (np.sin(2) - np.cos(2)) / 2))
    assert orders(errors) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    "problem",
    [
        models.exchange(1e3),
        models.meeting(1e8),
        models.substrate(),
        models.pulse(),
        models.predators(),
        pytest.param(models.robertson(), marks=pytest.mark.long),
    ],
    ids=lambda problem: problem.label,
)
def test_against_scipy(problem):
    assert problem.error(problem.simulation()) < 4e-4


def test_robertsons_kinetics_keep_their_sum():
    """Hairer and Wanner's test problem ROBER. SciPy's Radau gives the values at t = 40."""
    history = run(models.robertson().simulation(), 40)
    found = [history.masses[name][-1] for name in "abc"]
    assert found == pytest.approx([0.715827, 9.18553e-6, 0.284164], rel=1e-4)
    assert sum(history.masses.values()) == pytest.approx(1, abs=1e-13)


def uptake(source, **options):
    flow = rlm.Model({"p": rlm.Diffusing(1e-9, source=source)}, 0)
    return rlm.Simulation(rlm.box(1, 4), flow, initial=100, **options)


@pytest.mark.parametrize(
    "source", ["-20*p/(1e-4 + p)", "-20*p/(1e-3 + p)", "-20*p^2/(1e-6 + p^2)", "-20*tanh(p/1e-4)"]
)
def test_a_substrate_is_used_up_and_no_more(source):
    history = run(uptake(source), 10)
    assert np.interp(4, history.time, history.mass) == pytest.approx(20, rel=2e-4)
    assert history.mass.min() > -5e-5
    assert history.mass[-1] == pytest.approx(0, abs=1e-4)


def test_a_fixed_step_across_a_pole_is_an_error_that_names_it():
    with pytest.raises(rlm.StepError, match=r"jumped across a pole of .*source.*Omit dt"):
        run(uptake("-20*p/(1e-4 + p)", dt=0.3), 10)


@pytest.mark.parametrize("source", ["p^2", "-1/p", "sqrt(p - 99) - 5"])
def test_a_reaction_that_breaks_down_is_blamed_and_not_the_energy(source):
    with pytest.raises((rlm.StepError, rlm.InputError), match="source") as caught:
        run(uptake(source), 1e4)
    assert "F'" not in str(caught.value)


def test_a_field_that_only_reacts():
    flow = rlm.Model({"w": rlm.Diffusing(0, source="-x*w")}, 0)
    run(sim := rlm.Simulation(rlm.box(2, 8), flow, initial=1), 1)
    assert values(sim) == pytest.approx(np.exp(-points(sim)[0]), rel=1e-3)
