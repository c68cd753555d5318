"""The engine for helix=n: a box filter whose traces do not join end to end, and so can advance together."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.kernels.pef.recipe import LEANING_PERIOD, Recipe
from spef.kernels.pef.wave import wave_of
from spef.streaming.design import Design
from spef.streaming.engine import Engine, Extras, require_room

FILL_LOOK_AHEAD = 2 * LEANING_PERIOD - 1
"""Less than a residual's: a steady filter fills as well with it, and the lanes idle less."""


def make_engine(design: Design, n1: int | None, n2: int | None = None, jobs: int = 1) -> Engine:
    return (Wavefront if design.recipe.box else Engine)(design, n1, n2, jobs)


class Wavefront(Engine):
    """Nothing runs from the end of a trace into the next, so the state is what the latest traces leave beside it."""

    def _allocate(self) -> None:
        assert self.n1
        recipe, n1 = self.recipe, self.n1
        self._margin = max(abs(j) for j, _ in wave_of(recipe).lags)
        earlier_sections = recipe.rows[-1][1]
        filters = n1 // recipe.period + 1 if recipe.axes > 1 else 1, recipe.shared
        sections = earlier_sections and earlier_sections + 1, self.n2 + 2 * self._margin, n1
        shapes = filters, (n1 + 1, wave_of(recipe).edge), sections
        require_room(4 * sum(int(np.prod(shape)) for shape in shapes))
        self.filters, self._edge, self._sections = (np.zeros(shape, np.float32) for shape in shapes)

    def reset(self) -> None:
        self.filters[:] = self._edge[:] = self._sections[:] = self.seen = 0

    def export(self) -> dict[str, Floats]:
        """The last row of the filters and of the edge stands for what lies beyond a trace, and is always zero."""
        arrays = {"filters": self.filters[:-1], "data": self._edge[:-1], "sections": self._sections}
        return arrays | {"seen": np.array(self.seen)}

    def _run(self, recipe: Recipe, block: Floats, result: Floats, extras: Extras) -> None:
        if recipe.task == "fill" and recipe.look_ahead:
            recipe = recipe._replace(look_ahead=max(FILL_LOOK_AHEAD, recipe.half | LEANING_PERIOD - 1))
        if gauges := wave_of(recipe).edge - self._edge.shape[1]:  # the first block of a fill
            self._edge = np.pad(self._edge, ((0, 0), (0, gauges)))
        if not len(self._sections):
            return self._run_lanes(recipe, block, result, extras, self._edge)
        n1, done = block.shape[1], 0
        while done < len(block):
            trace = self.seen // n1 % self.n2
            if not trace:
                self._edge[:, : wave_of(self.recipe).edge] = 0
                self._sections[:-1] = self._sections[1:]
            part = slice(done, done + self.n2 - trace)
            self._run_lanes(
                recipe, block[part], result[part], extras.after(done * n1),
                self._edge, self._sections[-1, self._margin + trace :], self._sections[0].size,
            )  # fmt: skip
            done = part.stop
