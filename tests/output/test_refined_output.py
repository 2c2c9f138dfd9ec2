"""Folders of runs whose mesh adapts."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

import rlm_fem as rlm
from rlm_fem import cli
from rlm_fem.base import compat
from rlm_fem.output import results

import processes
from helpers import run
from refined import RUNS, UNTIL, WELL, drawn

pytestmark = [
    pytest.mark.filterwarnings("ignore:The mesh is too coarse"),
    pytest.mark.skipif(compat.VERSION < (0, 9), reason="It needs DOLFINx 0.9."),
]


@pytest.fixture(scope="module")
def periodic(tmp_path_factory):
    sim, folder = RUNS["periodic"](), tmp_path_factory.mktemp("periodic")
    return sim, run(sim, UNTIL, output=folder, save_every=UNTIL / 20), folder


def test_each_frame_has_its_own_mesh_which_is_written_once(periodic):
    sim, history, folder = periodic
    stored = rlm.load(folder)
    sizes = [len(stored.mesh(time)[0]) for time in stored.times]
    assert 2 < len(list(folder.glob("fields/mesh-*"))) == 1 + np.count_nonzero(np.diff(sizes)) < 12
    assert [len(stored.field(time=time)) for time in stored.times] == sizes
    assert stored.field() == pytest.approx(sim.sample(stored.points[:, :2]), abs=1e-12)
    assert stored.field(time=0).max() > 0.99 and stored.grid(0).n_points == sizes[0]
    assert np.array_equal(stored.history.nodes, history.nodes)


def test_measures_and_pictures(periodic, capsys):
    sim, _, folder = periodic
    assert cli.main(["measure", str(folder), "--level", "0"]) == 0
    last = np.genfromtxt(folder / "measures.csv", delimiter=",", names=True)[-1]
    assert last["count"] == len(sim.particles("phi > 0")) == 1
    assert last["mean_volume"] == pytest.approx(sim.particles("phi > 0").volumes[0], rel=1e-9)
    assert last["volume_fraction"] == pytest.approx(last["mean_volume"] / 96**2)
    assert last["interface_size"] == pytest.approx(sim.interface_size(0))

    def grey(kind):
        pixels = np.array(Image.open(rlm.plot(folder, kind, times=[0])).convert("RGB"), int)
        middle = pixels[
            len(pixels) // 3 : -len(pixels) // 3, pixels.shape[1] // 8 : pixels.shape[1] // 2
        ]
        return (middle[..., 0] > 40).mean()

    assert grey("cells") > 0.02 + grey("snapshots")


SHAPES = [
    *(("interval", 1), ("quadrilateral", 1), ("quadrilateral", 3), ("quadrilateral", 4)),
    *(("triangle", 1), ("triangle", 2), ("hexahedron", 1), ("hexahedron", 2), ("tetrahedron", 1)),
    ("tetrahedron", 2),
]


def smooth(domain, degree, folder):
    """Its contours cross every change of level."""
    refine = rlm.Refinement(3, tolerance=0.1, where="x^2 + y^2 + z^2 < 0.05")
    flow = rlm.Model({"u": rlm.Diffusing(1)}, 0)
    sim = rlm.Simulation(
        domain, flow, initial="x + y/2 + z/3 + x*y/4", refine=refine, degree=degree
    )
    run(sim, 0, output=folder)
    return sim


@pytest.mark.parametrize("cell_type, degree", [*SHAPES[1:], ("file", 1), ("file", 2)])
def test_contours_have_no_cracks(tmp_path, cell_type, degree):
    dimension = 2 if cell_type in ("triangle", "quadrilateral") else 3
    box = (
        drawn(3, cells=2)
        if cell_type == "file"
        else rlm.box((1,) * dimension, 2, cell_type=cell_type)
    )
    smooth(box, degree, tmp_path)
    grid = rlm.load(tmp_path).grid()
    sizes = grid.compute_cell_sizes()[("Area", "Volume")[dimension - 2]]
    assert sizes.sum() == pytest.approx(1) and sizes[sizes < 0].sum() > -0.01
    for level in (0.2371, 0.5137, 0.9319):
        contour = grid.contour([level], "u")
        if dimension == 2:
            ends = contour.points[np.bincount(contour.lines.reshape(-1, 3)[:, 1:].ravel()) == 1]
        else:
            ends = contour.extract_feature_edges(
                feature_edges=False, manifold_edges=False, non_manifold_edges=False
            ).points
        assert len(ends) and np.minimum(ends, 1 - ends)[:, :dimension].min(axis=1).max() < 1e-9


@pytest.mark.parametrize("cell_type, degree", SHAPES)
def test_an_array_has_the_finest_spacing(tmp_path, cell_type, degree):
    dimension = {"interval": 1, "triangle": 2, "quadrilateral": 2}.get(cell_type, 3)
    sim = smooth(rlm.box((1,) * dimension, 2, cell_type=cell_type), degree, tmp_path)
    array = rlm.load(tmp_path).array()
    assert array.shape == (16 * degree + 1,) * dimension
    places = np.indices(array.shape).reshape(dimension, -1).T[::7] / (16 * degree)
    assert array.ravel()[::7] == pytest.approx(sim.sample(places), abs=1e-12)


def test_a_case_file_and_a_solid(tmp_path):
    (tmp_path / "case.toml").write_text(
        """format = 1
        domain = { type = "box", size = [32, 32], cells = 2 }
        run = { until = 1, output = "out" }
        [model]
        energy = "(u^2 - 1)^2 / 4"
        fields = { u = { type = "NonConserved", kappa = 1 } }
        interactions = [{ type = "Elasticity", misfit = "u / 99", young = 1, poisson = 0.3 }]
        [simulation]
        initial = "tanh(8 - sqrt(x^2 + y^2))"
        refine = { levels = 4, where = "x > 31" }
        """
    )
    assert cli.main(["run", str(tmp_path / "case.toml")]) == 0
    stored, sim = rlm.load(tmp_path / "out"), rlm.Simulation.resume(tmp_path / "out")
    expected = sim.sample(stored.points[:, :2], "displacement")
    assert stored.field("displacement")[:, :2] == pytest.approx(expected, abs=1e-8)
    assert np.count_nonzero(stored.points[:, 0] == 32) == 33


def test_an_older_folder_counts_its_nodes():
    folder = processes.TESTS / "format_1/ieq_on_a_box"
    nodes = len(rlm.Simulation.resume(folder)._engine.state.phi[0])
    assert set(rlm.load(folder).history.nodes) == {nodes}


@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView is not installed")
@pytest.mark.long
def test_paraviews_readers_follow_the_mesh(periodic, tmp_path):
    flow = rlm.AllenCahn(WELL, epsilon=1)
    solid = rlm.Simulation(rlm.box((16,) * 3, 1), flow, initial=-1, refine=4, dt=1)
    run(solid, 1, output=tmp_path)
    solid.set("phi", rlm.droplets([(0, 0, 0)], 6))
    run(solid, 2)
    folders = periodic[2], tmp_path
    command = [shutil.which("pvpython"), processes.PROGRAMS / "paraview_readers.py"]
    command += [folder / "fields.xdmf" for folder in folders]
    plain = {"PATH": "/usr/bin:/bin", "LANG": "C.UTF-8", "HOME": str(tmp_path)}
    out = subprocess.run(
        command, env=plain, capture_output=True, text=True, timeout=100, check=True
    )
    sizes = [
        len(results.frames(folder)[-1].array("points")) for folder in folders for _ in range(3)
    ]
    assert [seen[1] for seen in json.loads(out.stdout.splitlines()[-1])] == sizes
