"""The flags that all demos share."""

import argparse
import contextlib
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import rlm_fem as rlm

from _reports import WORLD, say

SCHEMES = ("rlm-pc", "rlm-q", "sav", "rsav", "wsav", "lm", "svm", "ieq")
_OF_A_SCHEME = ("alpha", "shift", "stabilization")


class Flags(argparse.Namespace):
    """Add to `parser` if need be. After `read`, each flag is an attribute."""

    def __init__(self, doc: str | None, *, until: float, cells: int) -> None:
        self.parser = parser = argparse.ArgumentParser(description=doc)
        self.default_until, self._has_scheme = until, False
        parser.add_argument("--until", type=float, help=f"the end time (default {until:g})")
        parser.add_argument("--cells", type=int, default=cells, help=f"a side (default {cells})")
        parser.add_argument("--dt", type=float, help="a fixed step, instead of the demo's own")
        parser.add_argument("--output", type=Path, help="the output folder (default results/NAME)")
        parser.add_argument("--resume", action="store_true", help="go on with the run in it")
        _shorten_users_mistakes()

    def with_scheme(self) -> "Flags":
        """`steps` then holds the arguments `scheme`, `dt` and `tolerance` of a Simulation."""
        add, self._has_scheme = self.parser.add_argument, True
        add("--scheme", default="rlm-pc", help=f"{', '.join(SCHEMES)}; add -cn or -bdf1 to -bdf3")
        add("--alpha", type=float, help="for the RLM schemes (default: automatic)")
        add("--shift", type=float, help="the constant under the root of SAV and its relatives")
        add("--stabilization", type=float, help="S (default: automatic)")
        add("--tolerance", type=float, help="of adaptive steps")
        return self

    def read(self, name: str) -> "Flags":
        """`name` is that of the output folder, and may hold flags in braces."""
        self.parser.parse_args(namespace=self)
        self.output = self.output or Path("results", name.format(**vars(self)))
        self.has_until = self.until is not None
        if not self.has_until:
            self.until = self.default_until
            with contextlib.suppress(OSError):
                if self.resume:
                    self.until = json.loads((self.output / "run.json").read_text())["run"]["until"]
                    self.has_until = True
        if self._has_scheme:
            given = {key: vars(self)[key] for key in _OF_A_SCHEME if vars(self)[key] is not None}
            chosen = scheme(self.scheme, **given)
            self.steps = {"scheme": chosen, "dt": self.dt, "tolerance": self.tolerance}
            stored = ("cells", "dt", "tolerance", "scheme", *_OF_A_SCHEME)
            if self.resume and any(vars(self)[k] != self.parser.get_default(k) for k in stored):
                say("A resumed run keeps its own mesh, scheme and step.")
        return self

    def on_steps(self, times: Sequence[float] | Any) -> Any:
        """Save times, rounded so that a run with --dt takes no other step than dt."""
        return np.round(np.divide(times, self.dt)) * self.dt if self.dt else times

    def if_reached(self, times: Sequence[float]) -> Sequence[float] | None:
        """The times of snapshots, unless --until ends the run before them."""
        return times if max(times) <= self.until else None


def scheme(name: str, **options: Any) -> Any:
    """A scheme from a name such as rlm-q-cn."""
    parts = name.lower().replace("_", "-").split("-")
    method = [parts.pop()] if parts[-1].startswith(("bdf", "cn")) else []
    if "".join(parts) not in [known.replace("-", "") for known in SCHEMES]:
        raise rlm.InputError(f"Unknown scheme {name!r}. Choose from: {', '.join(SCHEMES)}.")
    try:
        return getattr(rlm, "".join(parts).upper())(*method, **options)
    except TypeError as error:
        raise rlm.InputError(f"{name} does not take this flag ({error}). Leave it out.") from None


def log_times(first: float, last: float) -> list[float]:
    """About eight round times a decade."""
    return [
        float(f"{time:.2g}") for time in 10 ** np.arange(np.log10(first), np.log10(last), 1 / 8)
    ]


def _shorten_users_mistakes() -> None:
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        if not isinstance(error, rlm.InputError | rlm.StepError):
            previous(kind, error, trace)
        elif WORLD.rank == 0:
            print(f"{kind.__name__}: {error}", file=sys.stderr, flush=True)

    sys.excepthook = hook
