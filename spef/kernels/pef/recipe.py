"""What a streaming kernel is compiled for, and how its state and constants are laid out."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple

Task = Literal["forward", "inverse", "fill", "walk"]

VECTOR = 8
"""Coefficients summed side by side. Part of the order of operations, so the same on every CPU."""

CHUNK = 64
"""Time steps that the lane kernel transposes at once: they stay in the first-level cache."""

PROGRESS_STRIDE = 8
"""Threads report progress a cache line apart."""

GAUGES = 9
"""Levels that a fill keeps along its stream; `holes` names them."""
ROW_GAUGES = 6
"""A fill also keeps the first so many gauges at each time of a trace."""

GAUGE_REACH = 8
"""A fill also looks so many samples later on the previous trace, where a rising event comes from."""

LEANING_PERIOD = 8
"""Under memory=, a box leans on the previous trace once in so many samples. More often gains little, and costs much."""

UNSTORED = -(2 - 2.0**-23) * 2.0**127
"""The least float32. It stands for a residual that was not stored, where the data were a recording's gap, so zero."""

# What a fill is told of the data: the constant that they swing about, and the value of a mute.
BIAS = 0
MUTE = 1

# The table of constants: these, then a row for each set of neighbours that exist.
UNIT = 0
MEMORY = 1
WARM_UP = 2
TABLE_ROWS = 3


class RowVector(NamedTuple):
    """Part of a filter's run on an earlier trace, as one vector of which `used` lanes count."""

    row: int
    first: int
    used: int
    width: int
    slot: int


class Recipe(NamedTuple):
    gap: int
    own: int
    """Coefficients on the output's own trace."""
    half: int
    rows: tuple[tuple[int, int], ...]
    """Earlier traces under the filter, as steps back on axes 2 and 3. Each holds 2 * half + 1 lags."""
    unit_free: bool
    axes: int
    symmetric: bool
    look_ahead: int
    helix: bool = True
    varying_gap: bool = False
    """Each sample comes with its own gap, and `gap` is only not zero."""
    task: Task = "forward"
    coefficients: bool = False
    unstored: bool = False
    """Whether an inverse may meet `UNSTORED`."""
    noise: Literal["given", "relative"] | None = None
    """What a fill puts in the residual: nothing, the noise as given, or that in units of the residual nearby."""

    @property
    def box(self) -> bool:
        """A filter on earlier traces that do not join end to end. It runs only in the lanes."""
        return bool(self.rows) and not self.helix

    @property
    def lattice(self) -> bool:
        return self.unit_free and not self.rows and not self.symmetric and self.task != "walk"

    @property
    def period(self) -> int:
        """Samples between one leaning on the previous trace's filter and the next."""
        return LEANING_PERIOD if self.box and self.look_ahead else 1

    @property
    def late(self) -> bool:
        """Whether each update waits a sample, which is faster. A fill has no inverse, and a steady filter."""
        runs_along_time = self.axes == 1 or self.period > 1
        return self.task == "fill" and self.unit_free and bool(self.rows) and runs_along_time and not self.symmetric

    @property
    def row_gauges(self) -> int:
        """Levels that a fill keeps at each time of a trace. The last is the residual's, which only noise needs."""
        return 0 if self.task != "fill" else ROW_GAUGES if self.noise == "relative" else ROW_GAUGES - 1

    def pace(self, samples: int, traces: int = 0) -> float:
        """How fast the coefficient so far from the output learns; 1 for the output's own place.

        A wavefront's filters have met few samples one after another, so they learn first the near coefficients,
        which matter most. The pace is about 1 / ((1 + samples) (1 + traces)), in powers of two, which round nothing.
        """
        graded = self.period > 1 and not self.symmetric
        return 0.5 ** (abs(samples).bit_length() + traces.bit_length()) if graded else 1

    def distance(self, row: int) -> int:
        """In traces, from the output to one of `rows`."""
        return sum(map(abs, self.rows[row]))

    @property
    def weight(self) -> float:
        """The sum of the coefficients' paces: their number, if all learn alike."""
        run = sum(self.pace(i) for i in range(-self.half, self.half + 1))
        own = sum(self.pace(self.gap + 1 + i) for i in range(self.own))
        return own + run * sum(self.pace(0, self.distance(row)) for row in range(len(self.rows)))

    @property
    def scalars(self) -> int:
        """Filter slots outside the vectors. A gapped lattice has reflection and prediction weights."""
        return self.own * (2 if self.lattice and self.gap else 1)

    @property
    def pieces(self) -> tuple[RowVector, ...]:
        longest = 1 if self.box else VECTOR  # a box's vectors run across traces instead
        return _pieces(len(self.rows), 2 * self.half + 1, longest, self.scalars)

    @property
    def slots(self) -> int:
        return self.pieces[-1].slot + self.pieces[-1].width if self.rows else self.scalars

    @property
    def shared(self) -> int:
        """What a point hands to its neighbours: the filter, then the number of samples that shaped it."""
        return self.slots + 1

    @property
    def state_size(self) -> int:
        return self.shared + (2 * self.own + 2 if self.lattice else 0)

    def state_parts(self, each: Callable[[int], Iterable[Any]]) -> Iterator[tuple[Any, int]]:
        """Index and width of the state's parts. Accessed so, as a step does, it can live in registers."""
        yield from ((piece.slot, piece.width) for piece in self.pieces)
        for first, stop in ((0, self.scalars), (self.slots, self.state_size)):
            yield from ((first + i, 1) for i in each(stop - first))


@functools.cache
def _pieces(rows: int, length: int, longest: int, slot: int) -> tuple[RowVector, ...]:
    pieces = []
    for row in range(rows):
        for first in range(0, length, longest):
            used = min(longest, length - first)
            width = longest if used > longest // 2 else longest // 2
            pieces.append(RowVector(row, first, used, width, slot))
            slot += width
    return tuple(pieces)
