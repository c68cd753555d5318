"""Where the regular grid lies among irregular positions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError, ParameterError

MOST_NODES_PER_TRACE = 50
"""Nodes for each trace. An emptier grid comes of a wrong position or step."""
FALLING = 0.75
"""With this share of their steps down, positions fall, and so does the grid. Shuffled ones come out rising."""
ON_NODE = 1e-6
"""In steps. A trace this near a node is that node's trace, bit for bit."""


class Scattered(NamedTuple):
    """Traces in rising order of position. NaN marks what is missing."""

    samples: Floats
    positions: Floats


class Nodes(NamedTuple):
    """One gather's grid, whose nodes count from 0."""

    order: Ints
    """Of the traces, along the grid."""
    places: Floats
    """Of the traces in that order, counted in nodes."""
    first: float
    step: float

    @property
    def size(self) -> int:
        return int(nearest_node(self.places[-1])) + 1

    def positions(self, nodes: Ints) -> Floats:
        return self.first + self.step * nodes

    def distances(self, live: Floats) -> Floats:
        """From each node to the nearest live trace, in the positions' units. `live` is in the traces' own order."""
        places, nodes = np.r_[-np.inf, self.places[live[self.order] > 0], np.inf], np.arange(self.size)
        after = np.searchsorted(places, nodes)
        steps = np.minimum(nodes - places[after - 1], places[after] - nodes)
        return np.where(steps < ON_NODE, 0, steps * abs(self.step))


class RegularGrid:
    """One grid for all gathers. What is not given is settled by the first gather."""

    def __init__(self, step: float | None, origin: float | None) -> None:
        if step is not None and not 0 < step < math.inf:
            raise ParameterError(f"step={step}: must be finite and above 0")
        if origin is not None and not math.isfinite(origin):
            raise ParameterError(f"origin={origin}: must be finite")
        self.step, self._origin = step, origin

    def lay(self, positions: Floats, name: str, unit: float = 0) -> Nodes:
        """From the node nearest the first position to that nearest the last. Positions are multiples of `unit`."""
        distinct = np.unique(positions)
        if self._origin is None or self.step is None:
            if len(distinct) == 1 and (len(positions) > 1 or self.step is None):
                cause = f"{name} is {distinct[0]:g} in every trace of the first gather"
                raise DataError(f"{cause}, so it gives no positions")
            self.step = self.step or _usual_distance(distinct, unit)
            self._origin = _common_origin(distinct, self.step) if self._origin is None else self._origin
        if self.step < unit * (1 - ON_NODE):
            cause = f"{name} is stored in steps of {unit:g}"
            raise ParameterError(f"step={self.step:g}: {cause}, so positions would repeat")
        if np.spacing(abs(self._origin) + abs(distinct).max()) > ON_NODE * self.step:
            raise ParameterError(f"origin={self._origin:g} is too far from the traces to place a grid of {self.step:g}")
        moves = np.diff(positions)
        step = -self.step if (moves < 0).sum() > FALLING * np.count_nonzero(moves) else self.step
        places = (positions - self._origin) / step
        if np.ptp(places) > MOST_NODES_PER_TRACE * len(places):
            raise DataError(
                f"{name} runs from {distinct[0]:g} to {distinct[-1]:g}, which at step={self.step:g} is "
                f"{np.ptp(places) + 1:.0f} traces from {len(places)}; the step or a position may be wrong"
            )
        order, first = np.argsort(places, kind="stable"), int(nearest_node(places.min()))
        return Nodes(order, places[order] - first, self._origin + first * step, step)


def nearest_node(places: Floats) -> Ints:
    return np.floor(places + 0.5).astype(np.int64)


def _usual_distance(distinct: Floats, unit: float) -> float:
    median = float(np.median(np.diff(distinct)))
    return round(median / unit) * unit if unit else median


def _common_origin(distinct: Floats, step: float) -> float:
    """That of a grid which most traces lie on already; else 0."""
    phases = np.rint(distinct / step % 1 / ON_NODE) % round(1 / ON_NODE)
    _, firsts, counts = np.unique(phases, return_index=True, return_counts=True)
    return float(distinct[firsts[counts.argmax()]]) if 2 * counts.max() > len(distinct) else 0.0
