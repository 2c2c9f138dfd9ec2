"""Simulations of any size, each with one feature that takes memory."""

from functools import partial

import rlm_fem as rlm


def sized(cells, axes=2, cell_type=None, kind=rlm.NonConserved, field=(), model=(), **options):
    domain = rlm.box([cells] * axes, cells, cell_type=cell_type)
    field = kind(**{"kappa": 1, "count": 1, **dict(field)})
    flow = rlm.Model({"u": field}, "sum((u^2 - 1)^2)/4", **dict(model))
    domain = domain.mesh if options.pop("is_bare", False) else domain
    return rlm.Simulation(domain, flow, initial=rlm.noise(), dt=0.01, **options)


def polycrystal(cells):
    """Its first remappings have come by its 70th step, and have added members."""
    grains = rlm.grains(max(cells**3 // 1000, 2))
    return rlm.Simulation(rlm.box([cells] * 3, cells), rlm.GrainGrowth(width=3), initial=grains)


_SOLID = {"interactions": rlm.Elasticity(misfit="0.01 * u1", young=1, poisson=0.3)}
_FLUX = {"kind": rlm.Conserved, "field": {"mobility": "1 + u^2"}}
#: By the words of its refusal: how to make it, and cells along an axis that take about 100 MB.
CASES = {
    "1 field of degree 1": (sized, 500),
    "32 fields": (partial(sized, field={"count": 32}), 180),
    "degree 2": (partial(sized, degree=2), 160),
    "a mobility that varies": (partial(sized, **_FLUX), 400),
    "a kappa that varies": (partial(sized, field={"kappa": "1 + nx^4/20"}), 360),
    "thermal noise": (partial(sized, kind=rlm.Conserved, model={"temperature": 1e-3}), 360),
    "a velocity": (partial(sized, model={"velocity": ["0", "0"]}), 320),
    "a Flow": (partial(sized, model={"velocity": rlm.Flow(density=1, viscosity=1)}), 200),
    "Elasticity": (partial(sized, model=_SOLID, solver="iterative"), 200),
    "multigrid": (partial(sized, kind=rlm.Conserved, solver="multigrid"), 280),
    "consistent": (partial(sized, mass="consistent", solver="iterative"), 280),
    "no box": (partial(sized, axes=3, cell_type="tetrahedron", is_bare=True), 35),
}
