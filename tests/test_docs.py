"""The code in the manual runs, and the manual covers the API."""

import inspect
import re
import runpy

import pytest

import rlm_fem as rlm
from rlm_fem import cli

from processes import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [
        pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page.stem != "README"))
        for page in PAGES
        if blocks(page, language)
    ]
    return pytest.mark.parametrize("page", pages)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages_with("python")
def test_python_runs(page, folder):
    (folder / "page.py").write_text("\n".join(blocks(page, "python")))
    assert runpy.run_path("page.py")["sim"].time > 0


@pages_with("toml")
def test_cases_run(page, folder):
    for case in blocks(page, "toml"):
        (folder / "case.toml").write_text(case)
        assert cli.main(["run", "case.toml", "--until", "0.02"]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text()):
        assert (page.parent / target).exists(), target


def test_every_public_name_and_option_is_in_the_reference():
    words = set(re.findall(r"\w+", (ROOT / "docs/api.md").read_text()))
    things = [getattr(rlm, name) for name in rlm.__all__] + [rlm.Simulation.run]
    functions = [thing.__init__ if isinstance(thing, type) else thing for thing in things]
    options = {
        name
        for f in filter(inspect.isfunction, functions)
        for name in inspect.signature(f).parameters
    }
    assert {*rlm.__all__, *options} - words == {"self"}
