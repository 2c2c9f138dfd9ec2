"""The least memory that a simulation needs, known before anything large is built.

Each figure is in bytes, and somewhat below what runs were measured to take, so that none that fits
is refused. Factorisations are left to `solvers/choice.py`, which does without them if it must.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from rlm_fem.base import memory
from rlm_fem.mesh import reference
from rlm_fem.mesh.domain import Domain
from rlm_fem.physics.fields import Conserved, NonConserved
from rlm_fem.space.space import Space, element_choice

if TYPE_CHECKING:
    from rlm_fem.running.settings import Settings

#: The fraction of its peak that a part still holds once it is built.
_KEPT = 0.3
#: For each value of a member: its owner before and after a remapping, and the parts that move.
_TO_REMAP = 20
_CELLS_A_VERTEX = {"triangle": 2, "prism": 2, "tetrahedron": 6}


class _Counts(NamedTuple):
    axes: int
    is_lumped: bool
    cells: int
    nodes: int
    #: The entries of the cells' matrices, and the points of their quadrature rules.
    entries: int
    points: int
    #: Whether Fourier transforms may stand in for the matrix of an interaction.
    has_waves: bool


def require_room(domain: Domain, settings: "Settings") -> None:
    """Collective."""
    counts, fields = _counts(domain, settings), len(settings.model.members)
    features = [name for name, _ in _features(counts, settings)]
    memory.require(
        domain.comm,
        least_bytes(domain, settings),
        f"{fields} field{'s' * (fields > 1)} of degree {settings.degree} on "
        f"{counts.cells:,} cells" + (f", with {' and '.join(features)}," if features else ""),
        f"Use fewer cells{' or fields' * (fields > 1)}, "
        f"{'a lower degree, ' * (settings.degree > 1)}or more machines.",
    )


def require_room_for_members(space: Space, settings: "Settings", more: int) -> None:
    """In a run, what the job holds is known, and need not be estimated. Collective."""
    added = more * space.numbering.total * (_a_value(settings) + _TO_REMAP)
    memory.require(
        space.comm,
        memory.in_use(space.comm) + added,
        f"Keeping the grains apart on {len(settings.model.members) + more} fields",
        "Resume the run on more machines, or start it with fewer cells.",
    )


def least_bytes(domain: Domain, settings: "Settings") -> float:
    """The parts are built in turn, and the steps then reuse what building has freed."""
    counts, fields = _counts(domain, settings), len(settings.model.members)
    mesh = 75 * counts.cells + 225 * counts.nodes
    # A grid's matrix is written straight into its five or seven diagonals.
    is_a_stencil = domain.is_a_grid and counts.is_lumped and settings.degree == 1
    assembly = 0 if is_a_stencil else (9 if counts.is_lumped else 18) * counts.entries
    assembly += 400 * counts.nodes * (settings.degree > 1)
    parts = [size for _, size in _features(counts, settings)]
    a_field = _a_value(settings) * counts.nodes + (0 if counts.is_lumped else 10 * counts.points)
    remapped = sum(len(family.members) for family in settings.model.remapped)
    steps = fields * a_field + _TO_REMAP * remapped * counts.nodes
    return mesh + max(assembly, *parts, steps + _KEPT * (assembly + sum(parts)))


def _a_value(settings: "Settings") -> int:
    """The history is the longer, the higher the order."""
    method = settings.scheme.method
    if method == "bdf3" or (method == "auto" and settings.dt is None):
        return 104
    return 72 if method in ("bdf1", "cn") else 80


def _counts(domain: Domain, settings: "Settings") -> _Counts:
    cell_type, topology = domain.cell_type, domain.mesh.topology
    degree, is_lumped = element_choice(domain, settings.degree, settings.mass)
    cells = topology.index_map(topology.dim).size_global
    nodes = cells * degree**topology.dim // _CELLS_A_VERTEX.get(cell_type, 1)
    if not domain.motions:
        nodes = max(nodes, topology.index_map(0).size_global)
    in_a_cell = points = reference.element(cell_type, degree).dim
    if not is_lumped:
        points = len(reference.gauss_rule(cell_type, 2 * degree + 2)[1])
    elif cell_type in ("triangle", "tetrahedron"):
        points = 1
    entries = cells * in_a_cell**2
    has_waves = domain.is_a_grid and degree == 1 and len(domain.periodic_axes) == topology.dim
    return _Counts(topology.dim, is_lumped, cells, nodes, entries, cells * points, has_waves)


def _features(counts: _Counts, settings: "Settings") -> Iterator[tuple[str, float]]:
    """Each in words, and with its peak."""
    model, nodes, in_cells = settings.model, counts.nodes, 32 * counts.axes * counts.points
    diffusing = [f for f in model.families if not isinstance(f.field, NonConserved)]
    if weighted := sum(m is not None for f in diffusing for m in f.varying_mobilities):
        yield "a mobility that varies", 16 * counts.points + 80 * counts.axes * weighted * nodes
    elif any(kappa is not None for f in model.families for kappa in f.varying_kappas):
        yield "a kappa that varies", in_cells
    elif model.temperature and any(f.field.descends for f in diffusing):
        yield "thermal noise", in_cells
    if model.velocity:
        yield "a velocity", 100 * counts.axes**2 * nodes
    if model.flow:
        yield "a Flow", 300 * counts.axes * nodes
    by_waves = counts.has_waves and settings.solver == "auto"
    if "displacement" in model.outputs:
        assembled = max(350 * counts.axes**2, 200 * counts.axes**3)
        yield "Elasticity", (100 * counts.axes if by_waves else assembled) * nodes
    if "voltage" in model.outputs:
        yield "Electrostatics", (100 if by_waves else 500) * nodes
    if settings.solver == "multigrid":
        orders = [
            2 if isinstance(f.field, Conserved) else 1 for f in model.families if f.kappa.any()
        ]
        yield 'solver="multigrid"', 150 * max(orders, default=0) ** 2 * nodes
