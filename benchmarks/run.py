"""Measures rlm-fem and its peers side by side, and rewrites the tables of docs/performance.md."""

import argparse
import os
import platform
import re
import subprocess
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import adapting
import alloys
import contests
import flows
import grain_growth
import long_range
import orders
import ranks
import whole_runs
from measure import ALLOWED, Baseline, launch

DOCS = Path(__file__).resolve().parent.parent / "docs"
CONTESTS = {
    contest.__name__: contest
    for contest in (
        whole_runs.against_spectral, whole_runs.against_newton, whole_runs.other_models,
        whole_runs.odd_cells, whole_runs.forced_solvers, whole_runs.on_two_ranks,
        whole_runs.five_measures, whole_runs.each_solver, whole_runs.real_materials,
        whole_runs.varying_coefficients, whole_runs.start_up, whole_runs.movie,
        adapting.adapting, adapting.adapting_in_3d, adapting.adapting_dendrite,
        adapting.adapting_side_arms, flows.against_ambit, flows.steps_with_a_flow,
        alloys.mixtures, orders.third_order, orders.orders_in_the_gallery,
        grain_growth.grains_by_pair, grain_growth.thousands_of_grains, grain_growth.grains_in_3d,
        long_range.with_stress, long_range.against_khachaturyan, long_range.elastic_multigrid,
        contests.many_fields, contests.single_steps, contests.pfhub, contests.two_ranks,
        contests.ten_times_the_nodes, contests.multigrid, contests.crowded_cores, ranks.by_rank,
        ranks.reading_a_file,
    )
}  # fmt: skip


def table(rows: list[contests.Row], *, with_targets: bool) -> str:
    lines = [["work", "rlm-fem", "against", "ratio", "target"]]
    lines += [[*row[:4], row.target + ("" if row.met else " (missed)")] for row in rows]
    used = [k for k in range(4 + with_targets) if any(line[k] for line in lines[1:])]
    lines.insert(1, ["---"] * 5)
    return "".join(f"| {' | '.join(line[k] for k in used)} |\n" for line in lines)


def machine() -> str:
    """Virtual machines give different processors one name, so family and model follow it."""
    file = Path("/proc/cpuinfo")
    facts = dict(
        re.findall(r"^(.+?)\s*: (.+)", file.read_text() if file.exists() else "", re.MULTILINE)
    )
    numbers = ", ".join(f"{key} {facts[key]}" for key in ("cpu family", "model") if key in facts)
    name = facts.get("model name", platform.machine()) + f" ({numbers})" * bool(numbers)
    version = launch("ours.py", "version")
    return f"{os.cpu_count()} cores of {name}, with DOLFINx {version}"


def write(page: Path, name: str, content: str) -> None:
    place = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
    text = re.sub(place, rf"\g<1>\n{content}\n\g<2>", page.read_text(), count=1, flags=re.DOTALL)
    page.write_text(text)


def draw_work_against_precision() -> None:
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, runs in contests.PFHUB_RUNS.items():
        axes.loglog(
            [run["seconds"] for run in runs], [run["error"] for run in runs], "o-", label=name
        )
    axes.axhline(1, color="grey", linestyle=":")
    axes.set(title="PFHub 1b to t = 1000, one core", xlabel="wall time in s")
    axes.set_ylabel("error in the energy / allowance")
    axes.legend(frameon=False)
    figure.savefig(DOCS / "images/work_precision.png", dpi=100)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help=f"some of {', '.join(CONTESTS)} (default: all)")
parser.add_argument("--against", metavar="COMMIT", help="also times each run with that commit")
arguments = parser.parse_args()
names = arguments.names or CONTESTS
if unknown := set(names) - set(CONTESTS):
    parser.error(f"unknown contest {min(unknown)}")
scratch = tempfile.TemporaryDirectory()
if arguments.against:
    Baseline.checkout = Path(scratch.name)
    archive = ["git", "-C", str(DOCS.parent), "archive", arguments.against, "rlm_fem"]
    tar = subprocess.run(archive, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x", "-C", scratch.name], input=tar, check=True)
page, here = DOCS / "performance.md", machine()
heading = f"The figures come from {here}, unless a table names another machine.\n"
if set(names) == set(CONTESTS):
    write(page, "machine", heading)
note = "" if heading in page.read_text() else f"\nMeasured on {here}.\n"
for name in names:
    rows = list(CONTESTS[name]())
    print(f"\n{table(rows, with_targets=True)}", flush=True)
    write(page, name, table(rows, with_targets=False) + note)
for label in Baseline.runs:
    ratio = Baseline.ratio(label)
    print(f"{ratio:.2f} times {arguments.against}{' (missed)' * (ratio > ALLOWED)}: {label}")
if "pfhub" in names:
    draw_work_against_precision()
