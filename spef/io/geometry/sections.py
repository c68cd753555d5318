"""n2=auto and component=: what the user asks to be made of a file's trace headers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Ints, Mask
from spef.base.errors import ParameterError
from spef.base.needs import Needs
from spef.io.blocks import Cursor
from spef.io.geometry.frozen.arrangement import Arrangement
from spef.io.geometry.rules import Rules
from spef.io.headers import kinds, words
from spef.io.layout import Axis, Block
from spef.io.reader import Reader, Wrapper

GATHERS_COMPARED = 3
"""The first so many must agree on their size before any work is done."""


def with_component(reader: Reader, name: str | int) -> None:
    if not reader.layout.header_size:
        raise ParameterError(f"component={name}: {reader.name} has no trace headers; its channels go by their names")
    if "," in str(name):
        raise ParameterError(f"component={name}: give one header word")
    try:
        reader.layout = reader.layout._replace(component=words.find(str(name)))
    except ParameterError as error:
        raise ParameterError(str(error).replace("key=", "component=", 1)) from None


def in_sections(reader: Reader) -> Reader:
    """Its gathers along a third axis. An array that has no headers has its shape already."""
    if reader.layout.format == "raw":
        raise ParameterError("n2=auto finds gathers by their headers, and raw input has none; give a number")
    return _SectionReader(reader) if reader.layout.header_size and not reader.layout.section else reader


class _SectionReader(Wrapper):
    """The first gathers give the size, and the others are checked as they pass."""

    has_fixed_records = False

    def __init__(self, inner: Reader) -> None:
        super().__init__(inner, inner.layout)
        layout, self._cursor = inner.layout, Cursor(inner.blocks())
        rules = Rules(layout, Needs(), None)
        self._found: Arrangement = rules.arrangement_from(self._cursor.peek_headers)
        self._size = 0
        if not (self._found.has_gathers and self._found.usual_size):
            return
        headers = self._cursor.peek_headers(GATHERS_COMPARED * self._found.usual_size)
        live, ends = self._ends(headers)
        # Auxiliary traces may lead each gather, and dead ones only some.
        sizes = [*(live[1:][ends][:1] - live[0]).tolist(), self._found.usual_size]
        fitting = (size for size in sizes if self._misfit(headers, np.arange(len(headers)), size) is None)
        self._size = next(fitting, self._found.usual_size)
        self._check(headers, np.arange(len(headers)))
        count, stray = divmod(layout.traces or 0, self._size)
        if stray:
            raise self._unequal(count * self._size)
        self.layout = layout._replace(axes=(layout.axes[0], *self._axes(headers, count or None)))

    def _axes(self, headers: Ints, count: int | None) -> tuple[Axis, Axis]:
        """With a survey's line numbers, if those are even."""
        if grid := self._found.grid:
            fast, slow = words.values_of((grid.fast, grid.slow), headers[0], self.layout.order).tolist()
            axes = (
                Axis(self._size, grid.fast_step, fast, grid.fast.name),
                Axis(count, grid.slow_step, slow, grid.slow.name),
            )
            if self._is_on(axes, headers, np.arange(len(headers))):
                return axes
        return Axis(self._size), Axis(count)

    def _is_on(self, axes: tuple[Axis, ...], headers: Ints, numbers: Ints) -> bool:
        grid, live = self._found.grid, kinds.live_rows(headers, self.layout.order)
        assert grid
        places = zip((grid.fast, grid.slow), axes, np.divmod(numbers[live], self._size)[::-1], strict=True)
        return all(
            (word.get(headers[live], self.layout.order) == (a.o or 0) + (a.d or 0) * at).all() for word, a, at in places
        )

    def _ends(self, headers: Ints) -> tuple[Ints, Mask]:
        """The live rows, and whether a gather ends between each and the next."""
        live = kinds.live_rows(headers, self.layout.order)
        keys = words.values_of(self._found.key, headers[live], self.layout.order)
        return live, self._found.ends(np.diff(keys, axis=0))

    def _misfit(self, headers: Ints, numbers: Ints, size: int) -> int | None:
        """The first trace at which a gather ends and no section does, or the other way."""
        live, ends = self._ends(headers)
        wrong = np.flatnonzero(ends != (np.diff(numbers[live] // size) > 0) if size else ends)
        return int(numbers[live][wrong[0] + 1]) if len(wrong) else None

    def _check(self, headers: Ints, numbers: Ints) -> None:
        if self._found.key and (trace := self._misfit(headers, numbers, self._size)) is not None:
            raise self._unequal(trace)

    def _unequal(self, trace: int) -> Exception:
        if not self._size:
            return self.source.error(
                f"n2=auto took it for one gather, but another starts at trace {trace + 1}; give n2="
            )
        return self.source.error(
            f"n2=auto needs gathers of one size, but those by {self._found.name} hold {self._size} traces, "
            f"and the one near trace {trace + 1} does not"
        )

    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        headers, numbers, done = np.zeros((0, self.layout.header_size), np.uint8), np.zeros(0, int), 0
        for block in self._cursor:
            last = kinds.live_rows(headers, self.layout.order)[-1:]
            headers, numbers = np.concatenate([headers[last], block.header_rows]), np.r_[numbers[last], block.numbers]
            self._check(headers, numbers)
            if self.layout.axes[-1].label and self._size and not self._is_on(self.layout.axes[1:], headers, numbers):
                self.note("its line numbers are uneven, so the axes hold only for the first lines", warn=True)
            done += len(block.samples)
            yield block
        if self._size and done % self._size:
            raise self._unequal(done - 1)
