"""Settles the mobilities that follow from the energy, or that couple a family's modes."""

from collections.abc import Sequence

import numpy as np

from rlm_fem.base import Floats, InputError
from rlm_fem.formulas import matrices
from rlm_fem.formulas.graph import ZERO, Formula, number
from rlm_fem.formulas.matrices import Matrix
from rlm_fem.physics.family import Family, Mode


def require_fit(family: Family, dimension: int) -> None:
    for label, size in family.sizes:
        if size < dimension or (size > dimension and "current" in label):
            raise InputError(
                f"{label} is given for {size} of the domain's {dimension} axes. Give it for each, "
                "or as a vector such as grad(u)."
                if "current" in label
                else f"{label} is a 2 x 2 tensor, but the domain lies in 3D. Give a 3 x 3 matrix."
            )


def settled(
    family: Family,
    modes: list[Mode],
    basis: Floats | None,
    bulk: Formula,
    symbols: Sequence[Formula],
) -> tuple[list[Mode], Matrix | None]:
    """The modes with their own mobilities, and the matrix between them if they need one."""
    is_varying = family.is_coupled and any(family.varying_mobilities)
    if not (family.has_a_diffusivity or is_varying):
        return modes, None
    pairs = zip(family.varying_mobilities, family.mobility.diagonal(), strict=True)
    own = [varying or number(constant) for varying, constant in pairs]
    matrix = family.mobility_matrix or [
        [entry if k == i else ZERO for k in range(len(own))] for i, entry in enumerate(own)
    ]
    if family.has_a_diffusivity:
        inverse, pivots = matrices.inverse(matrices.hessian(bulk, symbols[family.rows]))
        if any(pivot.value <= 0 for pivot in pivots):
            raise InputError(
                f"{family.mobility_label} is divided by the energy's second derivative, which is "
                "not positive. Give a mobility, or use a Diffusing field."
            )
        matrix = [[own[0] * entry for entry in row] for row in inverse]
    if basis is not None:
        back = [list(map(number, row)) for row in np.linalg.inv(basis)]
        matrix = [[matrices.dot(a, matrices.times(matrix, b)) for b in back] for a in back]
    diagonal = [row[k] for k, row in enumerate(matrix)]
    is_coupled = any(entry for k, row in enumerate(matrix) for entry in row[:k])
    return [
        mode._replace(mobility=entry.value, varying_mobility=None)
        if entry.is_number and not is_coupled
        else mode._replace(mobility=1.0, varying_mobility=entry)
        for mode, entry in zip(modes, diagonal, strict=True)
    ], matrix if is_coupled else None
