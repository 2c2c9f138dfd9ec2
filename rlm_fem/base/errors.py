"""The errors that users see. Each is raised on every rank alike."""


class InputError(ValueError):
    """An argument, a file or a folder cannot be used. The message names the remedy."""


class StepError(RuntimeError):
    """A step failed. The simulation keeps its last good state."""


class SolveError(StepError):
    """The linear solver failed, which a smaller step seldom cures."""


class NonFiniteError(StepError):
    """A field overflowed, or left the range where the energy is defined."""


class OutputError(InputError, OSError):
    """Results could not be written. What was written before is intact."""
