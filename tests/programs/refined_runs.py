"""Runs the named cases on a mesh that adapts, whole or in halves. Prints the ranks' cells."""

import json
import os
import signal
import sys
from pathlib import Path

import rlm_fem as rlm

from refined import RUNS, UNTIL

action, folder, shares = sys.argv[1], Path(sys.argv[2]), {}
for name in sys.argv[3:]:

    def callback(sim, name=name):
        shares[name] = sim.domain.comm.allgather(sim.domain.cell_count)
        if action == "killed" and sim.time > 0.7 * UNTIL:
            os.kill(os.getpid(), signal.SIGKILL)
        return action == "half" and sim.time >= UNTIL / 2

    sim = rlm.Simulation.resume(folder / name) if action == "resume" else RUNS[name]()
    often = {"checkpoint_every": 0.05} if action == "killed" else {}
    sim.run(
        UNTIL,
        output=folder / name,
        save_every=UNTIL / 2,
        callback=callback,
        progress=False,
        **often,
    )
    if name == "periodic" and action != "half":
        shares["particles"] = sim.particles("phi > 0").centers.tolist()
        sim.set("phi", "max(phi, tanh(3 - sqrt((x - 55)^2 + (y - 55)^2)))")
        shares["after set"] = sim.integral("phi")
if sim.domain.comm.rank == 0:
    print(json.dumps(shares))
