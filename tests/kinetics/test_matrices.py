"""Mobilities that are matrices, and those that follow from a diffusivity."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rlm_fem as rlm

from helpers import WAVE, points, run, values
from refined import drawn

LONG = pytest.mark.long
ENTROPY = "sum(c*ln(c)) + (1 - sum(c))*ln(1 - sum(c))"


def test_a_ternary_couple_diffuses_uphill_as_scipy_has_it():
    """The second element starts even, and piles up where the first leaves."""
    matrix = [["c1*(1 - c1)", "-c1*c2"], ["-c1*c2", "0.5*c2*(1 - c2)"]]
    model = rlm.Model(
        {"c": rlm.Conserved(kappa=0, mobility=matrix, count=2)}, f"{ENTROPY} + 3*c1*c2"
    )
    start = ["0.2 + 0.1*tanh((0.5 - x) / 0.05)", 0.2]
    history = run(sim := rlm.Simulation(rlm.box(1, 100), model, initial={"c": start}), 0.02)
    x = (np.arange(400) + 0.5) / 400

    def rate(_, flat):
        a, b = c = flat.reshape(2, -1)
        slopes = np.diff(np.log(c / (1 - a - b)) + 3 * c[::-1]) * 400
        a, b = (c[:, 1:] + c[:, :-1]) / 2
        flux = np.einsum("ijp,jp->ip", [[a * (1 - a), -a * b], [-a * b, b * (1 - b) / 2]], slopes)
        return (np.diff(flux, prepend=0, append=0) * 400).ravel()

    first = np.r_[0.2 + 0.1 * np.tanh((0.5 - x) / 0.05), 0.2 + 0 * x]
    pattern = np.tile(np.eye(400) + np.eye(400, k=1) + np.eye(400, k=-1), (2, 2))
    theirs = solve_ivp(rate, (0, 0.02), first, "BDF", rtol=1e-7, atol=1e-9, jac_sparsity=pattern).y[
        :, -1
    ]
    ours = np.r_[sim.sample(x, "c1"), sim.sample(x, "c2")]
    assert np.ptp(ours[400:]) > 0.008 and ours == pytest.approx(theirs, abs=1e-4)
    assert np.diff(history.energy).max() < 0 and max(map(np.ptp, history.masses.values())) < 1e-14


@pytest.mark.parametrize("kind", [rlm.Conserved, rlm.NonConserved])
@pytest.mark.parametrize(
    "options",
    [
        {"dt": 1e-3, "scheme": rlm.RLMPC(stabilization=0)},
        pytest.param({"mass": "consistent"}, marks=LONG),
    ],
)
def test_a_matrix_that_hardly_varies_is_the_constant_one(kind, options):
    def final(corner):
        field = kind(
            kappa=[[0.03, 0.01], [0.01, 0.02]], mobility=[[0.2, corner], [corner, 0.1]], count=2
        )
        model = rlm.Model({"c": field}, "sum(c^4) + c1*c2")
        run(
            sim := rlm.Simulation(
                rlm.box((1, 1), 6), model, initial={"c": [WAVE, "x*y"]}, **options
            ),
            0.1,
        )
        return values(sim)

    assert final("0.1 + 1e-12*c1") == pytest.approx(
        final(0.1), abs=1e-8 if "dt" in options else 1e-4
    )


@pytest.mark.parametrize(
    "count, energy",
    [
        (None, "c*ln(c) + c^4"),
        (None, "7*c^2"),
        (2, f"{ENTROPY} + c1*c2"),
        (2, "c1^2 + c1*c2 + c2^2"),
    ],
)
def test_a_diffusivity_gives_ficks_law_whatever_the_energy(count, energy):
    model = rlm.Model({"c": rlm.Conserved(kappa=0, diffusivity=2, count=count)}, energy)
    wave = "0.2 + 0.1*cos(pi*x)"
    sim = rlm.Simulation(
        rlm.box(1, 8), model, initial={"c": [wave, "0.3"] if count else wave}, degree=4
    )
    run(sim, 0.05)
    assert values(sim) == pytest.approx(
        0.2 + 0.1 * np.cos(np.pi * points(sim)[0]) * np.exp(-0.1 * np.pi**2), abs=1e-4
    )


@pytest.mark.parametrize(
    "kind",
    ["diffusing", pytest.param("conserved", marks=LONG), pytest.param("triangles", marks=LONG)],
)
def test_a_gaussian_spreads_along_a_turned_tensor(kind):
    tensor = rlm.tensor([[4, 0], [0, "1 + 0*x"]], rotation=30)
    field = (
        rlm.Conserved(kappa=0, diffusivity=tensor) if kind == "conserved" else rlm.Diffusing(tensor)
    )
    domain = drawn(2, cells=24, size=24) if kind == "triangles" else rlm.box((24, 24), 12)
    degree = 2 if kind == "triangles" else 4
    initial = "exp(-((x - 12)^2 + (y - 12)^2) / 2) / (2*pi)"
    run(
        sim := rlm.Simulation(
            domain, rlm.Model({"u": field}, "3*u^2"), initial=initial, degree=degree
        ),
        0.5,
    )
    spread = [[sim.integral(f"({a} - 12) * ({b} - 12) * u") for a in "xy"] for b in "xy"]
    turn = np.array([[3**0.5, -1], [1, 3**0.5]]) / 2
    assert spread == pytest.approx(np.eye(2) + turn @ np.diag([4, 1]) @ turn.T, rel=3e-3)


def test_a_tensor_kappa_stretches_the_profile():
    kappa = rlm.tensor(
        [[9, 0, 0], [0, 1, 0], [0, 0, 1]], rotation=[[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    )
    model = rlm.AllenCahn(rlm.DoubleWell(), kappa=kappa)
    sim = rlm.Simulation(rlm.box((1, 40), (1, 40)), model, initial="tanh((y - 20) / 3)", degree=2)
    assert run(sim, 20).energy[-1] == pytest.approx(3 * 8**0.5 / 3, rel=1e-3)


@pytest.mark.parametrize(
    "field, words",
    [
        (lambda: rlm.Diffusing(rlm.tensor([[1, 2], [2, 1]])), "has the eigenvalue -1"),
        (lambda: rlm.Diffusing(rlm.tensor([[1, "x"], [0, 1]])), "must be a symmetric"),
        (
            lambda: rlm.Diffusing(rlm.tensor([[1, "2*x"], ["2*x", 1]])),
            r"eigenvalue -1 at x = \[1, ",
        ),
        (lambda: rlm.Diffusing(rlm.tensor([1, 2])), "2 x 2 or a 3 x 3"),
        (
            lambda: rlm.Diffusing(rlm.tensor(np.eye(2), rotation=[[1, 1], [0, 1]])),
            "no rotation matrix",
        ),
        (
            lambda: rlm.Conserved(kappa=1, count=2, mobility=[[1, "3*x"], ["3*x", 1]]),
            "eigenvalue -2 at x =",
        ),
        (lambda: rlm.Conserved(kappa=[[1, "x/9"], ["x/9", 1]], count=2), "must be constant"),
        (lambda: rlm.Conserved(kappa=1, mobility=2, diffusivity=1), "a mobility, or else"),
        (lambda: rlm.Conserved(kappa=1, diffusivity=1), "second derivative, which is not positive"),
    ],
)
def test_mistakes_are_named(field, words):
    with pytest.raises(rlm.InputError, match=words):
        rlm.Simulation(rlm.box((1, 1), 3), rlm.Model({"u": field()}, 0), initial=0.5)


def test_a_flat_tensor_is_refused_in_3d():
    model = rlm.Model({"u": rlm.Diffusing(rlm.tensor(np.eye(2)))}, 0)
    with pytest.raises(rlm.InputError, match="Give a 3 x 3"):
        rlm.Simulation(rlm.box((1, 1, 1), 2), model, initial=0)
