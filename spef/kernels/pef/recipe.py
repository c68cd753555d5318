"""What a streaming kernel is compiled for, and how its state and constants are laid out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple

Task = Literal["forward", "inverse", "fill", "walk"]

VECTOR = 8
"""Coefficients summed side by side. Part of the order of operations, so the same on every CPU."""

CHUNK = 64
"""Time steps that the lane kernel transposes at once: they stay in the first-level cache."""

PROGRESS_STRIDE = 8
"""Threads report progress a cache line apart."""

GAUGES, GAUGE_REACH = 5, 8
"""Levels that a fill keeps at each time, and how many samples later it also looks."""

# The table of constants: these, then a row for each set of neighbours that exist.
UNIT, MEMORY, WARM_UP, TABLE_ROWS = range(4)


class Piece(NamedTuple):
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
    task: Task = "forward"
    coefficients: bool = False

    @property
    def lattice(self) -> bool:
        return self.unit_free and not self.rows and not self.symmetric and self.task != "walk"

    @property
    def skew(self) -> int:
        """Samples by which a trace runs behind the one before it in a wavefront."""
        return self.look_ahead + 1 if self.axes > 1 else 0

    @property
    def scalars(self) -> int:
        """Filter slots outside the vectors. A gapped lattice has reflection and prediction weights."""
        return self.own * (2 if self.lattice and self.gap else 1)

    @property
    def pieces(self) -> list[Piece]:
        pieces, slot, length = [], self.scalars, 2 * self.half + 1
        for row in range(len(self.rows)):
            for first in range(0, length, VECTOR):
                used = min(VECTOR, length - first)
                width = VECTOR if used > VECTOR // 2 else VECTOR // 2
                pieces.append(Piece(row, first, used, width, slot))
                slot += width
        return pieces

    @property
    def slots(self) -> int:
        return self.scalars + sum(piece.width for piece in self.pieces)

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
