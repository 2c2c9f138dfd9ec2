"""Runs the demos behind the two charts of docs/validation.md, and redraws them."""

import subprocess
import sys

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from draw_gallery import IMAGES, ROOT, save_small

RESULTS = ROOT / "results"
TIMES = [5, 10, 20, 50, 100, 200, 500, 1000]
# Named rows are interpolated from those people's uploads to PFHub.
PUBLIC = {
    "1a": {"MEUMAPPS, Stephen DeWitt": [316.4, 299.0, np.nan, 166.9, 136.5, 118.2, 98.6, 85.3]},
    "1b": {
        "spectral, converged": [317.02, 304.15, 209.42, 166.68, 129.89, 111.45, 92.21, 73.98],
        "MOOSE, Matthew Frichtl": [316.9, 301.6, 211.0, 168.7, 130.8, 111.5, 91.3, 74.4],
    },
    "1c": {
        "FEniCS, Shubhajit Mondal": [31.64, 29.51, 21.38, 17.90, 14.26, 11.81, 9.71, 8.27],
        "MOOSE, Matthew Frichtl": [31.61, 29.36, 21.37, 17.90, 14.37, 11.88, 9.72, 8.34],
    },
    "1d": {"MOOSE, Ian Greenquist": [826, 667, 534, 448, 394, 343, 258, 212]},
}

for demo in (*(["pfhub_1.py", case] for case in PUBLIC), ["compare_schemes.py"]):
    subprocess.run([sys.executable, ROOT / "demos" / demo[0], *demo[1:]], cwd=ROOT, check=True)

figure = Figure(figsize=(9, 6), layout="constrained")
for axes, (case, rows) in zip(figure.subplots(2, 2).ravel(), PUBLIC.items(), strict=True):
    time, energy = np.loadtxt(
        RESULTS / f"pfhub_{case}/free_energy.csv", delimiter=",", skiprows=1
    ).T
    shown = (time >= 1) & (time <= 1000)
    axes.semilogx(time[shown], energy[shown], "k", label="rlm-fem")
    for marker, (name, values) in zip("ox", rows.items(), strict=False):
        axes.semilogx(TIMES, values, marker, fillstyle="none", label=name)
    axes.set(title=case, xlabel="t", ylabel="free energy")
    axes.legend(frameon=False, loc="lower left", fontsize=9)
figure.savefig(chart := IMAGES / "pfhub_1_energies.png", dpi=90)
save_small(Image.open(chart), chart, 64)
save_small(Image.open(RESULTS / "compare_schemes/summary.png"), IMAGES / "compare_schemes.png", 128)
