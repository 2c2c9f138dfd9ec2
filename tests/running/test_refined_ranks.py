"""A mesh that adapts is the same on any number of ranks, also across a restart."""

import numpy as np
import pytest

import rlm_fem as rlm

import processes
from refined import RUNS

pytestmark = pytest.mark.mpirun
LONG = pytest.mark.long


def runs(ranks, action, folder, names):
    return processes.answer(ranks, "refined_runs.py", action, folder, *names)


def assert_same(folder, serial, names):
    for name in names:
        ours, theirs = rlm.load(folder / name), rlm.load(serial / name)
        assert np.array_equal(ours.history.nodes, theirs.history.nodes), name
        assert ours.history.energy == pytest.approx(theirs.history.energy, rel=1e-6), name
        assert len(ours.cells) == len(theirs.cells)
        assert np.sort(ours.field()) == pytest.approx(np.sort(theirs.field()), abs=1e-5), name


@pytest.mark.parametrize(
    "ranks, names",
    [
        (2, ["line"]),
        pytest.param(2, ["periodic"], marks=LONG),
        pytest.param(3, ["degree 3", "turned", "bubble"], marks=LONG),
        pytest.param(3, list(RUNS), marks=[LONG, pytest.mark.longest]),
        pytest.param(8, ["line", "degree 3"], marks=[LONG, pytest.mark.longest]),
    ],
)
def test_ranks_agree_and_share_the_cells_evenly(tmp_path, ranks, names):
    serial, shares = (
        runs(1, "whole", tmp_path / "one", names),
        runs(ranks, "whole", tmp_path, names),
    )
    assert_same(tmp_path, tmp_path / "one", names)
    for name in names:
        assert np.ptp(shares[name]) <= 32 and sum(shares[name]) == serial[name][0]
    for key in {"particles", "after set"} & set(serial):
        assert np.array(shares[key]) == pytest.approx(np.array(serial[key]), rel=1e-6)


@LONG
def test_a_run_resumes_on_other_ranks(tmp_path):
    names = ["periodic", "linked triangles", "hexahedra", "bubble"]
    runs(1, "whole", tmp_path / "one", names)
    runs(2, "half", tmp_path, names)
    runs(3, "resume", tmp_path, names)
    assert_same(tmp_path, tmp_path / "one", names)


@LONG
def test_a_run_resumes_after_kill_9(tmp_path):
    runs(1, "whole", tmp_path / "one", names := ["degree 3"])
    program = processes.PROGRAMS / "refined_runs.py"
    assert processes.python(2, program, "killed", tmp_path, *names, check=False).returncode
    runs(1, "resume", tmp_path, names)
    assert_same(tmp_path, tmp_path / "one", names)
