"""Runs every case to half its end time, or resumes it, into a folder for each."""

import sys
from pathlib import Path

import rlm_fem as rlm

import cases

action, folder = sys.argv[1], Path(sys.argv[2])
for name, make in cases.CASES.items():
    print(name, flush=True)
    if action == "resume":
        sim = rlm.Simulation.resume(folder / name, **cases.CODE.get(name, {}))
        sim.run(cases.UNTIL, progress=False)
    else:
        half = cases.UNTIL / 2
        stop = (lambda sim, half=half: sim.time >= half) if action == "half" else None
        make().run(
            cases.UNTIL, output=folder / name, save_every=half, callback=stop, progress=False
        )
