"""Runs of rlm-fem with a mixture of two phases, and default settings."""

from time import perf_counter
from typing import Any

import rlm_fem as rlm

# isort: split
from mpi4py import MPI

import measure

ENERGIES = {
    "closed form": "A*(c - 0.1 - 0.8*h)^2/2",
    "parabolas": "mixture(c, 1 - h, A*(c - 0.1)^2/2, h, A*(c - 0.9)^2/2)",
    "logarithms": "mixture(c, 1 - h, A*(s + ln(9)*c), h, A*(s + ln(9)*(1 - c)))",
}


def _particle(domain: Any, phases: str, stiffness: float, **options: Any) -> rlm.Simulation:
    fields = {"c": rlm.Conserved(kappa=0, diffusivity=1), "eta": rlm.NonConserved(kappa=1)}
    define = {"A": stiffness, "h": "eta^2*(3 - 2*eta)", "s": "c*ln(c) + (1 - c)*ln(1 - c)"}
    define["seed"] = "(1 - tanh((sqrt(x^2 + y^2) - 15) / sqrt(2))) / 2"
    model = rlm.Model(fields, f"{ENERGIES[phases]} + eta^2*(1 - eta)^2", define=define)
    initial = {"eta": "seed", "c": "0.1 + 0.8 * seed^2 * (3 - 2*seed)"}
    return rlm.Simulation(domain, model, initial=initial, **options)


def steps(phases: str) -> Any:
    """The mean of 200 on 200² cells, after 100."""
    sim = _particle(rlm.box((100, 100), 200), phases, 1)
    for count in (100, 200):
        began = perf_counter()
        for _ in range(count):
            sim.step()
    return {"seconds": (perf_counter() - began) / count}


def sphere(stiffness: float, scheme: str) -> int:
    """The steps to t = 150,000."""
    domain = rlm.box(100, 200, coordinates="spherical")
    sim = _particle(domain, "parabolas", stiffness, scheme=getattr(rlm, scheme)())
    return len(sim.run(1.5e5, progress=False).time) - 1


measure.serve(globals(), MPI.COMM_WORLD.rank)
