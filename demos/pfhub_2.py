"""NIST's PFHub benchmark 2, Ostwald ripening. Writes PFHub's free_energy.csv.

2a is periodic and 2b has no flux.
"""

import rlm_fem as rlm

from _demo import Demo

demo = Demo(__doc__, until=1000, cells=200).with_scheme_flags()
demo.parser.add_argument("case", nargs="?", default="2b", choices=("2a", "2b"))
case = demo.read("pfhub_{case}").options.case

model = rlm.Model(
    fields={
        "c": rlm.Conserved(kappa=3, mobility=5),
        "eta": rlm.NonConserved(kappa=3, mobility=5, count=4),
    },
    energy="""2*(c - 0.3)^2*(1 - H) + 2*(0.7 - c)^2*H + sum(eta^2*(1 - eta)^2)
        + 5*(sum(eta^2)^2 - sum(eta^4))""",
    define={
        "H": "sum(h(eta))",
        "h(u)": "u^3*(6*u^2 - 15*u + 10)",
        "waves(i)": """cos(0.01*i*x - 4) * cos((0.007 + 0.01*i)*y)
            + cos((0.11 + 0.01*i)*x) * cos((0.11 + 0.01*i)*y)
            + 1.5 * (cos((0.046 + 0.001*i)*x + (0.0405 + 0.001*i)*y)
                * cos((0.031 + 0.001*i)*x - (0.004 + 0.001*i)*y))^2""",
    },
)
initial = {
    "c": """0.5 + 0.05 * (cos(0.105*x) * cos(0.11*y) + (cos(0.13*x) * cos(0.087*y))^2
        + cos(0.025*x - 0.15*y) * cos(0.07*x - 0.02*y))""",
    "eta": [f"0.1 * waves({i})^2" for i in (1, 2, 3, 4)],
}
domain = rlm.box(size=(200, 200), cells=demo.cells, periodic="xy" if case == "2a" else "")
sim = demo.simulation(domain, model, initial=initial)
times = [1, *(first * 10**power for power in range(7) for first in (5, 10, 20))]
demo.report_to_pfhub(demo.run(sim, save_at=times), times)
demo.finish(snapshots=[10, 50, 200, 1000])
