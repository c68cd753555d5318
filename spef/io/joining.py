"""Consecutive files as one recording.

A file holds all channels for a while, and a trace is one channel for all the time. So the files' samples go to a
temporary file, one after another, and the traces are read back across them. Memory holds one file at most.

Where each file is put decides the bits of a stored residual. With `frozen`, that must stay as it is.
"""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError, warn_user
from spef.base.parameters import Place
from spef.io import clock, codec
from spef.io.channels import Channels
from spef.io.choice import Choice, NothingChosen, Outline
from spef.io.chosen import chosen_from
from spef.io.coordinates import distinct_names
from spef.io.formats.labelled import IDENTITY
from spef.io.layout import LONGEST_TRACE, Description, Layout, completed
from spef.io.opening import open_readers, read_outline
from spef.io.reader import Reader
from spef.io.recording import MOST_MISSING, SMALL_RECORDING, GridReader, Placed, is_one_rate, step_of_readings
from spef.io.store import Scratch, Store

LONGEST_TIME_GAP = 1 << 20
"""Samples. A gap longer than this, and than all that came before it, is more likely a wrong file or clock."""


def open_joined(paths: Sequence[Place], given: Description, *, frozen: bool = False) -> list[Reader]:
    """A reader for each rate, as `open_readers` gives for one file."""
    choice, scratch = Choice(given), Scratch()
    outlines = _outlines(paths, given) if choice else []
    if outlines:
        choice.settle(Outline.of_all(outlines))
    by_file = bool(outlines) and all(outline.zero is not None and not outline.is_coarse for outline in outlines)
    early = choice if by_file else choice.only("channels") if outlines else Choice(Description())
    joins: list[_Join] = []
    for number, path in enumerate(paths):
        if outlines and _lies_outside(outlines[number], choice):
            continue
        with contextlib.suppress(NothingChosen):
            _add(open_readers(path, given, choice=early), joins, scratch, frozen)
    readers: list[Reader] = [join.reader() for join in joins]
    if readers and not by_file:
        readers = chosen_from(readers, choice.only("times") if outlines else choice)
    choice.check()
    if not readers:
        raise choice.nothing_in(f"{paths[0]} to {paths[-1]}")
    return readers


def _outlines(paths: Sequence[Place], given: Description) -> list[Outline]:
    """None if any can be read only once. Files of the same channels share one list of them."""
    if not all(isinstance(path, str | os.PathLike) and os.path.isfile(path) for path in paths):
        return []
    known: dict[tuple[tuple[str, float], ...], list[tuple[str, float]]] = {}
    with warnings.catch_warnings(action="ignore"):  # they come again when it is read
        outlines = (read_outline(path, given) for path in paths)
        return [one._replace(channels=known.setdefault(tuple(one.channels), one.channels)) for one in outlines]


def _lies_outside(outline: Outline, choice: Choice) -> bool:
    if outline.zero is None or not all(time.zero is not None for time in (choice.start, choice.end) if time):
        return False
    start, end = choice.window(outline.zero)
    return start >= outline.span[1] + outline.is_coarse or end <= outline.span[0] - outline.is_coarse


def _add(readers: list[Reader], joins: list[_Join], scratch: Scratch, frozen: bool) -> None:
    """One file's grids. A lone nameless one must go on with the first file, or be refused."""
    with readers[0]:
        for reader in readers:
            may_be_new = not joins or len(readers) > 1 or (joins[0].channels.names and distinct_names(reader.layout))
            join = next((join for join in joins if join.suits(reader.layout)), None if may_be_new else joins[0])
            if join is None:
                joins.append(join := _Join(reader, scratch, frozen))
            join.add(reader)


class _File(NamedTuple):
    name: str
    step: float | None
    length: int
    moment: int
    """When it starts, in nanoseconds on whatever clock it has."""
    dated: bool
    coarse: bool
    """Whether that is known only to the second."""
    heads: Ints
    tails: Ints
    """The number of samples that each channel lacks at the start, and at the end."""
    rows: Ints
    """Its channels' places in the recording."""
    start: int = 0
    """In samples of the recording."""

    @property
    def end(self) -> int:
        return self.start + self.length

    def shares_channels(self, other: _File) -> bool:
        return self.rows is other.rows or bool(np.isin(self.rows, other.rows).any())


class _Join:
    """The files of one rate. It keeps a few numbers for each."""

    def __init__(self, first: Reader, scratch: Scratch, frozen: bool) -> None:
        self._scratch, self._frozen = scratch, frozen
        self._source, self._layout, self.channels = first.source, first.layout, Channels(first.name, first.layout)
        self._pieces: list[Placed] = []
        self._moments: list[int] = []
        self._latest: dict[bytes, _File] = {}
        """For each set of channels, its last file, in the order that those came."""
        self._keeper, self._has_gaps = clock.Timekeeper(), False
        self._files: list[tuple[int, int]] = []
        self._notes: dict[str, None] = {}

    def suits(self, layout: Layout) -> bool:
        mine = self._layout
        is_copy = all(mine.keys.get(name) == layout.keys.get(name) for name in IDENTITY)
        return self._has_rate_of(layout) and bool(
            distinct_names(layout) or (is_copy and mine.axes[1:] == layout.axes[1:])
        )

    def _has_rate_of(self, layout: Layout) -> bool:
        steps = self._layout.seconds, layout.seconds
        return not (steps[0] and steps[1]) or is_one_rate(steps[0], steps[1], layout.n1 or 0)

    def add(self, reader: Reader) -> None:
        """After the last file that has any of its channels; or if none has, beside the first."""
        if not self._has_rate_of(reader.layout):
            steps = f"{reader.layout.seconds:g} s, and {self._source.name} one of {self._layout.seconds:g} s"
            raise DataError(f"{reader.name} has a time step of {steps}, so they are not one recording")
        position = self._scratch.size
        layout, file = self._stored(reader)
        is_true = file.dated and not file.coarse
        if not self._pieces:
            self._first, self._earliest = file, (file, layout)
        else:
            previous = next((one for one in reversed(self._latest.values()) if file.shares_channels(one)), self._first)
            start, is_abutted = self._start_of(file, previous)
            file, is_true = file._replace(start=start), is_true and not (is_abutted and self._frozen)
            if start < self._earliest[0].start:
                self._earliest = file, layout
        self._latest.pop(file.rows.tobytes(), None)
        self._latest[file.rows.tobytes()] = self._last = file
        self._pieces.append(Placed(file.rows, file.start, file.length, Store(file.length, self._scratch, position)))
        self._moments.append(file.moment)
        self._files += reader.files
        self._notes |= dict.fromkeys(reader.notes)
        if is_true and self._first.dated and file.step:
            self._keep_time(file, layout)

    def _stored(self, reader: Reader) -> tuple[Layout, _File]:
        layout, position = reader.layout, self._scratch.size
        heads, tails = [], []
        for block in reader.blocks(pieces=layout.n1 is None or layout.n1 > LONGEST_TRACE):
            if block.headers is not None and not self._pieces:
                reader.note("its trace headers, and those of the files after it, are not kept", warn=True)
            self._scratch.append(block.samples)
            self._has_gaps |= layout.has_gaps or bool(np.isnan(block.samples.min()))
            if block.samples.ndim > 1:
                heads.append(_missing_at_start(block.samples))
                tails.append(_missing_at_start(block.samples[:, ::-1]))
        layout = layout._replace(axes=completed(layout.axes, self._scratch.size - position))
        time, moment = layout.axes[0], clock.start_of(layout.axes[0], layout.keys)
        dated, coarse = (moment, reader.date) != (None, None), moment is None and reader.date is not None and not time.o
        if moment is None:
            moment = (reader.date or 0) + clock.origin_of(time)
        rows = self.channels.add(reader.name, layout)
        at_start, at_end = (np.concatenate(counts or [0 * rows]) for counts in (heads, tails))
        return layout, _File(reader.name, layout.seconds, time.n or 0, moment, dated, coarse, at_start, at_end, rows)

    def _start_of(self, file: _File, previous: _File) -> tuple[int, bool]:
        """And whether its time was ignored. It counts from the previous file, so a slow drift never makes a jump."""
        step, end, follows = previous.step, previous.end, file.shares_channels(previous)
        if not (step and file.dated == previous.dated and (file.dated or file.moment != previous.moment)):
            return end if follows else previous.start, True
        exact = (file.moment - previous.moment) / clock.SECOND / step
        if file.coarse and abs(exact - previous.length) * step < 1:
            return end, True
        start, longest = previous.start + round(exact), max(LONGEST_TIME_GAP, end)
        if file.dated and not self._frozen:
            longest = max(longest, MOST_MISSING * end, SMALL_RECORDING // len(file.rows))
        far = max(start - end, previous.start - start - file.length) > longest
        # Channels of miniSEED files end at different times, so a seam is sound if any of them runs on through it.
        jumps = start - end + np.add.outer(np.unique(file.heads), np.unique(previous.tails))
        if not jumps.all() or not (follows or far):
            return start, False
        jump, is_abutted = int(jumps.min()), far or start <= previous.start
        outcome = "the gap becomes missing samples" if jump > 0 else "the earlier file's samples are kept"
        if is_abutted:
            but = " except in miniSEED" * (file.dated and not (file.coarse or self._frozen))
            start, outcome = end, f"they are joined all the same, so later times are wrong{but}"
        size = f"{'forward' if jump > 0 else 'back'} by {abs(jump) * step:.9g} s"
        warn_user(f"time jumps {size} between {previous.name} and {file.name}; {outcome}")
        return start, is_abutted

    def _keep_time(self, file: _File, layout: Layout) -> None:
        """In seconds after the first file's start."""
        step, origin = file.step or 0, clock.origin_of(layout.axes[0]) / clock.SECOND
        late = (file.moment - self._first.moment) / clock.SECOND
        is_named = bool(self.channels.names)
        own = np.arange(len(file.rows) if is_named else 1)
        for row, marks in zip(own, clock.marks_of(layout.coordinates, layout.axes, own), strict=True):
            head, tail = (int(counts[row]) * is_named for counts in (file.heads, file.tails))
            firsts = [head, *(round((mark.at - origin) / step) for mark in marks[1:])]
            for mark, first, stop in zip(marks, firsts, [*firsts[1:], file.length - tail], strict=True):
                start = late + first * step + mark.lag_at(origin + first * step)
                channel = int(file.rows[row]) if is_named else None
                self._keeper.add(channel, file.start + first, stop - first, start, step * (1 + mark.drift))

    def reader(self) -> GridReader:
        earliest, layout = self._earliest
        time, keys, pieces = layout.axes[0], dict(layout.keys), self._pieces
        if earliest.dated and not time.d and all(piece.length == 1 for piece in pieces):
            seconds = (np.array(self._moments) - min(self._moments)) / clock.SECOND
            time = time._replace(d=self._step_of_readings(seconds), unit="s")
            pieces = [
                piece._replace(first=round(at / (time.d or 1))) for piece, at in zip(pieces, seconds, strict=True)
            ]
            earliest = earliest._replace(moment=min(self._moments))
        pieces = sorted((piece._replace(first=piece.first - earliest.start) for piece in pieces), key=lambda p: p.first)
        if earliest.dated:
            keys[clock.START] = clock.text(earliest.moment - clock.origin_of(time))
        axes = (time._replace(n=max(piece.first + piece.length for piece in pieces)), *self.channels.axes)
        whole = Layout("recording", axes, self._layout.encoding, codec.NATIVE, keys=keys)
        late, origin = (earliest.moment - self._first.moment) / clock.SECOND, clock.origin_of(time) / clock.SECOND
        marks = self._keeper.coordinates(whole.traces or 0, earliest.start, late, origin, whole.seconds or 1)
        has_gaps = self._has_gaps or self._scratch.size != (whole.traces or 0) * (whole.n1 or 0)
        whole = whole._replace(coordinates={**self.channels.coordinates, **marks}, has_gaps=has_gaps)
        reader = GridReader(whole, pieces, self._source)
        reader.name, reader.joined_format = f"{self._first.name} to {self._last.name}", self._layout.format
        reader.files, reader.notes = self._files, list(self._notes)
        return reader

    def _step_of_readings(self, seconds: Floats) -> float:
        try:
            return step_of_readings(seconds.tolist())
        except DataError as error:
            raise DataError(f"{self._first.name} to {self._last.name}: {error}") from None


def _missing_at_start(rows: Floats) -> Ints:
    counts, ragged = np.zeros(len(rows), int), np.isnan(rows[:, 0])
    counts[ragged] = np.isnan(rows[ragged]).argmin(axis=1)
    return counts
