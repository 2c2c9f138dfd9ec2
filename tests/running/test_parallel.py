"""Any number of ranks gives the same results, also across a restart."""

from itertools import product

import numpy as np
import pytest

from rlm_fem.output import results

import processes
from cases import CASES, UNTIL
from helpers import frame_times, sorted_frame

pytestmark = pytest.mark.mpirun
LONG = pytest.mark.long
SOLVED = {"displacement", "stress", "voltage", "velocity", "pressure"}


def run_cases(ranks, action, folder, names=CASES):
    processes.python(ranks, processes.PROGRAMS / "run_cases.py", action, folder, *names)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    run_cases(1, "whole", folder := tmp_path_factory.mktemp("serial"))
    return folder


def assert_same(folder, serial, limit, names=CASES):
    for name in names:
        ours, theirs = folder / name, serial / name
        assert frame_times(ours) == [0, UNTIL / 2, UNTIL], name
        expected = results.history(theirs)
        fields = [column[5:] for column in expected if column.startswith("mass_")]
        potentials = [f"mu_{field}" for field in fields] or ["mu"]
        potentials += SOLVED & {*results.frames(theirs)[0].names}
        for number, field in [*product((0, -1), fields or ["phi"]), *product([-1], potentials)]:
            difference = sorted_frame(ours, number, field) - sorted_frame(theirs, number, field)
            allowed = (1e-7 if "adaptive" in name else limit) * (100 if field in potentials else 1)
            assert np.abs(difference).max() < allowed, (name, field)
        for column, values in results.history(ours).items():
            slack = 1e-6 if (name[:2], column) in (("LM", "q"), ("SV", "q")) else limit
            assert values == pytest.approx(expected[column], rel=slack, abs=slack), (name, column)


@LONG
@pytest.mark.parametrize(
    "ranks, every",
    [(2, 1), (3, 2), (8, 7), *(pytest.param(n, 1, marks=pytest.mark.longest) for n in (3, 8))],
)
def test_ranks_agree(tmp_path, serial, ranks, every):
    run_cases(ranks, "whole", tmp_path, names := list(CASES)[::every])
    assert_same(tmp_path, serial, 1e-9, names)


def test_a_few_cases_resume_on_three_ranks(tmp_path):
    names = ["adaptive", "direct", "one cell", "linked", "three fields fed", "stress and charge"]
    run_cases(1, "whole", tmp_path / "whole", names)
    run_cases(1, "half", tmp_path / "halves", names)
    run_cases(3, "resume", tmp_path / "halves", names)
    assert_same(tmp_path / "halves", tmp_path / "whole", 1e-10, names)


@LONG
@pytest.mark.parametrize("before, after", [(1, 3), (1, 1), (3, 2)])
def test_a_run_resumes_on_other_ranks(tmp_path, serial, before, after):
    run_cases(before, "half", tmp_path)
    run_cases(after, "resume", tmp_path)
    # With no step on one rank, it differs as any parallel run does, by its solves to 1e-10.
    assert_same(tmp_path, serial, 1e-10 if before == 1 else 1e-9)


@LONG
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_chained_products_on_a_large_grid_match_single_ones(ranks):
    double, single = np.max(processes.answer(ranks, "chained_products.py"), axis=0)
    assert double < 1e-12
    assert single < 1e-3


def test_mistakes_raise_on_every_rank(tmp_path):
    (tmp_path / "cut.msh").write_text("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 2")
    caught = processes.answer(3, "fail_together.py", tmp_path)
    assert [reports[0][0] for reports in caught.values()] == [True] * 9 + [False] * 2
    for reports in caught.values():
        assert reports == [reports[0]] * 3


def test_a_mesh_runs_on_its_own_communicator():
    program = """
import helpers
from mpi4py import MPI
import dolfinx
cells = 8 + MPI.COMM_WORLD.rank
mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, cells)
sim = helpers.rlm.Simulation(mesh, helpers.model(), initial="x", dt=1 / cells, solver="direct")
assert len(helpers.run(sim, 1).time) == len(sim.phi.x.array) == cells + 1
"""
    processes.python(2, "-c", program)


def test_a_fault_of_a_material_on_one_rank_raises_alike_on_all():
    program = """
import helpers, pytest
from mpi4py import MPI
from helpers import function
rlm, domain = helpers.rlm, helpers.rlm.box(1, 99)
hole = function(domain, lambda x: 1 - 2.0 * (x[0] > 0.999))
for field, velocity, words in [
    (rlm.Conserved(kappa=1, mobility="h"), None, "is -1 at x = .1, 0, 0."),
    (rlm.Conserved(kappa="h"), None, "is -1 at x = .1, 0, 0."),
    (rlm.Diffusing(1, source="u * sqrt(h)"), None, "is nan at x = .1, 0, 0."),
    (rlm.Diffusing(1), "h * x", "enters through 'right'"),
]:
    model = rlm.Model({"u": field}, 0, define={"h": hole}, velocity=velocity)
    with pytest.raises(rlm.InputError, match=words) as caught:
        rlm.Simulation(domain, model, initial="x")
    assert len(set(MPI.COMM_WORLD.allgather(str(caught.value)))) == 1
"""
    processes.python(2, "-c", program)
