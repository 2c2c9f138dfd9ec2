"""Trees of halvings, and the space on their leaves, on meshes that are halved at random."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import rlm_fem as rlm
from rlm_fem.mesh import reference
from rlm_fem.mesh.tree import forest, halving
from rlm_fem.mesh.tree.refined import RefinedDomain
from rlm_fem.space.carrying import Carrier
from rlm_fem.space.hanging import HangingNumbering
from rlm_fem.space.matrices import own_rows
from rlm_fem.space.parts import connected_parts
from rlm_fem.space.space import Space

from drawn import shift
from helpers import orders
from processes import ROOT
from refined import by_chance, drawn, ragged, roots


def twisted_hexahedra():
    """No two neighbours count their corners alike."""
    grid = rlm.box((1, 1, 1), 2)
    mesh, turns = rlm.mesh.domain.as_arrays(grid), np.random.default_rng(0)
    about_z, about_x = [1, 3, 0, 2, 5, 7, 4, 6], [2, 3, 6, 7, 0, 1, 4, 5]
    for cell in mesh.cells:
        for turn in turns.permutation([about_z, about_x] * 3)[: turns.integers(1, 6)]:
            cell[:] = cell[turn]
    mesh.facet_bits = {}
    return mesh.distribute(grid.comm)


DOMAINS = {
    "interval": lambda: rlm.box(1, 3),
    "triangle": lambda: drawn(2),
    "quadrilateral": lambda: rlm.box((1, 1), (3, 2)),
    "tetrahedron": lambda: drawn(3, cells=2),
    "hexahedron": twisted_hexahedra,
}
SPACES = [
    (name, degree)
    for name in DOMAINS
    for degree in range(1, 5 if name in reference.TENSOR_CELLS else 3)
]


def space_on(leaves, degree, mass="auto"):
    return Space(RefinedDomain(leaves), degree, mass)


def shallow(name, degree=1, seed=0):
    return ragged(DOMAINS[name](), 2 if name == "hexahedron" and degree > 2 else 3, seed)


def coarsened(leaves, seed=5):
    return forest.shared_out(
        forest.joined(leaves, by_chance(leaves, seed, 0.5 ** (1 / leaves.brood)))
    )


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("seed", range(3))
def test_leaves_that_touch_are_at_most_one_level_apart(name, seed):
    fine = shallow(name, seed=seed)
    for leaves in (fine, coarsened(fine), coarsened(coarsened(fine), 6)):
        places = np.vstack(list(halving.lattice_in_parts(name, 4)))
        points, corners = leaves.in_space(places), leaves.in_space(reference.vertices(name))
        pairs = KDTree(np.vstack(points)).sparse_distance_matrix(
            KDTree(np.vstack(corners)), 1e-9, output_type="ndarray"
        )
        gaps = (
            leaves.levels[pairs["i"] // len(places)] - leaves.levels[pairs["j"] // corners.shape[1]]
        )
        assert np.abs(gaps).max() <= 1
        assert space_on(leaves, 1).volume == pytest.approx(1, abs=1e-13)
    assert len(leaves) < len(fine) > 2 * len(fine.roots)


@pytest.mark.parametrize("name, degree", SPACES)
def test_every_field_is_continuous(name, degree):
    """Each leaf's own polynomial is compared with its neighbours', all over their faces."""
    space = space_on(leaves := shallow(name, degree), degree)
    field = np.random.default_rng(1).normal(size=space.size)
    places = np.vstack(list(halving.lattice_in_parts(name, 6)))
    values = (space.numbering.on_leaves(field) @ reference.basis_at(name, degree, places).T).ravel()
    pairs = KDTree(np.vstack(leaves.in_space(places))).query_pairs(1e-9, output_type="ndarray")
    assert np.abs(np.diff(values[pairs])).max() < 1e-11
    assert len(KDTree(space.numbering.points.T).query_pairs(1e-9)) == 0
    assert connected_parts(space)[0] == 1


@pytest.mark.parametrize("name, degree", SPACES)
def test_the_matrices_are_exact_for_a_polynomial(name, degree):
    space = space_on(shallow(name, degree), degree, "consistent")
    x, y, z = space.numbering.points
    field = x**degree + y - 2 * z
    slopes = degree**2 / (2 * degree - 1) + (0, 1, 5)[space.dimension - 1]
    assert space.pair(space.laplacian.times(field), field) == pytest.approx(slopes, rel=1e-11)
    assert space.pair(space.load_of(x**degree), x**degree) == pytest.approx(1 / (2 * degree + 1))


@pytest.mark.parametrize("name, degree", SPACES)
def test_one_matrix_for_each_shape_gives_what_dolfinx_assembles(monkeypatch, name, degree):
    leaves = shallow(name, degree)
    by_shape = space_on(leaves, degree)
    assert len(by_shape.domain.shapes) < len(leaves)
    monkeypatch.setattr(HangingNumbering, "_by_shape", HangingNumbering._cell_by_cell)
    ours, theirs = (own_rows(space.stiffness) for space in (by_shape, space_on(leaves, degree)))
    assert abs(ours - theirs).max() < 1e-12 * abs(theirs).max()


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_the_order_in_space_survives_hanging_nodes(degree):
    from scipy.sparse.linalg import spsolve

    leaves, errors = forest.unrefined(roots(rlm.box((1, 1), 3), 5)), []
    leaves = forest.halved(leaves, by_chance(leaves, 1, 0.4))
    for _ in range(3):
        space = space_on(leaves := forest.halved(leaves, leaves.levels >= 0), degree)
        exact = np.prod(np.cos(np.pi * space.numbering.points[:2]), axis=0)
        matrix = rlm.space.matrices.own_rows(space.stiffness) + space.mass_rows()
        found = spsolve(matrix.tocsc(), space.right_side((1 + 2 * np.pi**2) * exact))
        errors.append(np.sqrt(space.node_volumes @ (found - exact) ** 2))
    assert orders(errors)[-1] > degree + 0.85


@pytest.mark.parametrize("dimension", [2, 3])
def test_boundaries_regions_and_seams_are_inherited(dimension):
    space = space_on(ragged(drawn(dimension, [shift(1)]), 2), 2)
    x, y, _ = space.numbering.points
    assert np.array_equal(space.nodes_on("top"), np.isclose(y, 1))
    assert space.assembler.node_areas("top").sum() == pytest.approx(1)
    west = np.isin(space.domain.marks[:, 0], space.domain.traits.regions["west"])
    plain = Space(drawn(dimension, [shift(1)]), 1, "consistent")
    was_west = np.isin(plain.domain.marks[:, 0], plain.domain.traits.regions["west"])
    volumes = (
        s.quadrature.weights.reshape(len(m), -1)[m].sum()
        for s, m in ((space, west), (plain, was_west))
    )
    assert next(volumes) == pytest.approx(next(volumes))
    # Without the seam, a wave that is periodic would have a flux through it.
    wave = np.sin(2 * np.pi * x)
    assert space.pair(space.laplacian.times(wave), np.cos(2 * np.pi * x)) == pytest.approx(
        0, abs=0.2
    )
    images = np.round(space.numbering.points.T + 1e-7, 6) % [1, 9, 9]
    assert len(np.unique(images, axis=0)) == space.size


@pytest.mark.parametrize("cell_type", list(DOMAINS))
@pytest.mark.parametrize("cells", [1, 2])
def test_a_periodic_box_may_be_one_cell_wide(cell_type, cells):
    dimension = reference.vertices(cell_type).shape[1]
    box = rlm.box((1,) * dimension, cells, cell_type=cell_type, periodic="xyz"[:dimension])
    leaves = ragged(box, 3)
    space, places = space_on(leaves, 2), np.vstack(list(halving.lattice_in_parts(cell_type, 4)))
    field = np.random.default_rng(1).normal(size=space.size)
    values = (space.numbering.on_leaves(field) @ reference.basis_at(cell_type, 2, places).T).ravel()
    tree = KDTree((np.vstack(leaves.in_space(places)) + 1e-7) % 1)
    assert np.abs(np.diff(values[tree.query_pairs(1e-9, output_type="ndarray")])).max() < 1e-11
    assert len(KDTree((space.numbering.points.T + 1e-7) % 1).query_pairs(1e-9)) == 0
    assert space.size > len(leaves)


@pytest.mark.parametrize("file", ["half_disc", "sphere"])
def test_curved_cells_keep_their_shape(file):
    domain = rlm.read_mesh(ROOT / f"meshes/{file}.msh")
    whole = Space(domain, 4, "consistent").volume
    assert space_on(ragged(domain, 1), 4, "consistent").volume == pytest.approx(whole, rel=1e-11)


def test_the_descendants_of_a_tetrahedron_do_not_flatten():
    leaves, worst = forest.unrefined(roots(drawn(3, cells=2), 4))[:8], []
    for _ in range(4):
        corners = (leaves := leaves.children()).in_space(reference.vertices("tetrahedron"))
        edges = corners[:, :, None] - corners[:, None]
        worst.append(
            (
                abs(np.linalg.det(edges[:, 1:, 0])) / np.linalg.norm(edges, axis=3).max((1, 2)) ** 3
            ).min()
        )
    assert worst[1:] == pytest.approx([worst[1]] * 3)


def carried(old, new, fields):
    return Carrier(old, new, [np.zeros(new.size, dtype=bool)] * len(fields))(np.array(fields), None)


@pytest.mark.parametrize("name, degree", SPACES)
def test_a_change_of_mesh_keeps_polynomials_and_integrals_and_is_local(name, degree):
    before = shallow(name, degree)
    after = coarsened(before)
    after = forest.halved(after, by_chance(after, 9, 0.2) & (after.levels < after.roots.levels))
    old, new = space_on(before, degree), space_on(after, degree)
    x, y, z = old.numbering.points
    rough = np.random.default_rng(2).random(old.size)
    smooth, kept, empty = carried(old, new, [x**degree + y - z, rough, rough * (x < 0.03)])
    x, y, z = new.numbering.points
    assert smooth == pytest.approx(x**degree + y - z, abs=1e-11)
    assert new.node_volumes @ kept == pytest.approx(old.node_volumes @ rough, abs=1e-14)
    assert not empty[x > 0.99].any()


def test_integrals_are_kept_on_curved_cells_and_about_an_axis():
    for domain in (
        rlm.read_mesh(ROOT / "meshes/half_disc.msh"),
        rlm.box((1, 1), 3, coordinates="cylindrical"),
    ):
        old = space_on(before := ragged(domain, 2), 1)
        new, field = space_on(coarsened(before), 1), np.cos(old.numbering.points[0] * 3) + 2
        (result,) = carried(old, new, [field])
        assert new.size < old.size
        assert new.node_volumes @ result == pytest.approx(old.node_volumes @ field, rel=1e-14)
