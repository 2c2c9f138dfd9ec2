"""Refuses what has a direction, where a periodic seam turns directions."""

import numpy as np

from rlm_fem.base import Floats, InputError, parallel
from rlm_fem.formulas.graph import Formula, evaluate, substituted
from rlm_fem.formulas.symbols import COORDINATES, DIRECTIONS, NORMAL
from rlm_fem.mesh.domain import Domain
from rlm_fem.physics.model import Model

_TRIALS = 32


def require_fit(model: Model, domain: Domain) -> None:
    """Collective."""
    if not (turns := domain.turns):
        return
    places = np.array(parallel.bounds(domain.comm, domain.mesh.geometry.x))
    if model.velocity or model.flow:
        raise InputError(
            "A velocity cannot cross a periodic seam that turns. Mesh the whole body instead."
        )
    for family in model.families:
        options = (
            (family.label("kappa"), family.varying_kappas),
            (family.mobility_label, family.varying_mobilities),
        )
        for label, formulas in options:
            directed = (f for f in formulas if f is not None and f.has(*NORMAL, *DIRECTIONS))
            if not all(_is_kept(formula, turn, places) for formula in directed for turn in turns):
                raise InputError(
                    f"{label} changes with the turn of the mesh's periodic seam, so the whole body "
                    "would not repeat. Give it that symmetry, or mesh the whole body."
                )


def _is_kept(formula: Formula, turn: Floats, places: Floats) -> bool:
    random, formula = (
        np.random.default_rng(0),
        substituted(formula, dict(zip(DIRECTIONS, NORMAL, strict=True))),
    )
    trial = {symbol: random.uniform(0, 1, _TRIALS) for symbol in sorted(formula.symbols, key=str)}
    normals = random.normal(size=(3, _TRIALS))
    points = random.uniform(places[0], places[1], (_TRIALS, 3)).T
    normals /= np.linalg.norm(normals, axis=0)
    before, after = (
        evaluate(
            formula,
            trial
            | dict(zip([*NORMAL, *COORDINATES], [*way @ normals, *way @ points], strict=True)),
        )
        for way in (np.eye(3), turn)
    )
    return np.allclose(before, after, rtol=1e-5, atol=0, equal_nan=True)
