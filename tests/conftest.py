import json
import os
import runpy
import sys

# The workers have a core each.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# MPI and h5py must be loaded in rlm_fem's order before any test imports DOLFINx.
import rlm_fem

# isort: split
import pytest
from hypothesis import settings

from rlm_fem.base import compat
from rlm_fem.output import results

import pfhub_table
from processes import ROOT

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """What takes minutes goes first, or one worker would be left with it at the end."""
    slowest = ("test_thousands_of_simulations", "test_a_few_cases", "test_3_the_whole_dendrite")
    items.sort(key=lambda item: not item.name.startswith(slowest))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """What needs a newer DOLFINx says so, in this process or in another."""
    try:
        return (yield)
    except (rlm_fem.InputError, AssertionError) as error:
        if compat.VERSION < (0, 9) and "does not work before DOLFINx 0.9" in str(error):
            pytest.skip("It needs DOLFINx 0.9.")
        raise


def pytest_addoption(parser):
    parser.addoption("--write-pfhub", action="store_true", help="into docs/validation.md")


def pytest_terminal_summary(terminalreporter, config):
    def recorded(name, *outcomes):
        reports = [report for word in outcomes for report in terminalreporter.getreports(word)]
        return [value for report in reports for key, value in report.user_properties if key == name]

    if sweep := sorted(recorded("sweep", "passed", "failed"), reverse=True):
        terminalreporter.write(f"\nThe worst of {len(sweep)} random models:\n")
        for error, label in sweep[:8]:
            terminalreporter.write(f"{error:8.3%}  {label}\n")
    if rows := recorded("pfhub", "passed"):
        terminalreporter.write(f"\n{pfhub_table.text(rows)}\n")
        if config.getoption("--write-pfhub") and not terminalreporter.getreports("failed"):
            pfhub_table.write(rows)


@pytest.fixture
def demo(tmp_path, monkeypatch):
    """Runs one in tmp_path, and gives its history or its table."""

    def run(name, flags):
        monkeypatch.syspath_prepend(ROOT / "demos")
        monkeypatch.setattr(sys, "excepthook", sys.excepthook)
        monkeypatch.setattr(sys, "argv", [name, *flags.split(), "--output", str(tmp_path)])
        runpy.run_path(ROOT / f"demos/{name}.py")
        assert (tmp_path / "summary.png").stat().st_size > 10_000
        table = tmp_path / "table.json"
        return json.loads(table.read_text()) if table.exists() else results.history(tmp_path)

    return run
