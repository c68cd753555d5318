"""From the kernel's slots to a filter's coefficients in order of lag."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.kernels.convolve import unfold_lattice
from spef.streaming.engine import Engine


class DirectForm:
    def __init__(self, engine: Engine) -> None:
        self._recipe, self._n1 = engine.recipe, engine.n1 or 0
        self._backward = np.zeros((self._recipe.own, self._recipe.own + 1))
        pieces = sorted(self._recipe.pieces, key=lambda piece: (piece.row, -piece.first))
        self.order = [*range(self._recipe.own), *(p.slot + lane for p in pieces for lane in reversed(range(p.used)))]

    def convert(self, slots: Floats) -> Floats:
        """The next samples' filters, one to a row."""
        recipe = self._recipe
        if recipe.lattice:
            coefficients = np.empty((len(slots), recipe.own), np.float32)
            unfold_lattice(slots, self._n1, self._backward, np.empty((3, recipe.own + 1)), coefficients)
            return coefficients
        return slots.take(self.order, axis=1)
