"""A finite element space with its constant matrices. It knows no model.

Two kinds of array live on the nodes. A *field* holds a function's values. A *load* holds a linear
functional: `pair(load, field)` is its value. With the lumped mass the two coincide, so a step
needs no solve with the mass matrix.
"""

import math
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from rlm_fem.base import (
    Floats,
    Function,
    InputError,
    Integers,
    LastFew,
    Mask,
    Rows,
    checks,
    compat,
    lifetimes,
    parallel,
)
from rlm_fem.kernels.laplacian import Laplacian
from rlm_fem.kernels.vectors import Vectors
from rlm_fem.mesh import reference, symmetry
from rlm_fem.mesh.domain import Domain
from rlm_fem.mesh.tree.refined import RefinedDomain
from rlm_fem.space import matrices
from rlm_fem.space.assembly import Assembler
from rlm_fem.space.hanging import HangingNumbering
from rlm_fem.space.numbering import Numbering
from rlm_fem.space.quadrature import AtGaussPoints, AtNodes

_LANCZOS_STEPS = 40
_SPACES: lifetimes.Shared["Space"] = lifetimes.Shared()


def space_on(domain: Domain, degree: int, mass: str) -> "Space":
    """Simulations on one domain share a space, with its memory and communicators. Collective."""
    # PETSc frees dropped parallel objects only on request.
    PETSc.garbage_cleanup(domain.comm)
    key = id(domain), domain.node_checksum(), element_choice(domain, degree, mass)
    return _SPACES.get(domain.comm, key, lambda: Space(domain, degree, mass))


class Space:
    """Construction and all methods but `pair` are collective."""

    def __init__(self, domain: Domain, degree: int, mass: str) -> None:
        self.domain, self.comm = domain, domain.comm
        self.degree, self.lumped = element_choice(domain, degree, mass)
        self.dimension: int = domain.mesh.topology.dim
        self.function_space = compat.function_space(domain.mesh, self.degree)
        kind: Any = HangingNumbering if isinstance(domain, RefinedDomain) else Numbering
        self.numbering: Numbering = kind(domain, self.function_space, self.degree)
        numbering = self.numbering
        self.size = numbering.size
        with parallel.failing_together(self.comm):
            self.vectors = Vectors(self.size)
        self._stacked = LastFew[Vectors](4)
        self.assembler = Assembler(domain, self.function_space, self.degree, numbering)
        self.node_volumes = self.assembler.node_volumes()
        (self.volume,) = parallel.total(self.comm, [self.node_volumes.sum()])
        # Matrices count volume in mean node volumes, which keeps PETSc's thresholds free of units.
        self.unit_volume = self.volume / numbering.total
        self.stiffness = self.assembler.stiffness(self.lumped)
        self._reject_degenerate_cells()
        self.stiffness.scale(1 / self.unit_volume)

        self.quadrature: AtNodes | AtGaussPoints
        if self.lumped:
            self.pairing = self.node_volumes
            self.quadrature = AtNodes(numbering, self.node_volumes)
        else:
            self.pairing = np.full(self.size, self.unit_volume)
            self.quadrature = AtGaussPoints(
                domain, self.degree, numbering, self.assembler.gauss_rule, self.unit_volume
            )
            self._mass = self.assembler.mass()
            self._mass.scale(1 / self.unit_volume)
        self.laplacian = self.laplacian_without()

    @property
    def stiffness_rule(self) -> tuple[Floats, Floats]:
        """Points and weights in the reference cell that give the stiffness matrix."""
        return self.assembler.lumped_stiffness_rule() if self.lumped else self.assembler.gauss_rule

    def stacked_vectors(self, rows: int) -> Vectors:
        """The arithmetic of so many fields at once."""
        return self._stacked.get(rows, lambda: Vectors(rows, self.size))

    def new_function(self, name: str) -> Function:
        """A copy shares its original's communicators, where a new Function would take two."""
        function = self._blank_function.copy()
        function.name = name
        return function

    def new_vectors(self, name: str) -> tuple[Function, Integers]:
        """A Function of vectors, and for each of its points this space's degree of freedom."""
        function, dofs = self._blank_vectors[0].copy(), self._blank_vectors[1]
        function.name = name
        return function, dofs

    @cached_property
    def _blank_vectors(self) -> tuple[Function, Integers]:
        mesh = self.domain.mesh
        function = dolfinx.fem.Function(compat.function_space(mesh, self.degree, of_vectors=True))
        dofs = np.zeros(len(function.x.array) // mesh.geometry.dim, dtype=np.int64)
        dofs[compat.cell_dofs(function.function_space)] = compat.cell_dofs(self.function_space)
        return function, dofs

    @cached_property
    def _blank_function(self) -> Function:
        return dolfinx.fem.Function(self.function_space)

    def pair(self, load: Floats, field: Floats) -> float:
        """This rank's part of the load's value on the field."""
        return self.vectors.dot(self.pairing, ((1.0, load),), field)

    def load_of(self, field: Floats) -> Floats:
        """The load that integrates this field against any other."""
        return field if isinstance(self.quadrature, AtNodes) else self.quadrature.times_mass(field)

    def right_side(self, load: Floats) -> Floats:
        """The load as the right side of a system of this space's matrices."""
        return load * self.mass_diagonal if self.lumped else load

    def without_mean(self, load: Floats) -> Floats:
        """The mean of mu moves nothing, but would take up the accuracy of a solve."""
        (integral,) = parallel.total(self.comm, self.vectors.weigh(self.pairing, load)[:1])
        return self.vectors.combine((1.0, load), (-integral / self.volume, self._load_of_one))

    @cached_property
    def _load_of_one(self) -> Floats:
        return self.node_volumes / self.pairing

    def laplacian_without(self, rows: Mask | None = None) -> Laplacian:
        """Maps a field to the load of -Laplace(field), which is zero on the given rows."""
        scale = self.unit_volume / self.pairing * (1 if rows is None else ~rows)
        return Laplacian(self.comm, self.stiffness, scale, self.vectors)

    def nodes_on(self, boundary: str) -> Mask:
        cells, sides = self.domain.facets_of(boundary)
        element = reference.element(self.domain.cell_type, self.degree)
        cell_dofs = self.numbering.cell_dofs()
        dofs = [
            cell_dofs[cells[sides == side]][:, local].ravel()
            for side, local in enumerate(element.entity_closure_dofs[-2])
        ]
        return self.numbering.sum_from_cells(np.concatenate(dofs)) > 0

    @cached_property
    def mass_diagonal(self) -> Floats:
        if self.lumped:
            return self.node_volumes / self.unit_volume
        return self._mass.getDiagonal().array.copy()

    def mass_rows(self) -> Rows:
        return (
            self.diagonal_rows(self.mass_diagonal) if self.lumped else matrices.own_rows(self._mass)
        )

    def diagonal_rows(self, values: Floats) -> Rows:
        return matrices.diagonal_rows(values, self.numbering.first, self.numbering.total)

    @cached_property
    def top_eigenvalue(self) -> float:
        """An upper bound on the eigenvalues of M^-1 K."""
        if self.lumped:
            return self.laplacian.top
        sums = abs(matrices.own_rows(self.stiffness)).sum(axis=1).A1
        (bound,) = parallel.largest(self.comm, [(sums / self.mass_diagonal).max(initial=0.0)])
        # Wathen (1987): one cell's mass matrix bounds the spectrum of diag(M)^-1 M.
        points, weights = self.assembler.gauss_rule
        # In other coordinates the worst cell is one at the axis, with one corner off it.
        radii = reference.basis_at(self.domain.cell_type, 1, points)[:, 0]
        weights = weights * symmetry.weight(self.domain.coordinates, radii)
        basis = reference.basis_at(self.domain.cell_type, self.degree, points)
        basis = basis / np.sqrt(weights @ basis**2)
        return bound / np.linalg.eigvalsh(basis.T * weights @ basis)[0]

    @cached_property
    def wave_by_node(self) -> Floats:
        """The squared wavenumber of each node's own basis function."""
        return self.stiffness.getDiagonal().array / self.mass_diagonal

    @cached_property
    def top_by_node(self) -> Floats:
        """The same bound, as far as each node's own cells make it."""
        own = self.wave_by_node
        return own * (
            self.top_eigenvalue / (parallel.largest(self.comm, [own.max(initial=0.0)])[0] or 1.0)
        )

    @cached_property
    def low_eigenvalue(self) -> float:
        """The eigenvalue of half a wave along the domain."""
        return float(math.pi / (self.numbering.upper - self.numbering.lower).max()) ** 2

    @cached_property
    def estimated_top(self) -> float:
        """A closer bound with the lumped mass, by Lanczos's method. It fails only by chance."""
        if self.domain.is_a_grid and self.degree == 1:
            return self.top_eigenvalue
        points, (lower, upper) = self.numbering.points, (self.numbering.lower, self.numbering.upper)
        # Rough, and the same on any number of ranks.
        slant = [9173.3, 7919.7, 6151.1] @ (points - lower[:, None]) / (upper - lower).max()
        new = np.sin(np.abs(slant) ** 1.5)
        new /= np.sqrt(self.node_volumes)
        diagonal: list[float] = []
        vector, beside = np.zeros(self.size), []
        for _ in range(_LANCZOS_STEPS):
            length = math.sqrt(parallel.total(self.comm, [self.pair(new, new)])[0])
            if not length > 1e-8 * self.top_eigenvalue * bool(diagonal):
                return self.top_eigenvalue
            last, vector = vector, new / length
            new = self.laplacian.times(vector, plus=-length * last)
            diagonal += parallel.total(self.comm, [self.pair(new, vector)])
            beside.append(length)
            new -= diagonal[-1] * vector
        largest = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:], -1))[-1]
        return min(float(1.03 * largest), self.top_eigenvalue)

    def widest_spacing(self) -> float:
        """The distance between nodes in the coarsest tenth of the domain, if it were all finest.

        A cell's size is its longest edge on tensor cells. On simplices it is the mean edge, scaled
        so that the cells of a grid count about as the grid's spacing.
        """
        domain, halvings = self.domain, 0
        if isinstance(domain, RefinedDomain):
            halvings, domain = domain.leaves.roots.levels, domain.leaves.roots.domain
        cells = compat.cell_points(domain.mesh)[: domain.cell_count]
        corners = domain.mesh.geometry.x[cells[:: 1 + len(cells) // 20_000]]
        edges = np.array(reference.entities(domain.cell_type)[1])
        lengths = np.linalg.norm(corners[:, edges[:, 0]] - corners[:, edges[:, 1]], axis=2)
        tensor = domain.cell_type in reference.TENSOR_CELLS
        sizes = np.sort(lengths.max(axis=1) if tensor else lengths.mean(axis=1) / 1.2)
        volumes = np.cumsum(sizes**self.dimension)
        local = sizes[np.searchsorted(volumes, 0.9 * volumes[-1])] if len(sizes) else 0.0
        return parallel.largest(self.comm, [local])[0] / (self.degree << halvings)

    def _reject_degenerate_cells(self) -> None:
        bad = not np.isfinite(self.stiffness.getDiagonal().array).all()
        if parallel.anywhere(self.comm, bad or (self.lumped and (self.node_volumes <= 0).any())):
            raise InputError("The mesh has degenerate (flat or folded) cells. Mesh it again.")


def element_choice(domain: Domain, degree: Any, mass: Any) -> tuple[int, bool]:
    """The degree, checked, and whether the mass is lumped."""
    cell_type, degree = domain.cell_type, checks.whole("degree", degree, 1)
    mass = checks.choice("mass", mass, ("auto", "lumped", "consistent"))
    tensor = cell_type in reference.TENSOR_CELLS
    highest = 4 if tensor else 2 if cell_type in ("triangle", "tetrahedron") else 1
    if degree > highest:
        raise InputError(f"degree can be at most {highest} on {cell_type} cells, got {degree}.")
    can_lump = (tensor and domain.is_cartesian) or degree == 1
    if mass == "lumped" and not (can_lump or domain.is_cartesian):
        raise InputError(
            f"Degree {degree} in {domain.coordinates} coordinates has no lumped mass, which would "
            'leave the axis without volume. Use mass="consistent", or degree 1.'
        )
    if mass == "lumped" and not can_lump:
        raise InputError(
            f'Degree {degree} on {cell_type} cells has no lumped mass. Use mass="consistent", '
            "or quadrilaterals or hexahedra."
        )
    return degree, can_lump and mass != "consistent"
