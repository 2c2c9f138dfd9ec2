"""What cannot fit is refused before it is built, and what fits is not."""

import re

import pytest

import rlm_fem as rlm
from rlm_fem.base import memory

import drawn
import processes
from sized import CASES, polycrystal, sized


@pytest.mark.parametrize("words", list(CASES)[1:-2])
def test_a_feature_is_refused_where_the_plain_run_fits(monkeypatch, words):
    # The plain run takes 440 to 480 bytes a node.
    monkeypatch.setattr(memory, "capacity", lambda _: 480 * 21**2)
    sized(20)
    monkeypatch.delattr("rlm_fem.space.space.Space.__init__")
    with pytest.raises(rlm.InputError, match=rf"{words}.* would need about .* Use fewer cells"):
        CASES[words][0](20)


def test_read_meshes_and_restarts_are_counted(tmp_path, monkeypatch):
    domain = rlm.read_mesh(drawn.unit_cell(tmp_path / "cell.msh", 8, 2))
    model = rlm.Model({"u": rlm.Diffusing(1, count=16)}, 0)
    rlm.Simulation(domain, model, initial=0).run(0, output=tmp_path, progress=False)
    monkeypatch.setattr(memory, "capacity", lambda _: 1e5)
    rlm.Simulation(domain, rlm.Model({"u": rlm.Diffusing(1)}, 0), initial=0)
    for start in (
        lambda: rlm.Simulation(domain, model, initial=0),
        lambda: rlm.Simulation.resume(tmp_path),
    ):
        with pytest.raises(rlm.InputError, match="16 fields of degree 1 on 128 cells would need"):
            start()


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_the_estimate_lies_a_little_below_the_peak(case):
    expected, grown = processes.answer(1, "peak_memory.py", case)
    assert 0.3 * grown < expected < grown


@pytest.mark.long
def test_the_estimate_for_grains_counts_their_remapping():
    expected, grown = processes.answer(1, "peak_memory.py", "grains")
    assert 0.75 * grown < expected < grown


def test_a_member_that_would_not_fit_is_refused_and_the_run_can_go_on(tmp_path, monkeypatch):
    sim = polycrystal(30)
    members = len(sim.fields)
    with monkeypatch.context() as patch:
        patch.setattr(memory, "capacity", lambda comm: memory.in_use(comm) + 1e6)
        with pytest.raises(rlm.InputError, match=r"grains apart on \d+ fields .* Resume the run"):
            sim.run(10, output=tmp_path, progress=False)
    resumed = rlm.Simulation.resume(tmp_path)
    assert resumed.time == sim.time > 0
    resumed.step()
    assert len(resumed.fields) > members


@pytest.mark.long
def test_many_fields_under_a_limit_on_the_address_space():
    script = (
        "import resource, sized; resource.setrlimit(resource.RLIMIT_AS, (8_192_000_000,) * 2)\n"
        "sized.sized(1400, field={'count': 64})"
    )
    error = processes.python(1, "-c", script, check=False).stderr
    assert re.search(r"64 fields .* would need about 1\d\.\d GB .* has 8\.2 GB", error), error
