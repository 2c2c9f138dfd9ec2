"""Thermal noise: a source whose covariance is 2 kT G / dt, for the mode's own discrete G.

The fields then sample exp(-E / kT). Where G depends on the mode, that also takes the drift
kT div G, which one random finite difference a step supplies.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from rlm_fem.base import parallel
from rlm_fem.base.arrays import Floats, Integers, scramble
from rlm_fem.kinetics.law import RateLaw
from rlm_fem.kinetics.mobility import Mobility
from rlm_fem.kinetics.source import Extrapolation, Source, Supply
from rlm_fem.solvers.projection import Projection
from rlm_fem.space.cells import InCells, in_cells
from rlm_fem.space.discretisation import Discretisation, Fields

#: The finite difference, as a fraction of the mode's size.
_NUDGE = 1e-7


class Noise(Source):
    """A step of one number draws the same noise, on any ranks. All methods are collective."""

    def __init__(
        self, discrete: Discretisation, row: int, law: RateLaw, mobility: Mobility
    ) -> None:
        self._discrete, self._space, self._row = discrete, discrete.space, row
        self._law, self._mobility = law, mobility
        self._temperature, self._seed = discrete.model.temperature, discrete.model.seed

    def at(self, extrapolation: Extrapolation) -> Supply:
        fields, _, step, dt, _ = extrapolation
        space, row = self._space, self._row
        if not dt:
            return Supply.of(np.zeros(space.size))
        mobility = self._mobility
        load = math.sqrt(2 * self._temperature / dt) * self._kick(mobility.values(fields), step)
        if mobility.varies:
            direction = self._field_of(self._white(1.0, step, 3), None, 1e-10)
            sizes = (space.vectors.largest((1.0, part)) for part in (fields.phi[row], direction))
            size, reach = parallel.largest(space.comm, list(sizes))
            nudge, nudged = _NUDGE * (size or 1.0) / reach, fields.phi.copy()
            nudged[row] += nudge * direction
            free = 1.0 if self._law.diffuses else self._law.free
            there, here = (
                mobility.at(own).times(direction * free) * free
                for own in (Fields(self._discrete, nudged, fields.time), fields)
            )
            load += self._temperature / nudge * (there - here)
        return Supply.of(load)

    def _kick(self, mobility: Any, step: int) -> Floats:
        """A load with the covariance G, for these values of the mobility."""
        raise NotImplementedError

    def _white(self, variance: Floats | float, *stream: int) -> Floats:
        """A load whose covariance is the mass matrix, weighted by that variance."""
        space = self._space
        if space.lumped:
            normals = self._normals(space.numbering.keys, *stream)
            return np.sqrt(variance / space.node_volumes) * normals
        rule = self._rule
        return rule.load(np.sqrt(variance / rule.weights) * self._normals(self._keys, *stream))

    def _normals(self, keys: Integers, step: int, stream: int) -> Floats:
        from scipy.special import ndtri

        start = np.zeros(1, dtype=np.uint64)
        for number in (self._seed % 2**63, step, self._row, stream):
            start = scramble(start + np.uint64(number) + np.uint64(1))
        bits = scramble(keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + start)
        return ndtri(((bits >> np.uint64(12)).astype(np.int64) + 0.5) / 2**52)

    @cached_property
    def _rule(self) -> InCells:
        return in_cells(self._space)

    @cached_property
    def _keys(self) -> Integers:
        """A number for each point of the rule."""
        cells = self._space.domain.cell_keys
        count = len(self._space.stiffness_rule[1])
        return (cells[:, None] * count + np.arange(count)).ravel()

    @cached_property
    def _field_of(self) -> Projection:
        return Projection(self._space)


class NoisyFlux(Noise):
    """The divergence of a random flux, which keeps the mass."""

    def _kick(self, mobility: Any, step: int) -> Floats:
        rule = self._rule
        mobility = rule.values(mobility) if self._mobility.at_nodes else mobility
        normals = np.array([self._normals(self._keys, step, k) for k in range(rule.dimension)])
        return rule.load_of_flux(np.sqrt(np.maximum(mobility, 0) / rule.weights) * normals)


class NoisyRate(Noise):
    """A random rate at each place. If the kinetics keep the mean, so does it."""

    def _kick(self, mobility: Any, step: int) -> Floats:
        space, free = self._space, self._law.free
        if space.lumped and self._mobility.varies and not self._mobility.at_nodes:
            mobility = self._rule.load(mobility)
        load = self._white(mobility, step, 0)
        if self._law.conserving:
            rule = space.quadrature if space.lumped else self._rule
            weights = rule.load(mobility * rule.values(free))
            net, whole = self._discrete.total(space.pair(load, free), space.pair(weights, free))
            load = load - net / (whole or 1.0) * weights
        return load * free
