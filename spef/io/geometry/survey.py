"""Traces in any order, set on the grid of two header words."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError
from spef.io.blocks import Cursor
from spef.io.formats.timing import delays
from spef.io.geometry.positions import PositionTable
from spef.io.geometry.spacing import node_numbers
from spef.io.headers import kinds
from spef.io.headers.words import Word
from spef.io.layout import Block, Layout
from spef.io.spool import Spool

CLEAR_SHARE = 0.75
"""The share of steps that settles which word numbers the lines, or that a word falls. A shuffle settles neither."""
EMPTIEST_SURVEY = 50
"""Nodes for each trace. An emptier grid comes of a wrong header or the wrong words, not of absent traces."""


class Survey:
    """Lines are of the word that changes less often. Lines and columns count from 0, the way that the input runs.

    Shuffled traces come out in lines of the first word, with both rising.
    """

    def __init__(self, blocks: Iterable[Block], layout: Layout, named: tuple[Word, ...]) -> None:
        cursor = Cursor(blocks)
        self._layout, self._named, self._names = layout, named, " and ".join(word.name for word in named)
        first = cursor.peek_headers(1)
        self.table, self._signature = PositionTable(layout, first, named), self._signatures(first)
        self.word_columns = [self.table.column(word) for word in named]
        self.spool = Spool(cursor, self._note)
        *values, stations = self.spool.notes.T
        self.lines, self.columns = self._nodes(np.array(values))
        self.shape = int(self.lines.max()) + 1, int(self.columns.max()) + 1
        self._order = np.lexsort([self.columns, self.lines])
        self._check()
        self.stations = np.empty(len(stations))
        """Each trace's place in the output, among the traces that the planner has set apart."""
        self.stations[self._order] = np.sort(stations)

    def by_line(self) -> Iterator[Ints]:
        """The spool's rows."""
        ends = np.flatnonzero(np.diff(self.lines[self._order])) + 1
        return (self._order[start:stop] for start, stop in itertools.pairwise([0, *ends, len(self._order)]))

    def _signatures(self, headers: Ints) -> Floats:
        found = kinds.with_components(headers, self._layout.order, self._layout.component)
        return np.stack([found, delays(headers, self._layout)], axis=1)

    def _note(self, block: Block) -> Floats:
        is_live = ~np.isnan(block.samples).all(axis=1)
        others = is_live & (self._signatures(block.header_rows) != self._signature).any(axis=1)
        if others.any() or block.samples.shape[1] != self._layout.n1:
            raise DataError(
                f"a grid of {self._names} needs one component and one delay, which change near trace "
                f"{block.numbers[others.argmax()] + 1}; separate them, or add traces along one word"
            )
        values = self.table.get(block.header_rows)[:, self.word_columns]
        return np.column_stack([values, block.stations])

    def _nodes(self, values: Floats) -> list[Ints]:
        steps = np.diff(values)
        moves = np.count_nonzero(steps, axis=1)
        slow = int(moves[1] < CLEAR_SHARE * moves[0])
        in_lines = moves[slow] < CLEAR_SHARE * steps.shape[1]
        by_line = np.diff(values[:, np.lexsort(values[[1 - slow, slow]])])
        nodes = []
        for axis in (slow, 1 - slow):
            word, along = self._named[axis], axis != slow
            neighbours, running = (each[axis][(each[slow] == 0) == along] for each in (by_line, steps))
            numbers = node_numbers(values[axis], neighbours, bool(self.table.counts[self.table.column(word)]))
            if numbers is None:
                name = word.name
                raise DataError(f"the values of {name} lie on no regular grid; regular={name} puts them on one")
            falls = in_lines and (running < 0).sum() > CLEAR_SHARE * len(running)
            nodes.append(numbers.max() - numbers if falls else numbers)
        return nodes

    def _check(self) -> None:
        same = (np.diff(self.lines[self._order]) == 0) & (np.diff(self.columns[self._order]) == 0)
        if same.any():
            first, second = self.spool.places[self._order[same.argmax() :][:2]]["number"] + 1
            raise DataError(
                f"traces {first} and {second} have the same {self._names}; give other words, or split them with key="
            )
        if self.shape[0] * self.shape[1] > EMPTIEST_SURVEY * len(self._order):
            raise DataError(
                f"{self._names} span a grid of {self.shape[0]} by {self.shape[1]} for only {len(self._order)} traces; "
                "a header may be wrong"
            )
