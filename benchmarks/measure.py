"""Starts each contestant in a process of its own, and times steps inside one."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any, ClassVar

import numpy as np

HERE = Path(__file__).parent
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
#: A run that takes longer than this, in times its baseline, is tried again for so many seconds.
ALLOWED, _PATIENCE, _MOST_TURNS = 1.05, 45, 5


def launch(script: str, function: str, *arguments: Any, ranks: int = 1) -> Any:
    """What the script's function returns, or None if a peer is not installed."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, str(HERE / script), function, json.dumps(arguments)]
    label = f"{script} {function}{arguments} on {ranks}"
    result = _result_of(command, label, HERE.parent)
    is_ours = script.startswith("ours") or function.startswith("our_")
    if Baseline.checkout and is_ours and "without" not in label and _seconds_in(result):
        return Baseline.compare(command, label, result)
    return result


class Baseline:
    """Another commit, which takes turns with this checkout in each timed run of rlm-fem."""

    checkout: ClassVar[Path | None] = None
    #: For each run, the results of this checkout and of the other.
    runs: ClassVar[dict[str, tuple[list[Any], list[Any]]]] = {}

    @classmethod
    def compare(cls, command: list[str], label: str, result: Any) -> Any:
        """Noise only adds time, so both run again while ours looks slower. The fastest count."""
        assert cls.checkout
        ours, theirs = cls.runs.setdefault(label, ([], []))
        ours.append(result)
        began = perf_counter()
        theirs.append(_result_of(command, f"baseline {label}", cls.checkout))
        while (
            cls.ratio(label) > ALLOWED
            and len(ours) < _MOST_TURNS
            and perf_counter() - began < _PATIENCE
        ):
            ours.append(_result_of(command, label, HERE.parent))
            theirs.append(_result_of(command, f"baseline {label}", cls.checkout))
        return min(ours, key=_seconds_in)

    @classmethod
    def ratio(cls, label: str) -> float:
        """The worst of the run's times, over the baseline's."""
        ours, theirs = (np.min(list(map(_seconds_in, side)), axis=0) for side in cls.runs[label])
        return float((ours / theirs).max())


def _seconds_in(result: Any) -> list[float]:
    seconds = result.get("seconds", []) if isinstance(result, dict) else []
    return seconds if isinstance(seconds, list) else [seconds]


def _result_of(command: list[str], label: str, checkout: Path) -> Any:
    variables = os.environ | _ONE_THREAD
    variables["PYTHONPATH"] = os.pathsep.join(
        filter(None, [str(checkout), os.getenv("PYTHONPATH")])
    )
    done = subprocess.run(command, capture_output=True, text=True, env=variables)
    if "ModuleNotFoundError" in done.stderr:
        return None
    if done.returncode:
        raise RuntimeError(f"{label} failed:\n{done.stderr}")
    print(f"{label}: {done.stdout.splitlines()[-1]}", flush=True)
    return json.loads(done.stdout.splitlines()[-1])


def serve(functions: dict[str, Any], rank: int = 0) -> None:
    """The other end of `launch`."""
    result = functions[sys.argv[1]](*json.loads(sys.argv[2]))
    if rank == 0:
        print(json.dumps(result))


def seconds_a_step(advance: Callable[[int], Any], steps: int, batches: int = 5) -> float:
    """The median over batches of steps, after one batch to warm up."""
    times = []
    for _ in range(batches + 1):
        began = perf_counter()
        advance(steps)
        times.append((perf_counter() - began) / steps)
    return sorted(times[1:])[batches // 2]


def peak_bytes() -> int:
    """Of this program alone. That of `getrusage` starts at the size of the one that launched it."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
