"""The flags that all demos share."""

import argparse
import contextlib
import itertools
import json
import re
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
        self._usual_cells, self._meshes = cells, {}
        parser.add_argument("--until", type=float, help=f"the end time (default {until:g})")
        parser.add_argument("--cells", type=int, help=f"a side (default {cells})")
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

    def with_meshes(self, by_case: dict[str, tuple[int, int]]) -> "Flags":
        """The cells and the degree of the cases that have their own, unless either is given."""
        self._meshes = by_case
        own = "; ".join(f"{k}: {cells} of degree {p}" for k, (cells, p) in by_case.items())
        self.parser.add_argument("--degree", type=int, help=f"without it and --cells, {own}")
        return self

    def read(self, name: str) -> "Flags":
        """`name` is that of the output folder, and may hold flags in braces."""
        self.parser.parse_args(namespace=self)
        has_a_mesh = any(vars(self).get(key) is not None for key in ("cells", "degree"))
        if not has_a_mesh and vars(self).get("case") in self._meshes:
            self.cells, self.degree = self._meshes[self.case]
        elif self.cells is None:
            self.cells = self._usual_cells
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
            stored = ("dt", "tolerance", "scheme", *_OF_A_SCHEME)
            has_steps = any(vars(self)[k] != self.parser.get_default(k) for k in stored)
            if self.resume and (has_a_mesh or has_steps):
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


def across_the_seams(start: str, side: float) -> str:
    """Where a start jumps at a periodic square's seam, the nodes on it get the mean of both sides.

    One side's value would shift the jump by half a node, which is an error of the first order.
    """
    images = [
        re.sub(r"\bx\b", x, re.sub(r"\by\b", y, start))
        for x, y in itertools.product(*([u, f"where({u} > 0, {u}, {side})"] for u in "xy"))
    ]
    return f"({' + '.join(images)}) / 4"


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
