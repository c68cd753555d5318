"""Joins lines into cubes, and gives each trace its column."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import DataError
from spef.io.blocks import joined
from spef.io.formats.timing import with_delays_of
from spef.io.geometry.arrangement import Grid
from spef.io.geometry.boundaries import trace_numbers
from spef.io.layout import Block, Layout

LONGEST_LINE = 16_384
"""In traces: no survey has longer lines."""
MOST_SKIPPED_LINES = 3
"""No filter reaches across more, so a wider gap starts another cube."""


class Cubes:
    """Follows the lines of a survey, or without a `grid` the sections of regular cubes."""

    def __init__(self, layout: Layout, grid: Grid | None, live_header: Ints | None) -> None:
        """A dead line takes its delay from the line before, or at the start from `live_header`, which is one row."""
        self._layout, self._grid = layout, grid
        self._origin: int | None = None
        self._live_header = live_header
        self._previous: tuple[int, object] | None = None

    def place(self, line: Block, signature: object) -> tuple[Block, bool]:
        """The line with its columns, and whether it goes on with the cube before it.

        Lines join only if they have one `signature`. A dead line has None, and joins any unless its numbers are blank,
        or repeat as those of components do.
        """
        is_dead, signature = signature is None, signature or (self._previous and self._previous[1])
        if line.headers is not None and not is_dead:
            self._live_header = line.headers[:1].copy()
        elif line.headers is not None and self._live_header is not None:
            line = line._replace(headers=with_delays_of(line.headers, self._live_header, self._layout))
        if self._grid:
            assert line.headers is not None
            bins = self._grid.fast.get(line.headers, self._layout.order)
            if is_dead and (not bins.any() or len(np.unique(bins)) < len(bins)):
                self.interrupt()
                return line, False
            number = int(self._grid.slow.get(line.headers[0], self._layout.order))
            steps = (number - self._previous[0]) / self._grid.slow_step if self._previous else 0
            near = 0 < steps <= MOST_SKIPPED_LINES + 1
            line = line._replace(columns=self._columns(line, self._grid), skipped_lines=max(round(steps) - 1, 0) * near)
        else:
            numbers, n2, n3 = trace_numbers(line), self._layout.section or 1, self._layout.axes[2].n
            number = int(numbers[0]) // (n2 * n3) if n3 else 0
            near = bool(self._previous and self._previous[0] == number)
            line = line._replace(columns=numbers % n2)
        goes_on = bool(near and self._previous and self._previous[1] in (None, signature))
        self._previous = number, signature
        return line if goes_on else line._replace(skipped_lines=0), goes_on

    def interrupt(self) -> None:
        self._previous = None

    def _columns(self, line: Block, grid: Grid) -> Ints:
        assert line.headers is not None
        numbers, traces = grid.fast.get(line.headers, self._layout.order), trace_numbers(line) + 1
        self._origin = int(numbers[0]) if self._origin is None else self._origin
        columns, astray = np.divmod(numbers - self._origin, grid.fast_step)
        order = np.argsort(columns, kind="stable")
        repeats = np.flatnonzero(np.diff(columns[order]) == 0)
        wrong = np.flatnonzero((astray != 0) | (abs(columns - np.median(columns)) > LONGEST_LINE))
        if len(wrong):
            cause = f"trace {traces[wrong[0]]} has {grid.fast.name} {numbers[wrong[0]]}, which is off the survey's grid"
        elif len(repeats):
            first, second = order[repeats[0]], order[repeats[0] + 1]
            cause = f"traces {traces[first]} and {traces[second]} lie in one bin ({grid.fast.name} {numbers[first]})"
        else:
            return columns
        raise DataError(f"{cause}; mend the header, or give cube=n to take one line at a time")


def regular_inlines(inlines: Iterable[Iterable[Block]]) -> tuple[int, Iterator[Block]]:
    """The traces in a survey's first inline, and its blocks again, which stop at an inline of another size."""
    whole = map(joined, inlines)
    first = next(whole)

    def checked() -> Iterator[Block]:
        yield first._replace(gather=0)
        for inline in whole:
            if len(inline.samples) != len(first.samples):
                raise DataError(
                    f"the inline at trace {inline.trace + 1} has {len(inline.samples)} traces and the first "
                    f"{len(first.samples)}; a 3-D filter needs a regular cube, so use a 2-D one with key=iline"
                )
            yield inline._replace(gather=0)

    return len(first.samples), checked()
