"""Energies from the databases that pycalphad ships for its own tests."""

import itertools
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import rlm_fem as rlm
from rlm_fem.formulas.expressions import Names
from rlm_fem.formulas.graph import evaluate, symbol

from helpers import run

pytestmark = pytest.mark.long
pycalphad = pytest.importorskip("pycalphad")
DATABASES = Path(pycalphad.__file__).parent / "tests/databases"
AL_ZN = DATABASES / "alzn_mey.tdb"


def al_zn(phase, temperature, path=AL_ZN):
    return rlm.calphad(path, phase, {"Zn": "c"}, balance="Al", temperature=temperature)


def misses(path):
    """For each phase that is accepted, with all the elements that it takes and with pairs."""
    database, random = pycalphad.Database(path), np.random.default_rng(0)
    for name, phase in database.phases.items():
        held = sorted(
            {s.name for own in phase.constituents or () for s in own} & database.elements - {"VA"}
        )
        for elements in dict.fromkeys(
            [tuple(held[:6]), *list(itertools.combinations(held, 2))[:2]]
        ):
            fields = {f"x{k}": symbol(f"x{k}") for k in range(1, len(elements))}
            try:
                fractions = dict(zip(elements[1:], fields, strict=True))
                ours = rlm.calphad(
                    path, name, fractions, balance="".join(elements[:1]), temperature="T"
                )
            except rlm.InputError as error:
                assert any(
                    words in str(error)
                    for words in ("sublattices", "no element", "without defining")
                )
                continue
            model = pycalphad.Model(database, [*elements, "VA"], name)
            fields["T"] = symbol("T")
            formula = Names(fields, {"G": ours}).parse("G", "", fields.values())
            for _ in range(3):
                sites, atoms = {}, dict.fromkeys(elements, 0.0)
                for k, own in enumerate(model.constituents):
                    for species, y in zip(
                        sorted(own), random.dirichlet([3] * len(own)), strict=True
                    ):
                        sites[pycalphad.variables.Y(name, k, species)] = y
                        atoms[species.name] = atoms.get(species.name, 0) + y * model.site_ratios[k]
                low, high = ours.arguments["span"]
                T, x = (
                    random.uniform(max(low, 300), min(high, 2000)),
                    np.array([atoms[e] for e in elements]),
                )
                theirs = complex(
                    model.GM.subs(sites | {pycalphad.variables.T: T, pycalphad.variables.P: 101325})
                ).real
                value = evaluate(
                    formula, dict(zip(fields.values(), [*x[1:] / x.sum(), T], strict=True))
                )
                yield abs(value - theirs) / max(abs(theirs), 8.3 * T), path.name, name


@pytest.mark.parametrize(
    "names, least",
    [
        (["alzn_mey", "crfe_bcc_magnetic", "cfe_broshe"], 20),
        pytest.param(
            sorted(path.stem for path in DATABASES.glob("*.tdb")), 500, marks=pytest.mark.longest
        ),
    ],
)
def test_the_energies_are_pycalphads(names, least):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = [miss for name in names for miss in misses(DATABASES / f"{name}.tdb")]
    assert len(found) > least and all(miss[0] < 1e-10 for miss in found)


@pytest.mark.parametrize("T, ends", [(560, (0.152817, 0.575112)), (600, (0.220126, 0.491533))])
def test_a_run_finds_the_miscibility_gap(T, ends):
    """The tie lines are from pycalphad's own equilibria."""
    model = rlm.Model(
        {"c": rlm.Conserved(kappa=1e3, mobility=1e-3)}, "G", define={"G": al_zn("fcc_a1", T)}
    )
    run(sim := rlm.Simulation(rlm.box(60, 120), model, initial="0.36 + 0.1*tanh(x - 30)"), 1e6)
    assert sim.sample([0, 60]) == pytest.approx(ends, abs=1e-3)


@pytest.mark.parametrize("T, ends", [(900, (0.037117, 0.090653)), (800, (0.171364, 0.450462))])
def test_a_run_finds_the_solidus_and_the_liquidus_and_resumes_without_the_file(tmp_path, T, ends):
    path = shutil.copy(AL_ZN, tmp_path)
    model = rlm.Model(
        fields={
            "c": rlm.Conserved(kappa=0, diffusivity=1),
            "eta": rlm.NonConserved(kappa=500, mobility=2e-3),
        },
        energy="mixture(c, h, solid, 1 - h, melt) + 500*eta^2*(1 - eta)^2",
        define={
            "h": "eta^2*(3 - 2*eta)",
            "solid": al_zn("FCC_A1", "T", path),
            "melt": al_zn("Liquid", "T", path),
            "T": T,
        },
    )
    eta = "(1 - tanh((x - 10) / sqrt(2))) / 2"
    initial = {"eta": eta, "c": f"{ends[1]} * 0.95 - {np.diff(ends)[0]} * 0.9 * {eta}"}
    run(rlm.Simulation(rlm.box(20, 60), model, initial=initial), 1, output=tmp_path / "out")
    Path(path).unlink()
    run(sim := rlm.Simulation.resume(tmp_path / "out"), 3e3)
    assert sim.sample([0, 20]) == pytest.approx(ends, abs=1e-3)
    for name, end in zip(["c_phase1", "c_phase2"], ends, strict=True):
        assert rlm.load(tmp_path / "out").field(name) == pytest.approx(end, abs=1e-3)


def test_a_temperature_that_leaves_the_data_stops_the_run():
    fields = {"c": rlm.Conserved(kappa=1e3, mobility=1e-6), "T": rlm.Diffusing(0, source=-100)}
    model = rlm.Model(fields, "G", define={"G": al_zn("LIQUID", "T")})
    sim = rlm.Simulation(rlm.box(1, 4), model, initial={"c": 0.5, "T": 400}, dt=0.1)
    with pytest.raises(
        rlm.InputError,
        match=r"temperature of LIQUID in alzn_mey\.tdb is 290, but its data go from 298",
    ):
        run(sim, 2)
    assert sim.time == pytest.approx(1)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: al_zn("BCC", 900), "no phase 'BCC'. It offers: FCC_A1, HCP_A3, LIQUID"),
        (
            lambda: rlm.calphad(AL_ZN, "LIQUID", {"Cu": "c"}, balance="Al", temperature=900),
            "no element 'Cu'. It offers: AL, ZN",
        ),
        (lambda: rlm.calphad(AL_ZN, "LIQUID", {"al": "c"}, balance="Al", temperature=900), "twice"),
        (
            lambda: rlm.calphad(
                DATABASES / "cumg.tdb", "CU2MG", {"Mg": "c"}, balance="Cu", temperature=900
            ),
            r"sublattices \(CU, MG\)\(CU, MG\).*offers: FCC_A1",
        ),
        (
            lambda: rlm.Model(
                {"c": rlm.Conserved(kappa=1)}, "G", define={"G": al_zn("LIQUID", 25)}
            ),
            "is 25, but its data go from 298",
        ),
        (lambda: al_zn("LIQUID", 900, "nowhere.tdb"), "Check the path"),
        (lambda: al_zn("LIQUID", 900, __file__), "cannot read .* as a TDB file"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(rlm.InputError, match=words):
        make()
