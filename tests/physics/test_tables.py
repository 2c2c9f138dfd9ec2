"""Functions from tables, and the files that hold them."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import rlm_fem as rlm
from rlm_fem import cli
from rlm_fem.formulas.derivatives import Curve
from rlm_fem.formulas.expressions import Names
from rlm_fem.formulas.graph import evaluate, symbol

from helpers import WAVE, run

C, T = symbol("c"), symbol("T")
KNOTS = np.array([0, 0.1, 0.35, 0.4, 0.7, 0.95, 1])
ROWS = "0,1.5\n0.5,-2\n1,0.001\n1.25,4000\n"


def formula(table, head="G(c)"):
    return Names({"c": C, "T": T}, {head: table}).parse(head, "", [C, T])


def test_it_is_scipys_spline_inside_and_a_parabola_beyond():
    order, inside = [3, 0, 6, 1, 5, 2, 4], np.linspace(0, 1, 201)
    ours = Curve(formula(rlm.table(KNOTS[order], np.exp(KNOTS[order]))), C)
    theirs = CubicSpline(KNOTS, np.exp(KNOTS))
    for k in range(3):
        assert ours(inside, k) == pytest.approx(theirs(inside, k), rel=1e-12)
    assert ours(np.array([-5.0, 9.0]), 2) == pytest.approx(theirs([0, 1], 2))
    assert ours(np.array([-1e-9, 1 + 1e-9]), 1) == pytest.approx(theirs([0, 1], 1))
    assert np.isnan(ours(np.nan))


def test_two_variables_give_a_cubic_exactly_in_either_form():
    def exact(c, T):
        return c**3 * T**2 - c * T**3 + 1

    axes, (c, t) = (
        (KNOTS, [5, 1, 2, 3.5]),
        np.random.default_rng(0).uniform((0, 1), (1, 5), (50, 2)).T,
    )
    grid = np.meshgrid(*axes, indexing="ij")
    pairs = np.column_stack([axis.ravel() for axis in grid])[::-1]
    for table in rlm.table(axes, exact(*grid)), rlm.table(pairs, exact(*pairs.T)):
        assert evaluate(formula(table, "G(c, T)"), {C: c, T: t}) == pytest.approx(exact(c, t))


def test_a_run_on_a_tabled_well_is_that_on_the_typed_one_and_resumes_without_the_file(tmp_path):
    c = np.linspace(-1.2, 1.2, 97)
    np.savetxt(tmp_path / "well.csv", np.c_[c, (c**2 - 1) ** 2 / 4], delimiter=",", header="c,G")
    (tmp_path / "a.toml").write_text(
        '[domain]\ntype = "box"\nsize = [1, 1]\ncells = 12\n[model]\nenergy = "G(u)"\n'
        'fields.u = { type = "NonConserved", kappa = { matrix = [[0.01, 0], [0, 0.01]] } }\n'
        'define."G(c)" = { type = "table", path = "well.csv" }\n'
        f'[simulation]\ninitial = "{WAVE}"\n[run]\nuntil = 1\n'
    )
    assert cli.main(["run", str(tmp_path / "a.toml")]) == 0
    (tmp_path / "well.csv").unlink()
    typed = rlm.Simulation(
        rlm.box((1, 1), 12), rlm.AllenCahn(rlm.DoubleWell(), kappa=0.01), initial=WAVE
    )
    ours = run(rlm.Simulation.resume(tmp_path / "results/a"), 2)
    assert ours.energy[-1] == pytest.approx(run(typed, 2).energy[-1], rel=1e-4)


def test_a_field_that_leaves_it_gets_one_warning():
    model = rlm.Model(
        {"u": rlm.Diffusing(0, source="f(u)")}, 0, define={"f(u)": rlm.table(KNOTS, 1 + 0 * KNOTS)}
    )
    run(sim := rlm.Simulation(rlm.box(1, 2), model, initial=0), 0.99)
    with pytest.warns(UserWarning, match="table 'f' is 1.*go from 0 to 1") as caught:
        run(sim, 3)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "\ufeffGibbs energy, 2024\r\n\r\nc,G (J/mol)\r\n" + ROWS.replace("\n", "\r\n") + ",\r\n",
        "sep=;\nc;G\n1,25;4.000\n0;1,5\n1;1E-03\n0,5;\u22122\n",
        '"c","G"\n"0","1,5"\n"0,5","-2"\n"1","0,001"\n"1,25","4 000"\n',
        '0,1.5\n0.5,-2\n1,1d-3\n1.25,"4,000.00"\n1.25,4000\n',
        "# from DFT\n  0    1.5\n 0.5  -2\n# mended\n 1   .001\n 1.25 4e3\n",
        "\t\t\n\tc\tG\t\n\t0\t1.5\t\n\t0.5\t-2\t\n\t1\t0.001\t\n\t1.25\t4000\t\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_is_read_as_spreadsheets_save_it(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    expected = {"grid": [[0, 0.5, 1, 1.25]], "values": [1.5, -2, 0.001, 4000]}
    assert rlm.table(tmp_path / "a.csv").arguments == expected


@pytest.mark.parametrize(
    "text, words",
    [
        (ROWS + "2,#N/A\n", "line 5 has '#N/A' in column 2"),
        ("c,G\n-1,oops\n" + ROWS, "line 2 has 'oops'"),
        ("c,G\nNaN,7\n" + ROWS, "line 2 has 'NaN' in column 1"),
        ("c,G\n#N/A,7\n" + ROWS, "line 2 has '#N/A' in column 1"),
        (ROWS + "2,\n", "line 5 has ''"),
        (ROWS + "1,7\n", "two values at 1"),
        ("1;1,000\n2;2,500\n3;3,125\n", "may be a decimal one"),
        ("1\n2\n3\n", "no line holds two numbers"),
        ("1,2,3,4\n" * 3, "4 column"),
        ("0,1\n1,2\n", "at least 3"),
        ("".join(f"{a},{b},1\n" for a in range(3) for b in range(3) if a + b), "no value at 0, 0"),
        ("PK\3\4", "workbook"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(rlm.InputError, match=words):
        rlm.table(tmp_path / "a.csv")


def test_mistakes_in_its_use_are_named():
    table = rlm.table(KNOTS, KNOTS)
    for make, words in [
        (lambda: rlm.table(KNOTS), "points and values"),
        (lambda: rlm.table(KNOTS, [1, 2]), "do not fit"),
        (lambda: rlm.table([1, 2, 3], [1, 2, np.nan]), "NaN"),
        (lambda: rlm.table("nowhere.csv"), "Check the path"),
        (lambda: formula(table, "G"), r"needs a key such as 'G\(u\)'"),
        (
            lambda: Names({}, {"G(c)": table}).parse("G(3)", "", []),
            "is 3, but its data go from 0 to 1",
        ),
    ]:
        with pytest.raises(rlm.InputError, match=words):
            make()
