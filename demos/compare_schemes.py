"""All schemes on the shrinking circle, and three of the paper's claims put to the test.

--dt is the step of the runs that vary alpha; the paper's is 1e-3. SAV's constant is varied on the
Flory-Huggins case, where the paper varies it, up to --until times 25.
"""

import warnings
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import rlm_fem as rlm

from _demo import SCHEMES, Flags, scheme
from _measures import distance
from _reports import Table, say

flags = Flags(__doc__, until=24, cells=128).read("compare_schemes")
table = Table(flags.output, flags.resume)
warnings.simplefilter("ignore", UserWarning)
domain = rlm.box(size=(1, 1), cells=flags.cells)
CIRCLE = (
    rlm.AllenCahn(rlm.DoubleWell(), epsilon=0.01),
    rlm.droplets([(0.5, 0.5)], 0.2, width=0.01),
    flags.until,
)
MIXTURE = (
    rlm.CahnHilliard(rlm.FloryHuggins(3), epsilon=0.01, mobility=1e-5),
    rlm.noise(0.3, 0.01, seed=1),
    25 * flags.until,
)


@cache
def reference(problem: tuple[Any, Any, float]) -> rlm.Simulation:
    steps = {"dt": 1e-3, "scheme": rlm.RLMPC("cn")} if problem is CIRCLE else {"tolerance": 1e-10}
    sim = rlm.Simulation(domain, problem[0], initial=problem[1], **steps)
    sim.run(problem[2], progress=False)
    return sim


def measure(problem: tuple[Any, Any, float], name: str, dt: float, **options: float) -> Any:
    def compute() -> dict[str, Any]:
        model, initial, until = problem
        sim = rlm.Simulation(domain, model, initial=initial, scheme=scheme(name, **options), dt=dt)
        began = perf_counter()
        try:
            history = sim.run(until, progress=False)
        except rlm.StepError as error:
            return {"failure": ". ".join(str(error).split(". ")[:2])}
        seconds, rows = perf_counter() - began, slice(None, None, 1 + len(history.q) // 200)
        return {
            "seconds": seconds,
            "error": distance(sim, reference(problem)),
            "gap": np.abs(history.scheme_energy - history.energy).max(),
            "stray": np.abs(history.q - history.q[0]).max(),
            "time": history.time[rows].tolist(),
            "q": history.q[rows].tolist(),
        }

    key = f"{type(problem[0]).__name__} {name} dt={dt:g}" + "".join(
        f" {k}={v:g}" for k, v in options.items()
    )
    result = table.remember(key, compute)
    figures = "error {error:.2e}, energy gap {gap:.1e}, q moves {stray:.1e}, {seconds:.2f} s"
    say(f"{key:44}{result.get('failure') or figures.format(**result)}")
    return None if "failure" in result else result


figure = Figure(figsize=(10, 7), layout="constrained")
(work, gap), (stray, constant) = figure.subplots(2, 2)
steps = [0.1, 0.05, 0.025, 0.0125]
for name in ["rlm-pc-bdf2", *(f"{family}-cn" for family in SCHEMES)]:
    runs = {dt: run for dt in steps if (run := measure(CIRCLE, name, dt))}
    column = {key: [run[key] for run in runs.values()] for key in ("seconds", "error", "gap")}
    work.loglog(column["seconds"], column["error"], "o-", label=name)
    gap.loglog(list(runs), np.maximum(column["gap"], 1e-17), "o-")
work.set(xlabel="wall time in s", ylabel="L2 error", title="Circle: error against time")
gap.set_xticks(steps, map(str, steps))
gap.minorticks_off()
gap.set(xlabel="dt", ylabel="largest gap", title="The scheme's energy against the true one")

for name, style in (("rlm-q-cn", "--"), ("rlm-pc-cn", "-")):
    for colour, alpha in enumerate((1e-4, 1e-2, 1, 100)):
        if run := measure(CIRCLE, name, flags.dt or 1e-3, alpha=alpha):
            curve = run["time"][1:], np.abs(np.subtract(run["q"][1:], 1))
            stray.semilogy(*curve, style, color=f"C{colour}", label=f"{name}, alpha {alpha:g}")
stray.set(xlabel="t", ylabel="|q - 1|", title="q for several alpha")

shifts = [1, 1e2, 1e4, 1e8]
for name, option in (("sav-cn", "shift"), ("rlm-pc-cn", "alpha")):
    runs = [measure(MIXTURE, name, 0.05, **{option: value}) for value in shifts]
    constant.loglog(shifts, [run["error"] if run else np.nan for run in runs], "o-", label=name)
constant.set(xlabel="shift or alpha", ylabel="L2 error", title="Flory-Huggins at dt = 0.05")
for axes in (work, stray, constant):
    axes.legend(fontsize=7)
table.save(figure)
