"""The language of a model: names, limits, and what a mistake is told."""

import itertools

import numpy as np
import pytest

import rlm_fem as rlm

from cases import fed
from coupled import three
from helpers import points, run, values

PLAIN = rlm.NonConserved(kappa=1)


def model(energy="c^2", define=None, walls=None, **eta):
    fields = {
        "c": rlm.Conserved(kappa=1),
        "eta": rlm.NonConserved(**{"kappa": 1, "count": 2} | eta),
    }
    return rlm.Model(fields, energy, define=define, walls=walls)


def start(flow=None, **initial):
    return rlm.Simulation(rlm.box(1, 4), flow or model(), initial=initial or {"c": 0, "eta": 0})


@pytest.mark.parametrize(
    "attempt, words",
    [
        (
            lambda: model("c + eta3"),
            "the energy, at character 5: Unknown name 'eta3'. Did you mean",
        ),
        (lambda: model("C"), "Unknown name 'C'. Did you mean 'c'"),
        (lambda: model("c + eta\u00b2"), r"character 5: .* Write powers with \^"),
        (lambda: model("c + 2 c"), r"the energy, at character \d: .* Write products with \*"),
        (lambda: model("c + c(1 - c)"), r"character 5: c is no function. Write a product as c\*"),
        (lambda: model("c + g(c)"), "character 5: Unknown function 'g'"),
        (lambda: model("sum(eta) + 2*eta^2"), r"character 14: eta is a family. Put it inside sum"),
        (lambda: model("c + H", {"H": "eta^2"}), "character 5: eta is a family"),
        (lambda: model("1 + sum(c)"), "character 5: sum.* runs over a family"),
        (lambda: model("where(c, 1, 2)"), "needs a condition"),
        (lambda: model("where(1 > 0, c, d)"), "character 17: Unknown name 'd'"),
        (lambda: model("c == 1"), "Compare with <"),
        (lambda: model("c / a", {"a": 0}), "divides by zero"),
        (lambda: model(lambda c: c), "the energy must be an expression"),
        (lambda: model(walls={"left": "c*d"}), "walls on 'left', at character 3: Unknown name"),
        (lambda: model(walls="c"), "walls must map boundary names"),
        (lambda: start(model(walls={"lft": "c"})), "Did you mean 'left'"),
        (lambda: start(model(walls={"left": "log(c)"})), "or a wall's is not defined"),
        (lambda: model(define={"a": "f(1)", "f(u)": "u*b", "b": "a"}), "circle: a -> f -> b -> a"),
        (lambda: model(define={"f(u)": "u + v"}), r"define 'f\(u\)', at character 5: Unknown name"),
        (lambda: model("f", {"f(u)": "u"}), r"Call it, as in f\(u\)"),
        (lambda: model("f(c, c)", {"f(u)": "u"}), "f takes 1 argument"),
        (lambda: model(define={"f(u, u)": "u"}), "Use a name, or a head"),
        (lambda: model(define={"eta2": 1}), "'eta2', which is already a name"),
        (lambda: model(define={"a": {"inner": "x"}}), "define 'a' in 'inner' must be a finite"),
        (lambda: model(define={"f(u)": start().phi}), "must be a number or an expression"),
        (lambda: rlm.Model({}, 0), "fields must be a mapping"),
        (lambda: rlm.Model({"c": rlm.Conserved}, 0), r"'c' must be Conserved\(...\)"),
        (lambda: rlm.Model({"c 1": PLAIN}, 0), "letters, digits and underscores"),
        (lambda: rlm.Model({"c": PLAIN, "mu_c": PLAIN}, 0), "Two things are called 'mu_c'"),
        (lambda: rlm.Model({"c1": PLAIN, "c\u2081": PLAIN}, 0), "Two things are called 'c1'"),
        (lambda: rlm.Model({"c1": PLAIN, "c": rlm.Conserved(kappa=1, count=2)}, 0), "Two things"),
        (lambda: model(count=0), "count of 'eta' must be a whole number"),
        (lambda: model(count=256), "at most 256 fields"),
        (lambda: model(kappa=-1), "kappa of 'eta' must be 0 or greater"),
        (lambda: model(mobility=[1, 0]), "mobility of 'eta' must be greater than 0"),
        (lambda: model(kappa=[1, 2, 3]), "kappa of 'eta' has 3 entries, but 'eta' has 2"),
        (lambda: model(kappa=[[1, 0], [1]]), "kappa of 'eta' must be a 2 x 2 matrix"),
        (lambda: model(kappa=[[1, 0.1], [0.2, 1]]), "kappa of 'eta' must be a symmetric"),
        (lambda: model(kappa=[[1, 2], [2, 1]]), "'eta' is not positive definite.* -1. Raise"),
        (lambda: model(mobility=[[1, -1], [-1, 1]]), "leave one of them out"),
        (
            lambda: model(kappa=[["1 + x", 0], [0, 1]]),
            "kappa of 'eta' is a matrix, so it must be constant",
        ),
        (
            lambda: model(fixed={"left": [0, "x*c"]}),
            "for 'eta2', at character 3: .* field c. Here it may",
        ),
        (lambda: model(fixed={"left": "1 + c"}), "fixed of 'eta' on 'left', at character 5"),
        (lambda: model(fixed={"left": [1]}), "on 'left' has 1 entries"),
        (lambda: model(fixed_mu={"left": 0}), "'eta' is not conserved.* Use fixed"),
        (
            lambda: rlm.Model(
                {"c": rlm.Conserved(kappa=0, fixed={"Top": 0}, fixed_mu={"top": 0})}, 0
            ),
            "takes fixed or fixed_mu",
        ),
        (lambda: model(keep_mean="yes"), "keep_mean of 'eta' must be true or false"),
        (
            lambda: rlm.Model({"x": rlm.Conserved(kappa=1, fixed={"top": "x"})}, 0),
            "field x.* Write X",
        ),
        (lambda: three(initial=0), "give each field its state"),
        (lambda: start(c=0), "no state for 'eta'"),
        (lambda: start(c=0, eta1=0), "no state for 'eta2'"),
        (lambda: start(c=0, eta=0, eta1=0), "both 'eta' and its member 'eta1'"),
        (lambda: start(c=0, eta=0, d=0), "Unknown field in initial: 'd'"),
        (lambda: start(c=0, eta=[0, 0, 0]), "3 states for 'eta', which has 2"),
        (lambda: start(c=[0, 1, 2], eta=0), "initial for 'c' must be a number"),
        (lambda: start(c=np.zeros((5, 5)), eta=0), "needs 1 axes"),
        (lambda: start(c=0, eta=[0, "1 - c"]), "initial for 'eta2', at character 5: .* field c"),
        (lambda: start(c=rlm.grains(3), eta=0), "'c' is grains.*, which fills a whole family"),
        (lambda: start(c=rlm.droplets([0.5], 0.2), eta=0), "of 'c'. Give inside and outside"),
    ],
)
def test_a_mistake_names_its_place_and_remedy(attempt, words):
    with pytest.raises(rlm.InputError, match=words):
        attempt()


def test_resume_asks_for_fields_that_held_code(tmp_path):
    run(three(tuple(fed().values()), dt=0.01), 0.01, output=tmp_path)
    with pytest.raises(rlm.InputError, match=r"resume\(output, fields=\.\.\.\)"):
        rlm.Simulation.resume(tmp_path)
    for others in (fed() | {"v": PLAIN}, dict(reversed(fed().items())), 3):
        with pytest.raises(rlm.InputError, match="other fields than the run had"):
            rlm.Simulation.resume(tmp_path, fields=others)
    assert rlm.Simulation.resume(tmp_path, fields=fed()).time == 0.01


def test_a_list_that_changes_later_does_not_reach_the_checkpoint(tmp_path):
    kappa, ends = np.array([1.0, 2.0]), [0, 1]
    sim = start(model(kappa=kappa, fixed={"left": ends}), c=0, eta="x")
    kappa[:], ends[:] = 9, [5, 5]
    run(sim, 0.01, output=tmp_path)
    assert np.array_equal(
        run(rlm.Simulation.resume(tmp_path), 0.02).energy,
        run(sim, 0.02, output=tmp_path / "again").energy,
    )


def test_fields_that_fall_off_a_saddle_together_are_stopped():
    def fall(coupling):
        flow = model("c^2 + sum(eta^2) - k*eta1*eta2", {"k": coupling}, source=30)
        return run(rlm.Simulation(rlm.box(1, 4), flow, initial={"c": 0, "eta": 1}, dt=0.1), 20)

    assert fall(1.5).masses["eta1"][-1] == pytest.approx(60, rel=1e-3)
    with pytest.raises(rlm.StepError, match=r"eta2 has reached .* no lower bound"):
        fall(3)


def test_text_is_never_run(tmp_path):
    text = f"open({str(tmp_path / 'made')!r}, 'w')"
    for attempt in (
        lambda: model(text),
        lambda: model(define={"a": text}),
        lambda: model(define={text: 1}),
        lambda: model(walls={"left": text}),
        lambda: model(kappa=text),
        lambda: model(source=text),
        lambda: rlm.Model({text: PLAIN}, 0),
    ):
        with pytest.raises(rlm.InputError):
            attempt()
    assert not list(tmp_path.iterdir())


def value_of(text, define=None):
    """As an initial state, which needs no kernel of its own."""
    sim = start(model(define=define), c=text, eta=0)
    return values(sim)[np.argsort(points(sim)[0])]


X = np.linspace(0, 1, 5)


@pytest.mark.parametrize(
    "text, define, expected",
    [
        ("T + E*lambda + e + x", {"T": 300, "E": 2, "lambda": "T/100"}, 306 + np.e + X),
        ("pi + PI + Sin(x) + sin(x)", {"pi": 3, "sin(u)": "2*u"}, 3 + np.pi + np.sin(X) + 2 * X),
        ("\u03c6 + \u03a6*\u03c0", {"\u03d5": 1, "\u03a6": 2}, 1 + 2 * np.pi),
        ("G\u2070 - G0", {"G\u2070": 3, "G0": 1}, 2),
        ("f(1, x)", {"f(x, c)": "g(c) - x", "g(u)": "u*x"}, X**2 - 1),
        ("pick(x > 0.5)", {"pick(test)": "where(test, 1, 2)"}, [2, 2, 2, 1, 1]),
        ("where(a > 0, x/a + log(a), 7)", {"a": 0}, 7),
        ("where(x <= 0 or log(x) >= 0, 1, 0)", {}, [1, 0, 0, 0, 1]),
        ("(0.25 <= x < 0.75 and x > 0) + heaviside(x - 0.5)", {}, [0, 1, 1.5, 1, 1]),
    ],
)
def test_what_an_expression_means(text, define, expected):
    assert value_of(text, define) == pytest.approx(np.broadcast_to(expected, 5), rel=1e-14)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("-PHI^2^-1 - -\u03c6", 0.3 - 0.3**0.5),
        ("1_0.E-1 + 0x1E+1 + 0B11 + 0o7 + .5e0_1", 47),
        (" 2\u2212\u03c0 *\n\tE  # a remark", 2 - np.pi * np.e),
        ("(Ln)(phi) + ATAN2(phi, -1,) + min(phi, 0)", np.log(0.3) + np.arctan2(0.3, -1)),
        ("\uff50hi / 3 / 2", 0.05),
        ("(2^(phi^900))^2", 1),
    ],
)
def test_released_spellings_keep_their_meaning(text, expected):
    assert rlm.Potential(text)(0.3) == pytest.approx(expected, rel=1e-14)


def test_fields_keep_the_names_that_they_were_given(tmp_path):
    names = ["x", "T", "\u03d5", "\u03a6", "\u00b5", "lambda"]
    energy = " + ".join(f"{k} * {name}" for k, name in enumerate(names)) + " + X*norm(\u03b7)"
    fields = dict.fromkeys(names, PLAIN) | {"\u03b7": rlm.NonConserved(kappa=1, count=2)}
    flow = rlm.Model(fields, energy, define={"norm(u)": "sum(u^2)"})
    sim = rlm.Simulation(rlm.box(1, 4), flow, initial=dict.fromkeys(fields, 1), dt=0.1)
    run(sim, 0.1, output=tmp_path)
    history = run(sim := rlm.Simulation.resume(tmp_path), 1)
    assert list(sim.fields) == list(history.masses) == [*names, "\u03b71", "\u03b72"]
    assert history.energy[0] == pytest.approx(16)
    for k, name in enumerate(names):
        assert sim.potentials[name].x.array == pytest.approx(k, abs=1e-6)
        assert history.masses[name][-1] == pytest.approx(1 - k, abs=1e-6)


def nested(count):
    return "(" * (count // 2) + "x" + "*x + 1)" * (count // 2) + "*x" * (count % 2)


@pytest.mark.parametrize(
    "text_with, limit, words",
    [
        (lambda n: "x".ljust(n), 100_000, "longer than 100,000 characters"),
        (lambda n: "+".join(["x"] * n), 2500, "more than 2,500 terms"),
        (nested, 150, "nested more than 150"),
        (lambda n: "sin(" * n + "x" + ")" * n, 150, "nested more than 150"),
        (lambda n: "+".join(["many"] * 99 + ["x"] * (n - 99_001)), 100_000, "100,000 parts"),
    ],
)
def test_limits_hold_in_both_directions(text_with, limit, words):
    define = {"many": "+".join(["x"] * 999)}
    assert np.isfinite(value_of(text_with(limit), define)).all()
    with pytest.raises(rlm.InputError, match=words):
        value_of(text_with(limit + 1), define)


@pytest.mark.parametrize(
    "energy, first, later, count",
    [
        ("sum(a40)", {"a0": "eta"}, {"a{k}": "(a{j} + 1)*(a{j} + 2)"}, 2),
        pytest.param(
            "f40(c)", {"f0(u)": "u"}, {"f{k}(u)": "f{j}(f{j}(u))"}, 2, marks=pytest.mark.long
        ),
        pytest.param(
            "sum(f40(eta))",
            {"f0(u)": "u"},
            {"f{k}(u)": "f{j}(u + 1)*f{j}(u + 2)"},
            255,
            marks=pytest.mark.long,
        ),
    ],
)
def test_definitions_that_double_forty_times_are_refused(energy, first, later, count):
    ((head, body),) = later.items()
    define = first | {head.format(k=j + 1): body.format(j=j) for j in range(40)}
    with pytest.raises(rlm.InputError, match="100,000 parts when written out"):
        model(energy, define, count=count)


@pytest.mark.long
def test_64_fields_typed_pair_by_pair_are_their_short_form():
    pairs = (f"eta{i}^2*eta{j}^2" for i, j in itertools.combinations(range(1, 65), 2))
    histories = []
    for energy in (" + ".join(pairs), "(sum(eta^2)^2 - sum(eta^4)) / 2"):
        flow = rlm.Model({"eta": rlm.NonConserved(kappa=1, count=64)}, energy)
        sim = rlm.Simulation(rlm.box(9, 9), flow, initial=rlm.noise(0.1, 0.1), dt=0.01)
        histories.append(run(sim, 0.1).energy)
    assert histories[0] == pytest.approx(histories[1], rel=1e-12)


@pytest.mark.long
def test_a_calphad_energy_of_two_phases_and_eight_components():
    chance, x = np.random.default_rng(0), [f"c{k}" for k in range(1, 8)] + ["rest"]

    def number():
        return "({:.2f} + {:.3f}*T + {:.4f}*T*log(T))".format(*chance.normal(0, [1e3, 1, 0.1]))

    def phase():
        terms = [f"{number()}*{a} + 8.314*T*{a}*log({a})" for a in x]
        for (a, b), order in itertools.product(itertools.combinations(x, 2), range(3)):
            terms.append(f"{number()}*{a}*{b}*({a} - {b})**{order}")
        terms += [f"{number()}*{'*'.join(triple)}" for triple in itertools.combinations(x, 3)]
        return " + ".join(terms)

    define = {"T": "900 - 10*t", "rest": "1 - sum(c)", "A": phase(), "B": phase()}
    fields = {"c": rlm.Conserved(kappa=1e4, mobility=1e-5, count=7), "p": PLAIN}
    flow = rlm.Model(fields, "p*A + (1 - p)*B", define=define)
    state = dict(zip(x, [0.1, 0.2, 0.05, 0.15, 0.1, 0.12, 0.08, 0.2], strict=True))
    sim = rlm.Simulation(rlm.box(1, 4), flow, initial={"c": list(state.values())[:7], "p": 0.3})

    def energy(shift):
        inputs = state | {"c1": 0.1 + shift, "rest": 0.2 - shift, "T": 900, "log": np.log}
        return 0.3 * eval(define["A"], inputs) + 0.7 * eval(define["B"], inputs)

    assert run(sim, 0).energy[0] == pytest.approx(energy(0), rel=1e-12)
    assert sim.mu.x.array == pytest.approx(energy(1e-20j).imag / 1e-20, rel=1e-10)


def test_an_interface_is_as_wide_as_the_fields_that_follow_it_allow():
    def start(cells):
        fields = {"c": rlm.Conserved(kappa=0), "eta": rlm.NonConserved(kappa=1)}
        energy = "50*(c - 0.1 - 0.8*eta^2*(3 - 2*eta))^2 + eta^2*(1 - eta)^2"
        eta = "((1 + tanh((x - 20)/sqrt(2))) / 2)"
        initial = {"c": f"0.1 + 0.8*{eta}^2*(3 - 2*{eta})", "eta": eta}
        rlm.Simulation(rlm.box(40, cells), rlm.Model(fields, energy), initial=initial)

    start(160)
    with pytest.warns(UserWarning, match="too coarse"):
        start(16)
