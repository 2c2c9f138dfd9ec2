"""Makes a domain's cells the roots of trees, or says why it cannot. Collective."""

import numpy as np

from rlm_fem.base import InputError, compat
from rlm_fem.mesh.domain import Domain
from rlm_fem.mesh.tree.refined import RefinedDomain
from rlm_fem.mesh.tree.roots import Roots
from rlm_fem.running.settings import Settings
from rlm_fem.schemes.ieq import IEQ
from rlm_fem.space.numbering import Numbering


def roots_of(domain: Domain, settings: Settings) -> Roots:
    assert settings.refine
    if reason := _objection(domain, settings):
        raise InputError(f"refine does not work {reason}")
    if not domain.motions:
        return Roots(domain, settings.refine.levels, None)
    cubic = Numbering(domain, compat.function_space(domain.mesh, 3), 3)
    nodes = cubic.number_of_dof()[cubic.cell_dofs()].astype(np.int64)
    return Roots(domain, settings.refine.levels, nodes)


def _objection(domain: Domain, settings: Settings) -> str | None:
    if compat.VERSION < (0, 9):
        return "before DOLFINx 0.9. Upgrade it, or leave refine out."
    if isinstance(domain, RefinedDomain):
        return "on a mesh that is refined already. Give the domain from which that one came."
    if domain.cell_type == "prism":
        return "on prisms. Use tetrahedra or hexahedra."
    if settings.model.temperature:
        return (
            "with thermal noise, whose fluctuations depend on the size of the cells. Leave out "
            "refine or temperature."
        )
    if isinstance(settings.scheme, IEQ):
        return "with IEQ, which keeps values at quadrature points. Use another scheme."
    return None
