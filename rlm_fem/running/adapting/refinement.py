"""What the user asks of a mesh that adapts."""

import numbers
from typing import Any

from rlm_fem.base import InputError, checks, settings

_MOST_LEVELS = 24


class Refinement(settings.Configurable):
    """A mesh that follows the fields."""

    def __init__(self, levels: int, *, tolerance: float = 1e-3, where: str | None = None) -> None:
        """For `Simulation(refine=...)`: cells are halved up to `levels` times, and joined again.

        - `tolerance`: the error in space that a coarser cell may make, relative to a field's range.
        - `where`: a condition such as "x < 10", which may hold the fields and t. Cells are finest
          wherever it holds.
        """
        self.levels = checks.whole("refine", levels)
        checks.within("refine", self.levels, 0, _MOST_LEVELS)
        self.tolerance = checks.within("The tolerance of a Refinement", tolerance, 1e-9, 0.1)
        if not isinstance(where, str | None):
            raise InputError(f'where must be a condition such as "x < 10", got {where!r}.')
        self.where = where


def refinement_of(given: Any) -> Refinement | None:
    """From a number of levels, or from a table as case files and checkpoints have it."""
    if isinstance(given, dict):
        is_typed = any(str(key).lower() == "type" for key in given)
        given = settings.build(
            Refinement, given | ({} if is_typed else {"type": "Refinement"}), "refine"
        )
    elif isinstance(given, numbers.Real) and not isinstance(given, bool):
        given = Refinement(given)  # type: ignore[arg-type]
    elif not isinstance(given, Refinement | None):
        raise InputError(f"refine must be a number of levels or a Refinement(...), got {given!r}.")
    return given if given and given.levels else None
