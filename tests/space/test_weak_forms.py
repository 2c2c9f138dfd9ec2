"""Forms without a matrix, and rules on facets, against DOLFINx's matrices and Gauss's theorem."""

import numpy as np
import pytest

import rlm_fem as rlm
from rlm_fem.base import compat
from rlm_fem.formulas.graph import ZERO
from rlm_fem.mesh.tree.refined import RefinedDomain
from rlm_fem.space.facets import OnFacets
from rlm_fem.space.space import Space
from rlm_fem.space.weak_forms import CellRule, Form, dot

from drawn import shift
from processes import ROOT
from refined import drawn, ragged

adapts = pytest.mark.skipif(compat.VERSION < (0, 9), reason="refine needs DOLFINx 0.9")
SPACES = {
    "quadrilaterals": lambda: Space(rlm.box((1, 2), (3, 5)), 4, "auto"),
    "hexahedra": lambda: Space(rlm.box((1, 2, 1), 3, periodic="x"), 2, "auto"),
    "triangles": lambda: Space(drawn(2, [shift(1)]), 1, "auto"),
    "tetrahedra": lambda: Space(drawn(3, cells=2), 2, "auto"),
    "curved": lambda: Space(rlm.read_mesh(ROOT / "meshes/half_disc.msh"), 2, "auto"),
    "hanging": lambda: Space(RefinedDomain(ragged(rlm.box((1, 1), 2, periodic="y"))), 3, "auto"),
}
NAMES = [pytest.param(name, marks=[adapts] * (name == "hanging")) for name in SPACES]


@pytest.mark.parametrize("name", NAMES)
def test_it_gives_what_the_assembled_matrix_does(name):
    space = SPACES[name]()
    form = Form(CellRule(space, space.stiffness_rule))
    u, v = form.given(), form.test()
    form.compile(dot(u.slope, v.slope), [dot(u.slope, u.slope)], [u.value])
    field = np.random.default_rng(0).normal(size=space.size)
    (ours,), (energy, _) = form(*space.numbering.extended(field))
    theirs = space.laplacian.times(field) * space.pairing
    assert ours == pytest.approx(theirs, abs=1e-9 * abs(theirs).max())
    assert energy == pytest.approx(theirs @ field, rel=1e-9)


@pytest.mark.parametrize("cell_type, degree", [("quadrilateral", 3), ("triangle", 2)])
def test_only_the_highest_degree_is_rough(cell_type, degree):
    space = Space(rlm.box((1, 1), 2, cell_type=cell_type), degree, "auto")
    form = Form(CellRule(space, space.assembler.gauss_rule))
    rough = form.given().rough
    form.compile(ZERO, [dot(rough, rough)])
    x, y, _ = space.numbering.points
    smooth, top = (form(*space.numbering.extended(x**k + y))[1][0] for k in (degree - 1, degree))
    assert smooth < 1e-25 and top > 1e-3


@pytest.mark.parametrize("nodal", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_what_leaves_through_the_surface_is_the_divergence(name, nodal):
    space = SPACES[name]()
    surface = OnFacets(space, space.domain.exposed_bits(), nodal)
    axis = next(k for k in range(2) if k not in space.domain.periodic_axes)
    outflow = surface.integrals(
        surface.normals[axis] * surface.values(space.numbering.points[axis])
    )
    assert outflow.sum() == pytest.approx(space.volume, rel=1e-9)
    for across in space.domain.periodic_axes:
        assert abs(surface.normals[across]).max() < 1e-9
