"""Entries of `define` that come from data, and the ranges in which they hold."""

from collections.abc import Sequence

from rlm_fem.base.settings import Configurable
from rlm_fem.formulas.graph import Formula, OwnOperation
from rlm_fem.formulas.vocabulary import MistakeError


class Defined(Configurable, abstract=True):
    #: How many arguments its head in `define` has, as in "G(c, T)".
    argument_count = 0
    #: Expressions that it takes in place of those.
    inputs: Sequence[str] = ()

    def formula(self, name: str, *inputs: Formula) -> Formula:
        """`name` is the one that it has in `define`."""
        raise NotImplementedError


class Within(OwnOperation):
    """Passes a value on, and marks it as one that should stay in a range."""

    def __init__(self, low: float, high: float, what: str, remedy: str, is_strict: bool) -> None:
        recipe = low, high, what, remedy, is_strict
        super().__init__("within", lambda value: value, "{}", lambda *_: (1,), *recipe)
        self.low, self.high, self._what, self._remedy, self.is_strict = recipe

    def of(self, value: Formula) -> Formula:
        if value.is_number and (complaint := self.complaint(value.value, value.value)):
            raise MistakeError(complaint)
        return self(value)

    def complaint(self, least: float, most: float) -> str | None:
        """Fields overshoot a little, so a range that is not strict has some slack."""
        slack = (1e-12 if self.is_strict else 1e-3) * (self.high - self.low)
        if not (least < self.low - slack or most > self.high + slack):
            return None
        return (
            f"{self._what} is {least if least < self.low - slack else most:.6g}, but its data go "
            f"from {self.low:.6g} to {self.high:.6g}. {self._remedy}"
        )
