"""What a flow refuses, and what it warns of."""

import pytest

import rlm_fem as rlm
from rlm_fem import cli

from fluids import ALIKE, one_fluid
from helpers import run

PLAIN = {"density": 1, "viscosity": 1}


@pytest.mark.parametrize(
    "options, words",
    [
        ({"viscosity": -1}, "viscosity must be"),
        ({"density": 0}, "density must be"),
        ({"density": "1 - 2"}, "density must be"),
        ({"density": None}, "needs a density"),
        ({"viscosity": "dye - 1"}, "viscosity is -1 at .*greater than 0"),
        ({"density": "x - 0.5"}, "density is -0.5 at .*greater than 0"),
        ({"gravity": (0, 0, -1)}, "gravity has 3"),
        ({"gravity": 9.81}, "gravity has 1"),
        ({"force": [1]}, "force has 1 component"),
        ({"slip": "lft"}, "lft.*left"),
        ({"slip": {"left": True}}, "slip must list"),
        ({"slip": ["top"], "fixed": {"top": [1, 0]}}, "'top' has two conditions"),
        ({"slip": ["Top"], "pressure": {"top": 0}}, "'top' has two conditions"),
        ({"fixed": {"top": 1}}, "on 'top' has 1 component"),
        ({"fixed": {"left": [1, 0]}, "inlets": ["left"]}, "bring in a volume of 1 .* take out 0"),
        ({"fixed": {"left": [1, 0]}, "pressure": {"right": 0}}, "enters through 'left'"),
        ({"inertia": False, "initial": [0, 0]}, "no state of its own"),
        ({"viscosity": "1 + vx^2"}, "vx"),
    ],
)
def test_it_is_refused(options, words):
    with pytest.raises(rlm.InputError, match=words):
        one_fluid(rlm.box((1, 1), 3), **PLAIN | options)


def test_an_imbalance_that_comes_later_is_refused_then():
    ends = {"left": [1, 0], "right": ["where(t < 0.1, 1, 2)", 0]}
    sim = one_fluid(
        rlm.box((1, 1), 3), **PLAIN, fixed=ends, slip=["top", "bottom"], inlets=["left"]
    )
    with pytest.raises(rlm.InputError, match=r"At t = 0\.1 .* take out 2"):
        run(sim, 1)
    assert sim.time == pytest.approx(0.1)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"densities": (1, 2, 3)}, "two numbers"),
        ({"viscosities": 1}, "two numbers"),
        ({"viscosities": (1, -1)}, "Each of the viscosities"),
        ({"tension": 0}, "tension must be"),
        ({"densities": None}, "needs a density"),
    ],
)
def test_two_fluids_are_refused(options, words):
    with pytest.raises(rlm.InputError, match=words):
        rlm.TwoFluids(**ALIKE | {"epsilon": 0.1} | options)


def test_what_cannot_flow_is_refused_by_name():
    with pytest.raises(rlm.InputError, match="2D or 3D"):
        one_fluid(rlm.box(1, 4), **PLAIN)
    with pytest.raises(rlm.InputError, match="Flow does not work with a temperature"):
        rlm.CahnHilliard(rlm.DoubleWell(), epsilon=1, temperature=1, velocity=rlm.Flow(**PLAIN))
    with pytest.raises(rlm.InputError, match="called 'pressure'"):
        rlm.Model({"pressure": rlm.Diffusing(1)}, 0, velocity=rlm.Flow(**PLAIN))


def test_a_model_without_a_flow_may_use_its_names():
    model = rlm.Model({"pressure": rlm.Diffusing(0, source="vx")}, 0, define={"vx": 2})
    assert run(rlm.Simulation(rlm.box(1, 4), model, initial=0), 1).mass[-1] == pytest.approx(2)


def test_a_velocity_with_a_divergence_is_changed_with_a_word():
    with pytest.warns(UserWarning, match="has a divergence"):
        one_fluid(rlm.box((1, 1), 3), ["x * (1 - x)", 0], **PLAIN)


def drop(radius):
    model = rlm.TwoFluids(viscosities=(1, 1), tension=1, epsilon=0.03, inertia=False, mobility=0.1)
    initial = rlm.droplets([(0, 0)], radius)
    return rlm.Simulation(
        rlm.box((1, 1), 10, origin=(-0.5, -0.5)), model, initial=initial, degree=4
    )


@pytest.mark.long
def test_the_drops_that_dissolve_are_those_that_get_the_warning():
    """Yue, Zhou and Feng (2007) give the least radius as (sqrt(6) epsilon volume / 8 pi)^(1/3)."""
    with pytest.warns(UserWarning, match=r"small enough to dissolve.* below 0\.143"):
        small = drop(0.13)
    run(small, 2)
    run(large := drop(0.17), 2)
    assert small.phi.x.array.max() < 0 < large.phi.x.array.max()


@pytest.mark.long
def test_a_flow_that_the_mesh_does_not_resolve_gets_a_warning():
    def cavity(viscosity):
        return one_fluid(
            rlm.box((1, 1), 8), None, 4, density=1, viscosity=viscosity, fixed={"top": [1, 0]}
        )

    run(cavity(1e-2), 1.5)
    with pytest.warns(UserWarning, match="does not resolve the flow"):
        run(cavity(1e-4), 1.5)


@pytest.mark.parametrize(
    "model",
    [
        'type = "TwoFluids"\nviscosities = [1, 1]\ntension = 1\nepsilon = 0.5\ninertia = false\n',
        'type = "CahnHilliard"\npotential = "DoubleWell"\nepsilon = 0.5\n'
        "[model.velocity]\nviscosity = 1\ninertia = false\n",
    ],
)
def test_a_case_file_gives_a_flow_and_resumes(tmp_path, model):
    (tmp_path / "a.toml").write_text(
        f'[domain]\ntype = "box"\nsize = [1, 1]\ncells = 4\nperiodic = "x"\n[model]\n{model}'
        'fixed = { top = [2, 0] }\n[simulation]\ninitial = 1\nmeasure = { flux = "vx" }\n'
        "[run]\nuntil = 0.1\n"
    )
    assert cli.main(["run", str(tmp_path / "a.toml")]) == 0
    history = run(rlm.Simulation.resume(tmp_path / "results/a"), 0.2)
    assert history.measures["flux"] == pytest.approx(1) and history.time[-1] == 0.2
