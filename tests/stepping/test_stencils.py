"""A method is a row of coefficients, over a history of any depth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import rlm_fem as rlm
from rlm_fem.stepping.stencils import METHODS, extrapolation

from helpers import orders, trial_step


def bdf(order):
    return METHODS["bdf2"]._replace(order=order, depth=order)


def test_equal_steps_give_the_textbook_rows():
    stencil = bdf(3).stencil((1.0, 1.0, 1.0))
    assert stencil.lead == pytest.approx(11 / 6)
    assert stencil.drift == pytest.approx((7 / 11, -2 / 11))
    assert stencil.ahead == pytest.approx((2, -1))
    assert METHODS["cn"].stencil((2.0, 1.0)) == (0.5, (0.25,), 1.0, ())
    assert METHODS["bdf1"].stencil((2.0,)) == METHODS["bdf2"].stencil(()) == (1.0, (), 1.0, ())


@given(st.lists(st.floats(0.3, 3), min_size=1, max_size=4))
def test_rows_are_exact_for_polynomials(sizes):
    sizes, order = tuple(sizes), len(sizes) + 1
    times = np.array([1, *-np.cumsum([0, *sizes])])
    change, *past = -np.diff((times + 0.3) ** order)
    stencil = bdf(order).stencil(sizes)
    slope = stencil.lead * (change - np.dot(stencil.drift, past))
    assert slope == pytest.approx(order * 1.3 ** (order - 1))
    past = -np.diff((times[1:] + 0.3) ** len(sizes))
    onwards = 0.8 ** len(sizes) - 0.3 ** len(sizes)
    assert np.dot(extrapolation(sizes, 0.5), past) == pytest.approx(onwards)


def states_of(monkeypatch, kind, order, times, **options):
    monkeypatch.setitem(METHODS, "bdf2", bdf(order))
    model, scheme = rlm.AllenCahn(rlm.DoubleWell(), epsilon=0.3), kind("bdf2", **options)
    sim = rlm.Simulation(rlm.box(1, 8), model, initial="0.3 + cos(pi*x) / 2", scheme=scheme, dt=1)
    states = [sim._engine.state]
    for dt in np.diff(times):
        sim._engine.state = trial_step(sim, dt)[1]
        states.append(sim._engine.state)
    return scheme, states


@pytest.mark.parametrize("order", [2, 3])
def test_a_deeper_history_gives_a_higher_order(monkeypatch, order):
    """The first steps have lower orders, so they are short."""

    def rate(_, u):
        return 0.09 * 64 * np.diff(np.pad(u, 1, mode="reflect"), 2) + u - u**3

    errors = []
    for count in (40, 80):
        times = np.linspace(0, 1, count) ** 2
        _, states = states_of(monkeypatch, rlm.RLMPC, order, times, alpha=1e9, stabilization=1)
        exact = solve_ivp(rate, (0, 1), states[0].phi[0], "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
        errors.append(np.abs(states[-1].phi[0] - exact).max())
    assert orders(errors) == pytest.approx(order, abs=0.25)


def growth(method, implicit, explicit):
    """By what factor a mode grows in a step, from dt G (L + S) and dt G (F'' - S)."""
    stencil = method.stencil((1.0,) * 3)
    earlier = np.convolve([1, -1], [0, *np.pad(stencil.drift, (0, 2))[:2]])
    ahead = np.array([0, 1, 0, 0]) + np.convolve([1, -1], [0, *np.pad(stencil.ahead, (0, 2))[:2]])
    new = np.array([stencil.implicit, 1 - stencil.implicit, 0, 0])
    rate = stencil.lead * (np.array([1, -1, 0, 0]) - earlier)
    return np.abs(np.roots(rate + implicit * new + explicit * ahead)).max()


@pytest.mark.parametrize("name", ["bdf1", "cn", "bdf2", "bdf3"])
@pytest.mark.parametrize("gradient", [0, 0.5, 20])
def test_the_plain_limits_are_sharp(name, gradient):
    method = METHODS[name]
    limit = method.limit + method.damping * gradient
    assert growth(method, gradient, 0.99 * limit) < 1 < growth(method, gradient, 1.01 * limit)


def test_stabilised_bdf3_is_stable_up_to_its_limit_and_not_far_beyond():
    method = METHODS["bdf3"]

    def worst(inertia):
        curvatures = np.linspace(1e-6, inertia / method.stabiliser, 60)
        return max(growth(method, inertia + w, c - inertia) for c in curvatures for w in (0, 1, 9))

    assert worst(method.most_inertia) < 1 < worst(1.5 * method.most_inertia)
