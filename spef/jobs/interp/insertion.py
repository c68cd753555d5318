"""densify= and restore=: room for the traces that the fill is to add."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

from spef.base.errors import ParameterError
from spef.io.blocks import joined
from spef.io.geometry import words
from spef.io.geometry.new_traces import renumbered, with_new_traces
from spef.io.layout import Axes, Block, Layout


class Insertion:
    def __init__(self, layout: Layout, factor: int, restore: str | None) -> None:
        if restore and not layout.header_size:
            raise ParameterError(f"restore={restore}: {layout.format} has no trace headers; use known=")
        self._layout, self._factor = layout, factor
        self._restore = words.find(restore) if restore else None
        self.adds = factor > 1 or bool(restore)

    @property
    def axes(self) -> Axes:
        """The output's."""
        if not self.adds:
            return self._layout.axes
        time, across, *others = self._layout.axes
        if self._layout.header_size:
            return time, across._replace(n=None, d=across.d and across.d / self._factor)
        return time, across._replace(n=across.n and self.ensemble(across.n), d=(across.d or 1) / self._factor), *others

    def ensemble(self, traces: int) -> int:
        return (traces - 1) * self._factor + 1

    def widen(self, gather: Iterator[Block]) -> Iterator[Block]:
        """The gather with its new traces, which are NaN. Each line of a cube is widened on its own."""
        if not self.adds:
            yield from gather
            return
        for block in gather:
            if block.columns is None:
                yield from self._with_new_traces(itertools.chain([block], gather))
            else:
                yield joined(self._with_new_traces([block]))

    def renumber(self, blocks: Iterator[Block]) -> Iterator[Block]:
        return renumbered(blocks, self._layout, self._factor) if self.adds else blocks

    def _with_new_traces(self, blocks: Iterable[Block]) -> Iterator[Block]:
        return with_new_traces(blocks, self._layout, self._factor, self._restore)
