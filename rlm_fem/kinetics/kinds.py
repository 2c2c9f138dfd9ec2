"""The one place that asks which kind a field is."""

from rlm_fem.kinetics.diffusion import Diffusion
from rlm_fem.kinetics.kinetics import Kinetics
from rlm_fem.kinetics.plain_diffusion import PlainDiffusion
from rlm_fem.kinetics.relaxation import Relaxation, RelaxationAboutTheMean
from rlm_fem.physics.family import Mode
from rlm_fem.physics.fields import NonConserved
from rlm_fem.solvers.pool import Pool
from rlm_fem.space.space import Space


def kinetics_of(space: Space, mode: Mode, pool: Pool) -> Kinetics:
    match mode.family.field:
        case NonConserved(keep_mean=True):
            return RelaxationAboutTheMean(space, mode, pool)
        case NonConserved():
            return Relaxation(space, mode, pool)
    return (Diffusion if mode.kappa else PlainDiffusion)(space, mode, pool)
