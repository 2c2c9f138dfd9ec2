"""Measures rlm-fem and its peers side by side, and rewrites the tables of docs/performance.md."""

import argparse
import re
from pathlib import Path

import long_range
from matplotlib.figure import Figure

import contests
import whole_runs

DOCS = Path(__file__).resolve().parent.parent / "docs"
CONTESTS = {
    contest.__name__: contest
    for contest in (
        whole_runs.against_spectral, whole_runs.against_newton, whole_runs.other_models,
        whole_runs.odd_cells, whole_runs.forced_solvers, whole_runs.on_two_ranks,
        whole_runs.five_measures,
        long_range.with_stress, long_range.elastic_multigrid,
        contests.many_fields, contests.single_steps, contests.pfhub, contests.two_ranks,
        contests.ten_times_the_nodes, contests.multigrid, contests.crowded_cores, contests.messages,
    )
}  # fmt: skip


def table(rows: list[contests.Row], *, with_targets: bool) -> str:
    lines = [["work", "rlm-fem", "against", "ratio", "target"]]
    lines += [[*row[:4], row.target + ("" if row.met else " (missed)")] for row in rows]
    used = [k for k in range(4 + with_targets) if any(line[k] for line in lines[1:])]
    lines.insert(1, ["---"] * 5)
    return "".join(f"| {' | '.join(line[k] for k in used)} |\n" for line in lines)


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
names = parser.parse_args().names or CONTESTS
if unknown := set(names) - set(CONTESTS):
    parser.error(f"unknown contest {min(unknown)}")
for name in names:
    rows = list(CONTESTS[name]())
    print(f"\n{table(rows, with_targets=True)}", flush=True)
    text = table(rows, with_targets=False)
    page = DOCS / "performance.md"
    place = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
    page.write_text(
        re.sub(place, rf"\g<1>\n{text}\n\g<2>", page.read_text(), count=1, flags=re.DOTALL)
    )
    if name == "pfhub":
        draw_work_against_precision()
