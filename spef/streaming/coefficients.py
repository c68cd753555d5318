"""From the kernel's slots to a filter's coefficients in order of lag."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.kernels.convolve import unfold_lattice
from spef.streaming.engine import Engine


class DirectForm:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._recipe, self._n1 = engine, engine.recipe, engine.n1 or 0
        self._backward = np.zeros((self._recipe.own, self._recipe.own + 1))
        pieces = sorted(self._recipe.pieces, key=lambda piece: (piece.row, -piece.first))
        self.order = [*range(self._recipe.own), *(p.slot + lane for p in pieces for lane in reversed(range(p.used)))]

    def convert(self, slots: Floats) -> Floats:
        """The latest samples' filters, one to a row."""
        recipe = self._recipe
        if recipe.lattice:
            coefficients = np.empty((len(slots), recipe.own), np.float32)
            unfold_lattice(slots, self._n1, self._backward, np.empty((3, recipe.own + 1)), coefficients)
            return coefficients
        coefficients = slots.take(self.order, axis=1)
        return self._within_edges(coefficients) if recipe.box else coefficients

    def _within_edges(self, coefficients: Floats) -> Floats:
        """Zeros where a box reaches beyond a trace's ends or a section's sides. It is then a helix filter too."""
        engine, n1 = self._engine, self._n1
        traces = coefficients.reshape(-1, n1, coefficients.shape[1])
        samples_back, traces_back, _ = engine.design.shape.offsets().T
        times = np.arange(n1)[:, None] - samples_back
        traces[:, (times < 0) | (times >= n1)] = 0
        if engine.design.shape.rank == 3:
            columns = (engine.seen // n1 + np.arange(-len(traces), 0))[:, None] % engine.n2 - traces_back
            traces.transpose(0, 2, 1)[(columns < 0) | (columns >= engine.n2)] = 0
        return coefficients
