"""The gallery's cases with a method and a tolerance of choice."""

import re
import tempfile
from pathlib import Path
from typing import Any

import rlm_fem as rlm
from rlm_fem import case

# isort: split
import numpy as np

import measure


def _run(name: str, method: str, tolerance: float = 1e-5, until: float | None = None) -> Any:
    text = (measure.HERE.parent / f"rlm_fem/examples/{name}.toml").read_text()
    text = re.sub(r"^(scheme|tolerance) = .*\n", "", text, flags=re.MULTILINE)
    chosen = f'scheme = {{ type = "RLMPC", method = "{method}" }}\ntolerance = {tolerance}\n'
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(
            text.replace("[simulation]\n", f"[simulation]\n{chosen}", 1)
            if "[simulation]" in text
            else f"{text}\n[simulation]\n{chosen}"
        )
        sim: rlm.Simulation
        sim, plan = case.load(path)
    return len(sim.run(until or plan["until"], progress=False).time) - 1, sim.phi.x.array.copy()


def steps(name: str, method: str) -> int:
    return _run(name, method)[0]


def errors(name: str, until: float, tolerances: list[float]) -> Any:
    """The steps and the root mean square error of the default, and then of BDF2."""
    exact = _run(name, "auto", 1e-9, until)[1]
    runs = [_run(name, "auto", until=until), *(_run(name, "bdf2", t, until) for t in tolerances)]
    return [(count, float(np.sqrt(np.mean((phi - exact) ** 2)))) for count, phi in runs]


measure.serve(globals())
