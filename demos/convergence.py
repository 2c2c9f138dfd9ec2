"""The paper's convergence tables: L2 differences between runs with dt and dt / 2.

--dt is the largest step, which is halved six times.
"""

import warnings
from functools import partial
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

import rlm_fem as rlm

from _demo import Flags, scheme
from _measures import distance
from _reports import Table, say

# From Jing and Zhao's tables, for h = 1/256, T = 0.1 and dt = 0.1 to 0.1/32.
PAPER = {
    ("Allen-Cahn", "rlm-q-bdf1"): [1.04e-2, 5.23e-3, 2.63e-3, 1.32e-3, 6.60e-4, 3.30e-4],
    ("Allen-Cahn", "rlm-q-cn"): [1.10e-3, 2.91e-4, 7.48e-5, 1.90e-5, 4.78e-6, 1.20e-6],
    ("Allen-Cahn", "rlm-pc-cn"): [6.99e-4, 1.80e-4, 4.57e-5, 1.15e-5, 2.89e-6, 7.23e-7],
    ("Cahn-Hilliard", "rlm-q-bdf1"): [1.42e-3, 7.15e-4, 3.58e-4, 1.79e-4, 8.95e-5, 4.47e-5],
    ("Cahn-Hilliard", "rlm-q-cn"): [9.70e-5, 2.52e-5, 6.39e-6, 1.60e-6, 3.98e-7, 9.80e-8],
    ("Cahn-Hilliard", "rlm-pc-cn"): [5.95e-5, 1.56e-5, 3.99e-6, 1.01e-6, 2.53e-7, 6.35e-8],
}
MODELS = {
    "Allen-Cahn": rlm.AllenCahn(rlm.DoubleWell(), epsilon=0.01, mobility=1),
    "Cahn-Hilliard": rlm.CahnHilliard(rlm.DoubleWell(), epsilon=0.01, mobility=5e-4),
}
flags = Flags(__doc__, until=0.1, cells=256)
flags.parser.add_argument("--scheme", help="one scheme, such as sav-cn, instead of the paper's")
flags.parser.add_argument("--alpha", type=float, default=1e-2, help="for RLM (default 0.01)")
flags.read("convergence")
table = Table(flags.output, flags.resume)
# The largest steps of these tables move q by a tenth.
warnings.filterwarnings("ignore", ".*strayed from 1")
domain = rlm.box(size=(1, 1), cells=flags.cells)
steps = [(flags.dt or 0.1) / 2**k for k in range(7)]


def differences(model: str, name: str) -> list[float]:
    alpha = {"alpha": flags.alpha} if name.lower().startswith("rlm") else {}
    chosen, initial = scheme(name, stabilization=0, **alpha), "cos(2*pi*x) * cos(2*pi*y)"
    runs = [
        rlm.Simulation(domain, MODELS[model], initial=initial, scheme=chosen, dt=dt) for dt in steps
    ]
    for sim in runs:
        sim.run(flags.until, progress=False)
    return [distance(coarse, fine) for coarse, fine in pairwise(runs)]


figure = Figure(figsize=(8, 3.5), layout="constrained")
for axes, model in zip(figure.subplots(1, 2), MODELS, strict=True):
    for name in [flags.scheme] if flags.scheme else ["rlm-q-bdf1", "rlm-q-cn", "rlm-pc-cn"]:
        ours = table.remember(f"{model} {name}", partial(differences, model, name))
        paper = PAPER.get((model, name), [np.nan] * 6)
        orders = np.log2(np.divide([np.nan, *ours[:-1]], ours))
        say(f"\n{model}, {name}\n        dt  difference  order       paper")
        for row in zip(steps, ours, orders, paper, strict=False):
            say("{:10.3e}  {:10.2e}  {:5.2f}  {:10.2e}".format(*row).replace("nan", "  -"))
        (line,) = axes.loglog(steps[:-1], ours, "o-", label=name)
        axes.loglog(steps[:-1], paper, ":", color=line.get_color())
    axes.set(title=f"{model} (dotted: the paper)", xlabel="dt", ylabel="L2 difference")
    axes.legend(frameon=False)
table.save(figure)
