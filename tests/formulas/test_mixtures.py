"""The least energy of several phases, against a search, and its derivatives against differences."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import rlm_fem as rlm
from rlm_fem.formulas.derivatives import gradient
from rlm_fem.formulas.expressions import Names
from rlm_fem.formulas.graph import evaluate, evaluate_all, symbol
from rlm_fem.formulas.mixtures import compositions_in, roots_in
from rlm_fem.kernels.pointwise import Job
from rlm_fem.kernels.roots import compiled

C, D, H, T = FIELDS = list(map(symbol, ["c1", "c2", "h", "T"]))
IDEAL = {"s(u)": "u*ln(u)", "two": "s(a) + s(1 - a)", "three": "s(a) + s(b) + s(1 - a - b)"}
NAMES = Names({"c": [C, D], "a": C, "b": D, "c1": C, "h": H, "T": T}, IDEAL)
MIXTURES = {
    "parabolas": "mixture(a, h, T*(a - 0.1)^2, 1 - h, 3*(a - 0.9)^2 + T)",
    "logarithms": "mixture(a, h, T*two + 9*a, 1 - h, two - 3*a + a^2)",
    "flat tails": "mixture(a, h, sqrt(0.01 + (a - 0.1)^2), 1 - h, sqrt(0.01 + (a - T/2)^2) + a^2)",
    "ternary": "mixture(c, h^2, three + 2*a, 2*h*(1 - h), T*three + a*b - b, (1 - h)^2, three)",
    "other weights": "mixture(a, h, two + a, T, two - a)",
}
POINTS = np.random.default_rng(0).uniform([0.05, 0.05, 0, 1], [0.45, 0.45, 1, 2], (30, 4)).T.copy()
POINTS[2, :2] = 0, 1


def read(text):
    return NAMES.parse(text, "the energy", FIELDS)


def at(formulas, points=POINTS):
    return np.array(
        np.broadcast_arrays(*evaluate_all(formulas, dict(zip(FIELDS, points, strict=True))))
    )


def test_it_is_the_least_sum():
    def two(u):
        return u * np.log(u) + (1 - u) * np.log(1 - u)

    def least(c, _, h, T):
        def energy(first):
            second = (c - h * first) / (1 - h)
            return h * (T * two(first) + 9 * first) + (1 - h) * (
                two(second) - 3 * second + second**2
            )

        bounds = max((c - 1 + h) / h, 0), min(c / h, 1)
        return minimize_scalar(energy, bounds=bounds, options={"xatol": 1e-13}).fun

    (ours,) = at([read(MIXTURES["logarithms"])], POINTS[:, 2:])
    assert ours == pytest.approx(list(map(least, *POINTS[:, 2:])), abs=1e-8)


def test_parabolas_need_no_iteration():
    energy = read("mixture(a, h, (a - 0.1)^2, 1 - h, (a - 0.9)^2)")
    assert not roots_in([energy])
    assert at([energy])[0] == pytest.approx((POINTS[0] - 0.9 + 0.8 * POINTS[2]) ** 2)


@pytest.mark.parametrize("name", MIXTURES)
def test_its_derivatives_are_the_limits_of_differences(name):
    energy, points = read(MIXTURES[name]), POINTS[:, 2:].copy()
    points[2] = 0.1 + 0.8 * points[2]
    for formula in energy, *gradient(energy, [C, H]):
        for slope, step in zip(gradient(formula, FIELDS), 1e-6 * np.eye(4)[..., None], strict=True):
            rise = (at([formula], points + step) - at([formula], points - step))[0] / 2e-6
            assert at([slope, C], points)[0] == pytest.approx(rise, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("name", ["logarithms", "flat tails", "ternary"])
def test_compiled_it_gives_the_same_from_any_earlier_answer(name):
    formulas = [energy := read(MIXTURES[name]), *gradient(energy, FIELDS)]
    loops, out = compiled(FIELDS, [], {"all": Job(stores=formulas)}, {}), np.empty((5, 30))
    for points in POINTS, POINTS[:, ::-1].copy(), POINTS * 1.001:
        loops.run("all", points, np.empty((0, 30)), np.ones(30), out)
        assert out == pytest.approx(at([*formulas, C], points)[:-1], rel=1e-9, abs=1e-12)


def test_an_absent_phase_has_the_composition_that_it_would_appear_with():
    energy = read("mixture(a, h, two + 12*a, 1 - h, two)")
    solid, melt = at(list(compositions_in(energy).values()), [0.5, 0, 0, 0])
    assert (solid, melt) == pytest.approx((1 / (1 + np.exp(12)), 0.5), rel=1e-9)


def test_a_weight_below_0_counts_as_0():
    energy = read(MIXTURES["logarithms"])
    below, at_0 = (evaluate(energy, {C: 0.3, H: h, T: 1}) for h in (-0.2, 0))
    assert below == pytest.approx(1.2 * at_0)


def test_a_model_with_one_is_pickled():
    model = rlm.Model({"a": rlm.Conserved(kappa=0)}, "mixture(a, 0.5, exp(a), 0.5, a^2)")
    values, again = {symbol("a"): 0.3}, pickle.loads(pickle.dumps(model))
    assert evaluate(again.density.formula, values) == evaluate(model.density.formula, values)


@pytest.mark.parametrize(
    "text, words",
    [
        ("mixture(a, h, two)", "Write mixture.*got 3"),
        ("mixture(a, h, two, 1 - h, two, T)", "Write mixture.*got 6"),
        ("mixture(2*a, h, two, 1 - h, two)", "takes a field or a family"),
        ("mixture(c, h, c^2, 1 - h, three)", "c is a family"),
        ("mixture(a, h, two, 1 - h, T*a)", "phase 2 must be convex in c1"),
        ("mixture(c, h, two, 1 - h, three)", "phase 1 must be convex in c2"),
        ("mixture(a, h, two, 1 - h, mixture(a, h, two, T, two + a))", "inside another"),
    ],
)
def test_mistakes_are_named(text, words):
    with pytest.raises(rlm.InputError, match=words):
        read(text)
