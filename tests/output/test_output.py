import json
import os
import pty
import shutil
import subprocess

import numpy as np
import pytest
import pyvista
from PIL import Image

import rlm_fem as rlm
from rlm_fem.base.compat import HAS_PRISMS
from rlm_fem.output import folder, results

import processes
from helpers import frame_times, model, run, small, sorted_frame

SPACES = [
    (1, "interval", 3),
    ((1, 2), "triangle", 1),
    ((1, 2), "triangle", 2),
    ((1, 2), "quadrilateral", 4),
    ((1, 2, 1), "tetrahedron", 2),
    ((1, 2, 1), "hexahedron", 2),
    *[((1, 2, 1), "prism", 1)] * HAS_PRISMS,
]


def write_plane_wave(folder, size, cell_type, degree):
    domain = rlm.box(size, 3, cell_type=cell_type, periodic="x")
    sim = rlm.Simulation(
        domain, model(epsilon=1), initial="cos(2*pi*x) + y", degree=degree, dt=1e-3
    )
    run(sim, 0.002, output=folder, save_every=0.001)
    return (3 * degree + 1) ** np.size(size)


@pytest.mark.parametrize("size, cell_type, degree", SPACES)
def test_pyvista_sees_one_mesh_with_all_nodes(tmp_path, size, cell_type, degree):
    folder = tmp_path / "résultats & more"
    nodes = write_plane_wave(folder, size, cell_type, degree)
    reader = pyvista.get_reader(folder / "fields.xdmf")
    assert reader.time_values == [0, 0.001, 0.002]
    grid = reader.read()
    assert isinstance(grid, pyvista.UnstructuredGrid)
    assert (grid.n_points, sorted(grid.point_data)) == (nodes, ["mu", "phi"])
    assert grid["phi"] == pytest.approx(np.cos(2 * np.pi * grid.points[:, 0]) + grid.points[:, 1])
    sizes = grid.compute_cell_sizes()[("Length", "Area", "Volume")[np.size(size) - 1]]
    assert np.abs(sizes).sum() == pytest.approx(np.prod(size))


def write_several_fields(folder):
    fields = {"η": rlm.NonConserved(kappa=1, count=2), "c": rlm.Conserved(kappa=1)}
    initial = {"η": ["x < 0.4", "x > 0.6"], "c": "y"}
    sim = rlm.Simulation(
        rlm.box((1, 1), 4), rlm.Model(fields, "c^2 + sum(η^2)"), initial=initial, dt=1e-3
    )
    run(sim, 0.002, output=folder, save_every=0.001)
    return ["c", "mu_c", "mu_η1", "mu_η2", "η", "η1", "η2"]


def test_pyvista_sees_each_field_and_the_map_of_a_family(tmp_path):
    names = write_several_fields(tmp_path)
    grid = pyvista.get_reader(tmp_path / "fields.xdmf").read()
    assert sorted(grid.point_data) == names
    x = grid.points[:, 0]
    assert np.array_equal(grid["η"], (x < 0.4) + 2 * (x > 0.6))
    assert np.array_equal(results.frames(tmp_path)[0].values("η"), grid["η"])


@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView is not installed")
@pytest.mark.long
def test_both_of_paraviews_readers(tmp_path):
    nodes = [write_plane_wave(tmp_path / f"é & {k}", *space) for k, space in enumerate(SPACES)]
    seen = [(n, ["mu", "phi"]) for n in nodes] + [(25, write_several_fields(tmp_path / "é more"))]
    files = sorted(map(str, tmp_path.glob("*/fields.xdmf")))
    command = ["pvpython", processes.PROGRAMS / "paraview_readers.py", *files]
    plain = {"PATH": "/usr/bin:/bin", "LANG": "C.UTF-8", "HOME": str(tmp_path)}
    command[0] = shutil.which("pvpython")
    out = subprocess.run(
        command, env=plain, capture_output=True, text=True, timeout=100, check=True
    )
    expected = [
        ["vtkUnstructuredGrid", n, names, [0, 0.001, 0.002]] for n, names in seen for _ in range(3)
    ]
    assert json.loads(out.stdout.splitlines()[-1]) == expected


@pytest.mark.parametrize("mass", ["lumped", "consistent"])
def test_mu_is_right_in_the_first_frame(tmp_path, mass):
    sim = rlm.Simulation(rlm.box(1, 200), model(), initial="cos(pi*x)", mass=mass)
    run(sim, 1e-3, output=tmp_path)
    phi = sorted_frame(tmp_path, 0)
    exact = (0.01 * np.pi**2 - 1) * phi + phi**3
    assert sorted_frame(tmp_path, 0, "mu") == pytest.approx(exact, abs=1e-4)


def test_the_folder_holds_the_history_and_the_settings(tmp_path):
    history = run(small(dt=0.03), 1, output=tmp_path, save_every=0.1)
    assert frame_times(tmp_path) == [k / 10 for k in range(11)]
    for name, column in results.history(tmp_path).items():
        assert np.array_equal(column, getattr(history, name))
    settings = json.loads((tmp_path / "run.json").read_text())
    assert (settings["format"], settings["dt"], settings["model"]["epsilon"]) == (3, 0.03, 0.1)
    assert settings["versions"]["rlm-fem"] == rlm.__version__
    assert not list(tmp_path.rglob("*.partial"))


def test_given_and_logarithmic_times_and_a_second_call(tmp_path):
    run(sim := small(), 2, output=tmp_path, save_at=[0.5, 0.07, 99], save_log=(0.01, 1))
    run(sim, 20)
    assert frame_times(tmp_path) == [0, 0.01, 0.07, 0.1, 0.5, 1, 2, 10, 20]


def test_earlier_results_are_kept_unless_told(tmp_path):
    run(small(), 0.3, output=tmp_path)
    (notes := tmp_path / "fields/notes.txt").write_text("mine")
    with pytest.raises(rlm.InputError, match="earlier run"):
        run(sim := small(), 0.2, output=tmp_path)
    assert frame_times(tmp_path) == [0, 0.3]
    run(sim, 0.2, output=tmp_path, overwrite="backup")
    assert (frame_times(tmp_path), frame_times(tmp_path / "earlier-1")) == ([0, 0.2], [0, 0.3])
    assert rlm.Simulation.resume(tmp_path / "earlier-1").time == 0.3
    run(small(), 0.1, output=tmp_path, overwrite=True)
    assert frame_times(tmp_path) == [0, 0.1]
    assert notes.read_text() == "mine"
    with pytest.raises(rlm.InputError, match="Another run has written"):
        run(sim, 0.4)


def test_a_run_waits_for_a_dying_one_to_let_go_of_the_folder(tmp_path, monkeypatch):
    dying, pauses = folder.Claim(tmp_path), []

    def sleep(seconds):
        pauses.append(seconds)
        if sum(pauses) > 1:
            dying.release()

    monkeypatch.setattr(folder.time, "sleep", sleep)
    run(small(dt=0.1), 0.1, output=tmp_path)
    assert frame_times(tmp_path) == [0, 0.1]
    assert sum(pauses) > 1


def test_two_runs_cannot_write_one_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(folder.time, "sleep", lambda _: None)

    def intrude(_):
        with pytest.raises(rlm.InputError, match="Another run is writing"):
            run(small(), 1, output=tmp_path, overwrite=True)

    run(small(dt=0.1), 0.1, output=tmp_path, callback=intrude)
    assert frame_times(tmp_path) == [0, 0.1]


def test_the_bytes_written_for_a_frame_do_not_grow(tmp_path):
    import psutil

    counts, me = [], psutil.Process()
    run(
        small(dt=1e-3),
        2,
        output=tmp_path,
        save_every=1e-3,
        callback=lambda _: counts.append(me.io_counters().write_chars),
    )
    costs = np.diff(counts)
    assert len(frame_times(tmp_path)) == 2001
    assert np.median(costs[-100:]) < 1.01 * np.median(costs[:100])


def test_progress_is_plain_lines_without_a_terminal(capsys):
    small(dt=0.01).run(1)
    lines = capsys.readouterr().err.split("\n")
    assert len(lines) < 8
    assert all(word in lines[-3] for word in ("100%", "t = 1", "energy", "step 100"))
    assert all(word in lines[-2] for word in ("100 steps", "set-up", "solves", "output"))


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.mpirun)])
def test_progress_is_one_bar_on_a_terminal(ranks):
    ours, theirs = pty.openpty()
    process = processes.start(ranks, "-c", "import helpers; helpers.small().run(1)", stderr=theirs)
    assert processes.finish(process).returncode == 0
    os.close(theirs)
    shown = os.read(ours, 100_000).decode()
    os.close(ours)
    assert "\r100%|" in shown
    assert shown.count("set-up") == 1


@pytest.mark.parametrize("opengl", [True, False])
@pytest.mark.parametrize("size", [(1,), (1, 1), (1, 1, 1), "sphere"])
def test_snapshots_show_the_field(tmp_path, monkeypatch, size, opengl):
    if not opengl:
        monkeypatch.setattr("rlm_fem.output.rendering._has_opengl", lambda: False)
    on_sphere = size == "sphere"
    domain = rlm.read_mesh(processes.ROOT / "meshes/sphere.msh") if on_sphere else rlm.box(size, 10)
    initial = "z / 100" if on_sphere else rlm.droplets([(0.5,) * len(size)], 0.3)
    run(
        rlm.Simulation(domain, model(epsilon=20 if on_sphere else 0.07), initial=initial),
        0.01,
        output=tmp_path,
    )
    red, _, blue = np.asarray(Image.open(rlm.plot(tmp_path, "snapshots")).convert("RGB")).T.astype(
        int
    )
    assert (blue > red + 50).mean() > 0.002 if size == (1,) else (red > blue + 50).mean() > 0.02


@pytest.mark.long
def test_curves_and_an_animation(tmp_path):
    run(small(), 3, output=tmp_path, save_every=1)
    assert Image.open(rlm.plot(tmp_path, "animation")).n_frames == 4
    assert np.asarray(Image.open(rlm.plot(tmp_path, "history"))).std() > 10
    with pytest.raises(rlm.InputError, match="output folder"):
        rlm.plot(tmp_path / "nothing")


def test_the_solver_runs_without_the_plotting_libraries(tmp_path):
    program = f"""
import sys
sys.modules["matplotlib"] = sys.modules["pyvista"] = None
import helpers
helpers.small().run(0.1, output={str(tmp_path)!r})
helpers.rlm.plot({str(tmp_path)!r})
"""
    assert (
        "pip install matplotlib pyvista" in processes.python(1, "-c", program, check=False).stderr
    )
    assert frame_times(tmp_path) == [0, 0.1]
