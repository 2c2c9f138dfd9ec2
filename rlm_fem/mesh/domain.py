"""A DOLFINx mesh with names for parts of its boundary and of its cells."""

import hashlib
import weakref
import zlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import dolfinx
import numpy as np

from rlm_fem.base import Floats, InputError, Integers, Mesh, checks, compat, lifetimes, parallel
from rlm_fem.base.lookup import lookup
from rlm_fem.mesh import reference, symmetry
from rlm_fem.mesh.traits import Traits

_LIVING: weakref.WeakSet["Domain"] = weakref.WeakSet()
_BY_RECIPE: lifetimes.Shared["Domain"] = lifetimes.Shared()
_BY_BARE_MESH: lifetimes.Shared["Domain"] = lifetimes.Shared()


class Domain:
    """Where the model lives. `.mesh` is the DOLFINx mesh."""

    #: The facets that may lie outside, if not all of those that DOLFINx takes to.
    outer_bits: Any = 0xFF

    def __init__(
        self,
        mesh: Mesh,
        *,
        boundaries: Mapping[str, Any] | None = None,
        facet_tags: Any = None,
        coordinates: str = "cartesian",
    ) -> None:
        """Collective. `mesh` is a DOLFINx mesh. `boundaries` maps each name to one of:

        - a callable of x, as for `dolfinx.mesh.locate_entities_boundary`;
        - a tag, or a list of tags, of the MeshTags `facet_tags`.

        With `facet_tags` alone, each tag's number is its name. `coordinates` is "cartesian",
        "cylindrical" or "spherical", with x as the radius.
        """
        if not isinstance(mesh, dolfinx.mesh.Mesh):
            raise InputError(
                f"Expected a domain from box() or read_mesh(), or a DOLFINx mesh; got {mesh!r}."
            )
        if mesh.geometry.x.dtype != np.float64:
            raise InputError("The mesh has single precision. Create it with dtype=np.float64.")
        lifetimes.keep_until_safe(mesh)
        _LIVING.add(self)
        self.mesh, self.comm = mesh, parallel.private(mesh.comm)
        self.cell_type = compat.cell_type(mesh)
        self.cell_count = mesh.topology.index_map(mesh.topology.dim).size_local
        #: A number for each owned cell that is the same on any number of ranks.
        self.cell_keys: Integers = np.array(
            mesh.topology.original_cell_index[: self.cell_count], dtype=np.int64
        )
        #: For each name and owned cell, bit k says that the cell's facet k belongs to it.
        self.facet_bits: dict[str, Integers] = {}
        #: The arguments of `box`, if that made the domain.
        self.box_arguments: dict[str, Any] | None = None
        self._checksum = self.node_checksum()
        #: Whether it was handed out in place of an equal one.
        self.stands_for_many = False
        #: For each owned cell its zone, and then its facets on each seam's near and far side.
        self.marks: Integers = np.zeros((self.cell_count, 1), dtype=np.int32)
        self.adopt(Traits(symmetry.checked(coordinates)))
        self.seconds_to_build = 0.0
        if boundaries is None and facet_tags is not None:
            tags = set().union(*self.comm.allgather(set(facet_tags.values.tolist())))
            boundaries = {str(tag): tag for tag in sorted(tags)}
        if not isinstance(boundaries or {}, Mapping):
            raise InputError(f"boundaries must map names to callables or tags, got {boundaries!r}.")
        for name, where in (boundaries or {}).items():
            self.facet_bits[str(name)] = self._mark(name, where, facet_tags)

    @property
    def boundary_names(self) -> tuple[str, ...]:
        return tuple(self.facet_bits)

    @property
    def region_names(self) -> tuple[str, ...]:
        return tuple(self.traits.regions)

    @property
    def coordinates(self) -> str:
        return self.traits.coordinates

    @property
    def is_cartesian(self) -> bool:
        return self.coordinates == "cartesian"

    @property
    def is_a_grid(self) -> bool:
        """Whether its Laplacian is a sum of the same uniform one along each axis."""
        is_a_box = self.box_arguments is not None and self.is_cartesian
        return is_a_box and self.cell_type in reference.TENSOR_CELLS

    def adopt(self, traits: Traits) -> None:
        """Collective."""
        self.traits = traits
        #: For each periodic seam, the 4 x 4 matrix that takes its near side to its far side.
        self.motions: list[Floats] = list(map(np.array, traits.motions))
        #: The 3 x 3 parts of those that are no plain shifts.
        self.turns = [m[:3, :3] for m in self.motions if np.abs(m[:3, :3] - np.eye(3)).max() > 1e-6]
        #: The axes along which one shift leads across the whole bounding box.
        self.periodic_axes: tuple[int, ...] = ()
        if self.motions:
            sizes = np.ptp(parallel.bounds(self.comm, self.mesh.geometry.x), axis=0)
            shifts = [np.abs(m[:3, 3]) for m in self.motions if np.allclose(m[:3, :3], np.eye(3))]
            self.periodic_axes = tuple(
                axis
                for axis, edge in enumerate(np.diag(sizes))
                if any(np.abs(shift - edge).max() < 1e-4 * sizes[axis] for shift in shifts)
            )
        symmetry.require_fit(self.coordinates, self.mesh, self.motions)

    def node_checksum(self) -> int:
        return zlib.crc32(self.mesh.geometry.x)

    def was_moved(self) -> bool:
        """Collective."""
        return parallel.anywhere(self.comm, self.node_checksum() != self._checksum)

    def boundary_called(self, name: Any) -> str:
        """The domain's own spelling of a boundary's name."""
        name = name if name in self.facet_bits else self.traits.aliases.get(name, name)
        if name in self.traits.joined:
            raise InputError(
                f"{name!r} is joined to its periodic partner, so it is no boundary. Drop the "
                'condition on it, or read the mesh with periodic="".'
            )
        return checks.choice("boundary", name, self.facet_bits)

    def facets_of(self, name: str) -> tuple[Integers, Integers]:
        """The owned cells along a boundary, and which facet of each lies on it."""
        return facets_in(self.facet_bits[self.boundary_called(name)])

    def exposed_bits(self) -> Integers:
        """The facets on the body's surface, which those of periodic seams are not. Collective."""
        if self.box_arguments is not None:
            return np.bitwise_or.reduce(
                [np.zeros(self.cell_count, np.uint8), *self.facet_bits.values()]
            )
        facets = compat.cell_facets(self.mesh)[: self.cell_count]
        outer = np.isin(facets, dolfinx.mesh.exterior_facet_indices(self.mesh.topology))
        seams = np.bitwise_or.reduce(self.marks[:, 1:], axis=1)
        return (outer @ (1 << np.arange(facets.shape[1])) & ~seams).astype(np.uint8)

    def _mark(self, name: str, where: Any, facet_tags: Any) -> Integers:
        facets = compat.cell_facets(self.mesh)[: self.cell_count]
        if callable(where):
            chosen = dolfinx.mesh.locate_entities_boundary(
                self.mesh, self.mesh.topology.dim - 1, where
            )
        elif facet_tags is None or facet_tags.dim != self.mesh.topology.dim - 1:
            raise InputError(f"The boundary {name!r} needs a callable of x, or facet_tags.")
        else:
            chosen = facet_tags.indices[np.isin(facet_tags.values, where)]
        bits = np.isin(facets, chosen) @ (1 << np.arange(facets.shape[1]))
        if not parallel.anywhere(self.comm, bits.any()):
            raise InputError(f"The boundary {name!r} holds no facet. Check its callable or tag.")
        return bits.astype(np.uint8)


def facets_in(bits: Integers) -> tuple[Integers, Integers]:
    """The cell and the side of each facet that has a bit."""
    (cells,) = np.nonzero(bits)
    rows, sides = np.nonzero(bits[cells, None] >> np.arange(6) & 1)
    return cells[rows], sides


@dataclass
class MeshArrays:
    """A mesh as plain arrays, of which each rank may hold any stretch, in rank order."""

    cell_type: str
    degree: int
    points: Floats
    cells: Integers
    facet_bits: dict[str, Integers]
    variant: str = "equispaced"
    cell_keys: Integers | None = None
    #: The cells' marks, as a domain has them.
    marks: Integers | None = None
    traits: Traits = field(default_factory=Traits)

    def distribute(self, comm: parallel.Comm, stay: bool = False) -> Domain:
        """Collective. With `stay`, the cells are already on the ranks that should own them."""
        words = self.cell_type, self.variant, self.traits, *self.facet_bits
        digest = hashlib.sha256(repr(words).encode())
        for array in self.points, self.cells, self.cell_keys, self.marks, *self.facet_bits.values():
            digest.update(b"" if array is None else np.ascontiguousarray(array).data)
        return built_or_reused(comm, digest.digest(), lambda comm: self._build(comm, stay))

    def _build(self, comm: parallel.Comm, stay: bool) -> Domain:
        counts = comm.allgather(len(self.cells))
        numbers = sum(counts[: comm.rank]) + np.arange(len(self.cells))
        mesh = compat.create_mesh(
            comm,
            self.cell_type,
            self.cells,
            self.points,
            degree=self.degree,
            variant=self.variant,
            stay=stay,
        )
        domain = Domain(mesh)
        keys = numbers if self.cell_keys is None else self.cell_keys
        marks = np.zeros_like(keys) if self.marks is None else self.marks
        table = np.column_stack([keys, *self.facet_bits.values(), marks]).astype(np.int64)
        table = lookup(comm, numbers, table, domain.cell_keys)
        domain.cell_keys = table[:, 0].copy()
        for column, name in enumerate(self.facet_bits, 1):
            domain.facet_bits[name] = table[:, column].astype(np.uint8)
        domain.marks = table[:, 1 + len(self.facet_bits) :].astype(np.int32)
        domain.adopt(self.traits)
        return domain


def built_or_reused(
    comm: parallel.Comm, recipe: Hashable, build: Callable[[parallel.Comm], Domain]
) -> Domain:
    """A new domain. Once MPI has no room for more, a living one of the same recipe. Collective."""
    comm = parallel.private(comm)
    key = id(comm), recipe
    twin = _BY_RECIPE.find(comm, key)
    if not (twin and twin.stands_for_many) and lifetimes.room_for_a_mesh(comm, len(_LIVING)):
        return _BY_RECIPE.add(key, build(comm))
    if twin is None or twin.was_moved():
        raise lifetimes.no_room()
    twin.stands_for_many = True
    return twin


def as_domain(domain: Any) -> Domain:
    """Collective."""
    if isinstance(domain, dolfinx.mesh.Mesh):
        return _BY_BARE_MESH.get(domain.comm, id(domain), lambda: Domain(domain))
    if not isinstance(domain, Domain):
        return Domain(domain)
    is_bound = domain.box_arguments or domain.stands_for_many or domain.motions
    if is_bound and domain.was_moved():
        if domain.stands_for_many:
            raise lifetimes.no_room()
        if domain.motions:
            remedy = "its size and origin" if domain.box_arguments else "scale"
            raise InputError(f"The nodes of a periodic mesh were moved. Use {remedy}.")
        # Its arguments no longer describe it, so checkpoints must store the mesh itself.
        domain.box_arguments = None
    symmetry.require_fit(domain.coordinates, domain.mesh, domain.motions)
    return domain


def as_arrays(domain: Domain) -> MeshArrays:
    """This rank's owned cells and points. Collective."""
    geometry = domain.mesh.geometry
    index_map = geometry.index_map()
    owned = np.arange(*index_map.local_range)
    cells = compat.cell_points(domain.mesh)[: domain.cell_count]
    degree, variant = compat.geometry_element(domain.mesh)
    return MeshArrays(
        domain.cell_type,
        degree,
        geometry.x[: len(owned), : geometry.dim],
        np.concatenate([owned, index_map.ghosts])[cells],
        domain.facet_bits,
        variant,
        domain.cell_keys,
        domain.marks,
        domain.traits,
    )
