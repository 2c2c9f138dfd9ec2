"""The flags and the closing words that all demos share."""

import argparse
import contextlib
import itertools
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import rlm_fem as rlm

# isort: split
from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

WORLD = MPI.COMM_WORLD
SCHEMES = ("rlm-pc", "rlm-q", "sav", "rsav", "wsav", "lm", "svm", "ieq")


class Demo:
    """Add flags to `parser` if need be; `options` then reads the command line."""

    def __init__(self, doc: str | None, *, until: float, cells: int) -> None:
        self.parser = parser = argparse.ArgumentParser(description=doc)
        self._default_until = until
        parser.add_argument("--until", type=float, help=f"the end time (default {until:g})")
        parser.add_argument("--cells", type=int, default=cells, help=f"a side (default {cells})")
        parser.add_argument("--dt", type=float, help="a fixed step, instead of the demo's own")
        parser.add_argument("--output", type=Path, help="the output folder (default results/NAME)")
        parser.add_argument("--resume", action="store_true", help="go on with the run in it")
        _shorten_users_mistakes()

    def with_scheme_flags(self) -> "Demo":
        add = self.parser.add_argument
        add("--scheme", default="rlm-pc", help=f"{', '.join(SCHEMES)}; add -bdf1, -cn or -bdf2")
        add("--alpha", type=float, help="for the RLM schemes (default: automatic)")
        add("--shift", type=float, help="the constant under the root of SAV and its relatives")
        add("--stabilization", type=float, help="S (default: automatic)")
        add("--tolerance", type=float, help="of adaptive steps")
        return self

    def read(self, name: str) -> "Demo":
        """`name` may hold flags in braces."""
        self.options = options = self.parser.parse_args()
        self.cells, self.dt = options.cells, options.dt
        self.output = options.output or Path("results", name.format(**vars(options)))
        self.until = self._default_until if options.until is None else options.until
        if options.resume and options.until is None:
            with contextlib.suppress(OSError):
                self.until = json.loads((self.output / "run.json").read_text())["run"]["until"]
        return self

    def simulation(self, domain: Any, model: Any, **arguments: Any) -> rlm.Simulation:
        """`rlm.Simulation` with the flags' scheme and step, or the stored one with --resume."""
        options = self.options
        if options.resume:
            return rlm.Simulation.resume(self.output)
        given = {key: vars(options)[key] for key in ("alpha", "shift", "stabilization")}
        chosen = scheme(options.scheme, **{k: v for k, v in given.items() if v is not None})
        return rlm.Simulation(
            domain, model, scheme=chosen, dt=self.dt, tolerance=options.tolerance, **arguments
        )

    def run(self, sim: rlm.Simulation, save_at: Sequence[float] | Any) -> rlm.History:
        """Saves on whole steps only, so that a run with --dt takes no other step than dt."""
        if self.dt:
            save_at = np.round(np.divide(save_at, self.dt)) * self.dt
        return sim.run(self.until, output=self.output, save_at=save_at, overwrite="backup")

    def report_to_pfhub(self, history: rlm.History, times: Sequence[float]) -> None:
        """Writes PFHub's free_energy.csv, and prints the energy at the times."""
        path = self.output / "free_energy.csv"
        if WORLD.rank == 0:
            table = np.column_stack([history.time, history.energy])
            np.savetxt(path, table, "%.15g", ",", header="time,free_energy", comments="")
        for time in (time for time in (0, *times) if time <= self.until):
            say(f"t = {time:<8g} free energy = {np.interp(time, history.time, history.energy):.3f}")
        say(f"Wrote PFHub's CSV to {path}")

    def finish(self, snapshots: Sequence[float]) -> None:
        rlm.plot(self.output, times=snapshots if max(snapshots) <= self.until else None)
        say(f"Wrote fields.xdmf, history.csv and summary.png in {self.output}")
        say(f"View the fields with: paraview {self.output / 'fields.xdmf'}")

    def remember(self, key: str, compute: Callable[[], Any]) -> Any:
        """For demos of many short runs: keeps each result in table.json, for --resume."""
        path = self.output / "table.json"
        if not hasattr(self, "_table"):
            self._table = WORLD.bcast(self._open_table(path) if WORLD.rank == 0 else None)
        if key not in self._table:
            self._table[key] = compute()
            if WORLD.rank == 0:
                path.with_suffix(".partial").write_text(json.dumps(self._table, indent=1))
                path.with_suffix(".partial").replace(path)
        return self._table[key]

    def save(self, figure: Any) -> None:
        if WORLD.rank == 0:
            figure.savefig(self.output / "summary.png", dpi=100)
        say(f"Wrote table.json and summary.png in {self.output}")

    def _open_table(self, path: Path) -> dict[str, Any]:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and self.options.resume:
            return json.loads(path.read_text())
        if path.exists():
            backups = (path.with_stem(f"table-earlier-{n}") for n in itertools.count(1))
            path.replace(next(backup for backup in backups if not backup.exists()))
        return {}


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


def integral(integrand: Any, degree: int = 4) -> float:
    form = dolfinx.fem.form(integrand * ufl.dx(metadata={"quadrature_degree": degree}))
    return WORLD.allreduce(dolfinx.fem.assemble_scalar(form))


def distance(first: rlm.Simulation, second: rlm.Simulation) -> float:
    """The L2 norm of the difference of two simulations on one domain."""
    difference = dolfinx.fem.Function(first.phi.function_space)
    difference.x.array[:] = first.phi.x.array - second.phi.x.array
    return integral(difference**2) ** 0.5


def crossing(phi: Any, level: float = 0, slope: float = 0) -> float:
    """How far out on the line y = slope x a tanh profile falls from 1 through `level`."""
    x = phi.function_space.tabulate_dof_coordinates()
    on_the_line = np.abs(x[:, 1] - slope * x[:, 0]) + np.abs(x[:, 2]) < 1e-9
    profile = (phi.x.array - level) / (1 - level)
    own = np.column_stack([x[:, 0] * np.hypot(1, slope), profile])[on_the_line]
    nodes = np.concatenate(WORLD.allgather(own))
    nodes = nodes[np.unique(nodes[:, 0].round(9), return_index=True)[1]]
    last = np.flatnonzero(nodes[:, 1] > 0).max(initial=0)
    places, values = nodes[last : last + 2][::-1].T
    return float(np.interp(0, np.arctanh(values.clip(-0.999, 0.999)), places))


def say(text: str = "") -> None:
    if WORLD.rank == 0:
        print(text, flush=True)


def _shorten_users_mistakes() -> None:
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        if not isinstance(error, rlm.InputError | rlm.StepError):
            previous(kind, error, trace)
        elif WORLD.rank == 0:
            print(f"{kind.__name__}: {error}", file=sys.stderr, flush=True)

    sys.excepthook = hook
