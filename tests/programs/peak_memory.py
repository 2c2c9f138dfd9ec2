"""Prints the memory that a simulation was expected to need, and how much its process grew."""

import json
import re
import sys
from pathlib import Path

from rlm_fem.running import footprint

# isort: split
import psutil

from sized import CASES, polycrystal

make, cells, steps = (*CASES[sys.argv[1]], 4) if sys.argv[1] in CASES else (polycrystal, 50, 70)
make(4).step()
before = psutil.Process().memory_info().rss
sim = make(cells)
for _ in range(steps):
    sim.step()
# getrusage would give the peak of the parent, if that is higher.
grown = 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) - before
print(json.dumps([footprint.least_bytes(sim.domain, sim._engine.settings), grown]))
