"""Redraws the pictures of the manual from the demos' output folders."""

import shutil
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import rlm_fem as rlm

RESULTS = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
IMAGES = Path(__file__).resolve().parent.parent / "docs/images"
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
figure.savefig(IMAGES / "pfhub_1.png", dpi=90)

for name, times in {"ch_droplets": [0, 1.5e5], "pfhub_1d": [200], "ch_spinodal_3d": [1000]}.items():
    rlm.plot(RESULTS / name, "snapshots", times=times, path=IMAGES / f"{name}.png")
rlm.plot(RESULTS / "grain_growth", "snapshots", times=[0, 400], path=IMAGES / "grain_growth.png")
shutil.copy(RESULTS / "compare_schemes/summary.png", IMAGES / "compare_schemes.png")
for path in IMAGES.glob("*.png"):
    Image.open(path).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
