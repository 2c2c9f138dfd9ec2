"""The example cases run as they are printed, and are the problems that the gallery says."""

import re

import numpy as np
import pytest

import rlm_fem as rlm
from rlm_fem import cli

from processes import ROOT
from reference_values import CIRCLE, DROPLETS

NAMES = sorted(path.stem for path in ROOT.glob("rlm_fem/examples/*.toml"))
#: For a case: the demo that validation runs, its flags, a time, and how many of it the case holds.
TWINS = {
    "battery": ("battery_particle", "", 0.1, 1),
    "dewetting": ("dewetting", "", 1, 1),
    "lens": ("liquid_lens", "b", 1e-4, 2),
    "pfhub_1": ("pfhub_1", "1b --cells 200", 5, 1),
    "pfhub_2": ("pfhub_2", "2b", 1, 1),
    "pfhub_3": ("pfhub_3", "", 0.5, 1),
    "pfhub_4": ("pfhub_4", "4a", 1, 1),
    "pfhub_6": ("pfhub_6", "6a", 5, 1),
    "thin_film": ("ch_thin_film", "", 10, 1),
}
#: Their energy may rise at first.
DRIVEN = "bubble", "cells", "dendrite", "electrodeposition", "pfhub_7", "stressed_battery"
#: For a case, an independent code's energies by time.
ENERGIES = {"circle": CIRCLE, "droplets": DROPLETS}


@pytest.fixture
def example(tmp_path_factory, capsys):
    def run(name, *flags):
        folder = tmp_path_factory.mktemp(name)
        capsys.readouterr()
        assert cli.main(["example", name]) == 0
        (folder / "case.toml").write_text(capsys.readouterr().out)
        assert cli.main(["run", str(folder / "case.toml"), *map(str, flags)]) == 0
        return rlm.load(folder / "results" / name).history

    return run


def test_the_list_has_a_line_for_each_with_its_name_first(capsys):
    assert cli.main(["example"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines] == NAMES
    assert all(line.endswith(".") and len(line) <= 100 for line in lines)


def test_an_unknown_example_gets_a_hint(capsys):
    assert cli.main(["example", "pfhub_9"]) == 2
    assert "pfhub_8" in capsys.readouterr().err


@pytest.mark.parametrize("name", NAMES)
def test_the_gallery_has_its_picture_its_file_and_its_time(name):
    page = (ROOT / "docs/gallery.md").read_text()
    assert f"(images/{name}.png)" in page and f"(../rlm_fem/examples/{name}.toml)" in page
    assert re.search(rf"<!-- {name} -->[\d.]+ s", page)
    assert (ROOT / f"docs/images/{name}.png").stat().st_size < 40_000


@pytest.mark.long
@pytest.mark.parametrize(
    "name", sorted({*NAMES} - {*TWINS, *ENERGIES, *DRIVEN, "pfhub_8", "side_arms"})
)
def test_its_first_steps_descend(example, name):
    assert np.diff(example(name, "--until", 1e-3).energy).max() < 0


@pytest.mark.long
def test_the_bubble_gathers_speed_and_the_cells_freeze(example):
    assert np.diff(example("bubble", "--until", 0.02).energies["kinetic"][-9:]).min() > 0
    assert np.diff(example("cells", "--until", 1).mass[-9:]).min() > 0


@pytest.mark.long
def test_the_particle_is_charged_and_the_metal_is_plated(example):
    charged = example("stressed_battery", "--until", 0.1)
    assert np.ptp(charged.mass) == pytest.approx(4 * np.pi * 0.1 / 30)
    assert charged.energies["elastic"][-1] > 1e-6 > charged.energies["elastic"][0]
    assert np.diff(example("electrodeposition", "--until", 0.1).mass).min() > 0


@pytest.mark.long
@pytest.mark.parametrize("name", TWINS)
def test_it_is_the_problem_of_its_demo(example, demo, name):
    script, flags, until, copies = TWINS[name]
    ours = example(name, "--until", until).energy
    theirs = copies * demo(script, f"{flags} --until {until}")["energy"]
    assert ours[0] == pytest.approx(theirs[0], rel=1e-9)
    assert ours[-1] - ours[0] == pytest.approx(theirs[-1] - theirs[0], rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("name", ENERGIES)
def test_a_whole_run_has_the_energies_of_an_independent_code(example, name):
    history, (times, energies) = example(name), np.transpose(list(ENERGIES[name].items()))
    assert np.interp(times, history.time, history.energy) == pytest.approx(energies, rel=3e-3)


@pytest.mark.long
def test_the_nuclei_of_pfhub_8_grow_as_on_a_fine_radial_mesh(example):
    """Until the first two meet."""
    model = rlm.AllenCahn(
        rlm.Potential("phi^2*(1 - phi)^2 - phi^3*(6*phi^2 - 15*phi + 10) / sqrt(18)"), kappa=1
    )
    domain = rlm.box(20, 400, coordinates="cylindrical")
    one = rlm.Simulation(domain, model, initial="(1 - tanh((x - 2.2) / sqrt(2))) / 2")
    area = one.run(6, progress=False).mass[-1]
    assert example("pfhub_8", "--until", 6).mass[-1] == pytest.approx(25 * area, rel=0.02)
