"""Each demo, run small, with a result pinned."""

import json
import re
import runpy
import sys

import numpy as np
import pytest

from rlm_fem.base import compat
from rlm_fem.output import results

import processes
from helpers import frame_times, orders, sorted_frame
from reference_values import CIRCLE, DROPLETS, LAST_DIFFERENCES, LENS_LENGTHS, PFHUB, PFHUB_2B

DEMOS = processes.ROOT / "demos"
#: Shubhajit Mondal's FEniCS uploads: the energy, its elastic part, and the two lengths.
PFHUB_4 = {
    "4a": (13.013, 4.392, 23.69, 24.37),
    "4e": (12.989, 4.378, 23.65, 24.33),
    "4g": (13.098, 4.469, 23.60, 24.30),
}
#: By an independent spectral code.
PFHUB_6A = {0: 183.07, 1: 181.99, 5: 172.81, 10: 154.98, 20: 145.96, 50: 138.46}
PFHUB_6A |= {100: 130.41, 200: 121.76, 400: 103.82}
#: 1000 Y at t = 0, 50, 75, 100 and 200, by an independent radial code.
PFHUB_8A = {
    4.95: (8.214, 7.00, 4.17, 0, 0),
    5: (8.370, np.nan, np.nan, np.nan, 0),
    5.05: (8.528, 9.43, 11.22, 15.38, 96.2),
}
pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


@pytest.fixture
def demo(tmp_path, monkeypatch):
    def run(name, flags):
        monkeypatch.syspath_prepend(DEMOS)
        monkeypatch.setattr(sys, "excepthook", sys.excepthook)
        monkeypatch.setattr(sys, "argv", [name, *flags.split(), "--output", str(tmp_path)])
        runpy.run_path(DEMOS / f"{name}.py")
        assert (tmp_path / "summary.png").stat().st_size > 10_000
        table = tmp_path / "table.json"
        return json.loads(table.read_text()) if table.exists() else results.history(tmp_path)

    return run


@pytest.mark.mpirun
@pytest.mark.long
def test_droplets_as_typed(tmp_path):
    out = processes.python(8, DEMOS / "ch_droplets.py", "--until", 500, cwd=tmp_path).stdout
    assert out.count("paraview results/ch_droplets/fields.xdmf") == 1
    energy = results.history(tmp_path / "results/ch_droplets")["energy"]
    assert energy[-1] == pytest.approx(DROPLETS[500], rel=1e-4)


@pytest.mark.long
def test_droplets_as_in_the_paper_twice_and_resumed(demo, tmp_path):
    for _ in range(2):
        demo("ch_droplets", "--scheme rlm-pc-cn --dt 0.1 --alpha 1e3 --until 20")
    assert frame_times(tmp_path / "earlier-1")[-1] == 20
    history = demo("ch_droplets", "--resume --until 500 --dt 0.1")
    assert set(history["dt"][1:]) == {0.1}
    assert history["energy"][-1] == pytest.approx(DROPLETS[500], rel=1e-4)


@pytest.mark.long
def test_circle(demo, capsys):
    history = demo("ac_circle", "--until 24 --scheme sav --shift 1e3")
    assert history["energy"][-1] == pytest.approx(CIRCLE[24], rel=1e-3)
    _, radius, law = map(float, capsys.readouterr().out.splitlines()[-3].split())
    assert radius == pytest.approx(law, rel=0.01)


@pytest.mark.long
def test_flory_huggins_separates(demo, tmp_path):
    history = demo("ch_flory_huggins", "--cells 64 --until 1000 --tolerance 1e-4")
    assert np.ptp(sorted_frame(tmp_path)) > 0.8
    assert history["energy"][-1] == pytest.approx(-0.01201, rel=0.01)


@pytest.mark.long
def test_the_film_breaks_up(demo, tmp_path):
    history = demo("ch_thin_film", "--cells 64 --until 1000 --tolerance 1e-4")
    assert 1 < sorted_frame(tmp_path).min() < 1.1
    assert history["energy"][-1] == pytest.approx(-0.3593, rel=0.01)


@pytest.mark.long
def test_spheres(demo):
    history = demo("cac_spheres_3d", "--cells 64 --until 2")
    volume = 4 / 3 * np.pi * (0.2**3 + 0.1**3)
    assert (history["mass"] + 1) / 2 == pytest.approx(volume, rel=0.015)
    assert history["energy"][-1] == pytest.approx(0.005616, rel=1e-3)


@pytest.mark.long
def test_spinodal_in_3d(demo, tmp_path):
    history = demo("ch_spinodal_3d", "--cells 20 --until 50")
    assert np.ptp(sorted_frame(tmp_path)) == pytest.approx(0.4, abs=0.04)
    assert history["energy"][-1] == pytest.approx(42.73, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("case, allowed", [("1a", 0.05), ("1b", 0.01), ("1c", 0.03)])
def test_pfhub_1(demo, tmp_path, case, allowed):
    demo("pfhub_1", f"{case} --until {max(PFHUB[case])}")
    assert (tmp_path / "free_energy.csv").read_text().startswith("time,free_energy\n0,")
    table = dict(np.loadtxt(tmp_path / "free_energy.csv", delimiter=",", skiprows=1))
    for time, energy in PFHUB[case].items():
        assert table[time] == pytest.approx(energy, rel=allowed if time <= 200 else 0.03)


@pytest.mark.long
def test_pfhub_1d_covers_the_sphere(demo):
    history = demo("pfhub_1", "1d --cells 60 --until 1")
    mean = 0.5 + 0.05 / 4
    assert history["mass"] == pytest.approx(4e4 * np.pi * mean, rel=0.005)


@pytest.mark.long
def test_pfhub_2b(demo, tmp_path):
    history = demo("pfhub_2", "2b --until 200")
    table = dict(np.loadtxt(tmp_path / "free_energy.csv", delimiter=",", skiprows=1))
    assert {time: table[time] for time in PFHUB_2B} == pytest.approx(PFHUB_2B, rel=0.005)
    assert np.diff(history["energy"]).max() <= 0
    assert history["mass_c"] == pytest.approx(history["mass_c"][0], rel=1e-12)


@pytest.mark.long
def test_pfhub_2a(demo, tmp_path):
    demo("pfhub_2", "2a --cells 80 --until 1")
    assert (tmp_path / "free_energy.csv").read_text().startswith("time,free_energy\n0,")
    energy = np.loadtxt(tmp_path / "free_energy.csv", delimiter=",", skiprows=1)[:, 1]
    assert energy[[0, -1]] == pytest.approx([9081.6, 3477.8], rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("case", PFHUB_4)
def test_pfhub_4(demo, capsys, case):
    history = demo("pfhub_4", f"{case} --until 1e5 --tolerance {1e-4 if case == '4g' else 1e-5}")
    words = r"energy ([\d.]+), and ([\d.]+) is elastic\n.* reaches ([\d.]+) .* and ([\d.]+) on"
    printed = list(map(float, re.search(words, capsys.readouterr().out).groups()))
    assert printed == pytest.approx(PFHUB_4[case], rel=0.03)
    assert np.diff(history["energy"]).max() <= 0


@pytest.mark.long
def test_pfhub_6a_across_a_restart(demo, tmp_path):
    demo("pfhub_6", "6a --cells 100 --until 20")
    history = demo("pfhub_6", "6a --resume --until 400")
    table = np.loadtxt(tmp_path / "free_energy.csv", delimiter=",", skiprows=1)
    assert table == pytest.approx(np.array(list(PFHUB_6A.items())), rel=0.01)
    assert np.diff(history["energy"]).max() <= 0


@pytest.mark.long
def test_pfhub_6b_runs_from_its_gmsh_file(demo, tmp_path):
    history = demo("pfhub_6", "6b --until 10")
    assert history["mass"] == pytest.approx(0.51 * (5000 + 1250 * np.pi), rel=0.005)
    x, y, _ = (frame := results.frames(tmp_path)[-1]).array("points").T
    on_the_arc = (x >= 50) & (np.hypot(x - 50, y - 50) > 49.99)
    assert frame.values("voltage")[on_the_arc] == pytest.approx(np.sin(y[on_the_arc] / 7))
    assert np.diff(history["energy"]).max() < 1e-12 * history["energy"][0]


@pytest.mark.long
@pytest.mark.parametrize("radius", PFHUB_8A)
def test_pfhub_8a(demo, radius):
    history = demo("pfhub_8", f"8a --radius {radius}")
    shares = np.interp([0, 50, 75, 100, 200], history["time"], history["mass"]) / 2.5
    known = np.isfinite(PFHUB_8A[radius])
    assert shares[known] == pytest.approx(np.array(PFHUB_8A[radius])[known], rel=0.02, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("case, slope, deviation", [("8b", 1.98, 0.08), ("8c", 3.08, 0.26)])
def test_pfhub_8_has_its_avrami_exponents(demo, capsys, case, slope, deviation):
    """Against the mean and the standard deviation of José Mancias's 300 runs."""
    demo("pfhub_8", f"{case} --cells 70 --dt 0.5")
    printed = float(re.search(r"exponent is ([\d.]+)", capsys.readouterr().out)[1])
    assert printed == pytest.approx(slope, abs=2 * deviation)


@pytest.mark.long
def test_polycrystal(demo, tmp_path):
    history = demo("polycrystal", "--cells 96 --until 100")
    assert history["energy"][0] - history["energy"][-1] == pytest.approx(3.729, rel=0.01)
    assert sorted_frame(tmp_path).max() > 0.4


@pytest.mark.long
def test_grain_growth(demo, tmp_path):
    history = demo("grain_growth", "--cells 64 --until 5")
    # Where many grains meet, none may have a third.
    no_grain, *members = np.bincount(sorted_frame(tmp_path, field="eta").astype(int))
    assert (np.count_nonzero(members), no_grain < 10) == (12, True)
    assert history["energy"][-1] == pytest.approx(452.3, rel=2e-3)


def length_of_the_lens(capsys):
    return float(re.search(r"sqrt\(area\) = ([\d.]+)", capsys.readouterr().out)[1])


@pytest.mark.long
def test_a_coarse_lens(demo, capsys):
    demo("liquid_lens", "a --cells 32 --until 0.1")
    assert length_of_the_lens(capsys) == pytest.approx(1.5695, rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("case", LENS_LENGTHS)
def test_the_lenses_have_their_lengths(demo, capsys, case):
    demo("liquid_lens", case)
    assert length_of_the_lens(capsys) == pytest.approx(LENS_LENGTHS[case], rel=0.03)


@pytest.mark.long
@pytest.mark.parametrize(
    "name, flags, words, pinned",
    [
        ("fe_cr", "--cells 50 --until 21600", "Released", 10849),
        ("pfhub_3", "--cells 12 --until 5", "the tip is at", 13.00),
        ("dendrite_3d", "--cells 4 --until 1", "the tips are at", 9.64),
        ("dewetting", "--cells 40 --until 200", "from x = 22 to", 19.57),
    ],
)
def test_materials(demo, capsys, name, flags, words, pinned):
    demo(name, flags)
    printed = re.search(rf"{words} ([\d.]+\d)", capsys.readouterr().out)[1]
    assert float(printed) == pytest.approx(pinned, rel=2e-3)


@pytest.mark.long
@pytest.mark.skipif(compat.VERSION < (0, 9), reason="the demo's own DOLFINx calls are newer")
def test_a_droplet_in_shear_stretches_also_across_a_restart(demo, capsys):
    demo("droplet_in_shear", "--until 2.8")
    history = demo("droplet_in_shear", "--resume --until 3")
    deformation = float(re.search(r"^3 +([\d.]+)", capsys.readouterr().out, re.MULTILINE)[1])
    assert deformation == pytest.approx(0.0965, abs=2e-4)
    assert np.ptp(history["mass"]) < 1e-11


@pytest.mark.long
def test_pfhub_7a_has_its_orders(demo):
    errors = list(demo("pfhub_7a", "--until 0.96 --cells 256").values())
    linear, quadratic, in_time = (orders(errors[k : k + 3]) for k in (0, 3, 6))
    assert (linear[-1], quadratic[-1], in_time[-1]) == pytest.approx((2, 3, 2), abs=0.15)


@pytest.mark.long
def test_convergence_tables(demo):
    table = demo("convergence", "")
    for name, last in LAST_DIFFERENCES.items():
        assert table[name][-1] == pytest.approx(last, rel=0.01)
        assert orders(table[name])[-1] == pytest.approx(1 if "bdf1" in name else 2, abs=0.12)
    assert demo("convergence", "--resume") == table


@pytest.mark.long
def test_comparison(demo):
    table = demo("compare_schemes", "--cells 48 --until 0.4 --dt 0.01")
    errors = [table[f"AllenCahn rlm-pc-cn dt={dt}"]["error"] for dt in (0.025, 0.0125)]
    assert orders(errors) == pytest.approx(2, abs=0.15)
    strays = [table[f"AllenCahn rlm-pc-cn dt=0.01 alpha={alpha}"]["stray"] for alpha in (1, 100)]
    assert strays[0] / strays[1] == pytest.approx(100, rel=0.01)
