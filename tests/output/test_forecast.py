"""The estimate of the time left, on the histories of real runs. Steps stand in for the clock."""

import io
import itertools
import re

import numpy as np
import pytest

import rlm_fem as rlm
from rlm_fem.output import progress
from rlm_fem.output.forecast import Forecast

from helpers import model, run, small

NOISE = rlm.noise(0, 0.05, 1)
PAIR, DISC = rlm.droplets([(0.3, 0.5), (0.7, 0.5)], 0.2), rlm.droplets([(0.5, 0.5)], 0.3)
#: The model, the options of the simulation, those of the run, and the least share with a figure.
RUNS = {
    "fixed": (
        "cahn_hilliard",
        {"initial": NOISE, "dt": 1e-3},
        {"until": 1, "save_every": 0.0123},
        0.9,
    ),
    "spinodal": ("cahn_hilliard", {"initial": NOISE}, {"until": 5, "save_every": 0.5}, 0.18),
    "spinodal to rest": ("cahn_hilliard", {"initial": NOISE}, {"until": 1e6}, 0),
    "as in the tutorial": (
        "cahn_hilliard",
        {"initial": NOISE, "tolerance": 1e-3, "degree": 2},
        {"until": 5, "save_every": 0.5},
        0,
    ),
    "droplets": ("cahn_hilliard", {"initial": PAIR}, {"until": 50}, 0.2),
    "a disc that vanishes": ("allen_cahn", {"initial": DISC}, {"until": 100}, 0.2),
    "domains that coarsen": ("allen_cahn", {"initial": NOISE}, {"until": 50}, 0.2),
}


def ratios_to_the_truth(history, adaptive, first=0):
    """The first step is dear, and steps get cheaper or dearer as the solver's work changes."""
    costs = 1 + 0.5 * np.sin(np.arange(len(history.time)) / 40)
    costs[first + 1] = 100
    wall, forecast = np.cumsum(costs), Forecast(history.time[-1], adaptive=adaptive)
    for step in range(first, len(wall) - 1):
        forecast.add(wall[step], history.time[step], history.dt[step], step)
        if (left := forecast.seconds_left()) is not None:
            yield left / (wall[-1] - wall[step])


@pytest.mark.parametrize("name", RUNS)
def test_a_figure_is_right_within_a_factor_of_ten(name):
    kind, options, plan, least_share = RUNS[name]
    domain = rlm.box((1, 1), 32 // options.get("degree", 1))
    history = run(rlm.Simulation(domain, model(kind, epsilon=0.03), **options), **plan)
    steps, adaptive = len(history.time), "dt" not in options
    whole, resumed = ([*ratios_to_the_truth(history, adaptive, k)] for k in (0, steps // 2))
    assert [ratio for ratio in whole + resumed if not 0.1 < ratio < 10] == []
    assert len(whole) >= least_share * steps


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("steady", [None, 1e-30])
def test_lines_and_the_bar_show_the_forecast(monkeypatch, terminal, steady):
    monkeypatch.setattr(progress, "perf_counter", itertools.count().__next__)
    monkeypatch.setattr(progress, "_on_a_terminal", lambda: terminal)
    monkeypatch.setattr("sys.stderr", shown := io.StringIO())
    small(dt=0.01).run(1, steady=steady)
    lines = [line for line in shown.getvalue().splitlines() if "t = " in line]
    # This clock ticks once a step.
    steps = [round(100 * float(re.search(r"t = ([^,]+),", line)[1])) for line in lines]
    expected = [divmod(100 - k, 60) for k in steps if 10 <= k < 100 and steady is None]
    figures = re.findall(r"ETA (\d+):(\d+)", "\n".join(lines))
    assert len(lines) > 5
    assert [(int(minutes), int(seconds)) for minutes, seconds in figures] == expected
