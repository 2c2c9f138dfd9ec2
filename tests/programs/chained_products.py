"""Prints how far the kernel's Chebyshev series is from the recurrence of single products."""

import json

import rlm_fem as rlm
from rlm_fem.space.space import Space

# isort: split
import numpy as np

errors = []
for cells, periodic in (
    ((200, 900), ""),
    ((200, 900), "x"),
    ((200, 900), "y"),
    ((20, 20, 450), ""),
):
    space = Space(rlm.box((1,) * len(cells), cells, periodic=periodic), 1, "auto")
    laplacian, series = space.laplacian, np.cos(np.arange(38))
    terms = [np.random.default_rng(space.comm.rank).random(space.size)]
    terms.append(laplacian.times(terms[0], 2 / laplacian.top) - terms[0])
    while len(terms) < len(series):
        terms.append(laplacian.times(terms[-1], 4 / laplacian.top) - 2 * terms[-1] - terms[-2])
    error = np.abs(laplacian.series_times(series, laplacian.top, terms[0]) - series @ terms).max()
    rounded = laplacian.series_times(series, laplacian.top, terms[0], rounded=True)
    errors += space.comm.allgather([error, np.abs(rounded - series @ terms).max()])
if space.comm.rank == 0:
    print(json.dumps(errors))
