"""Consecutive files as one recording.

A file holds all channels for a while, and a trace is one channel for all the time. So the files' samples go to a
temporary file, one after another, and the traces are read back across them. Memory holds one file at most.
"""

from __future__ import annotations

import bisect
import itertools
import os
import tempfile
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError, SpefWarning
from spef.io import clock, codec
from spef.io.formats import timing
from spef.io.formats.recording import AssembledReader, channel_names, naming_keys
from spef.io.layout import LONGEST_TRACE, Axis, Layout, completed
from spef.io.reader import Reader

LONGEST_GAP = 1 << 20
"""Samples. A gap longer than this, and than all that came before it, is more likely a wrong file or clock."""
SAME_PLACE = 0.01
"""In channel spacings. Files whose channels lie further apart than this are not of one layout."""


class _Stored(NamedTuple):
    """One file's samples in the spool."""

    offset: int
    start: int
    length: int
    rows: dict[int, int] | None
    """From the recording's channels to the file's own, if they differ."""


class _Scanned(NamedTuple):
    name: str
    layout: Layout
    moment: int
    """When it starts, in nanoseconds on whatever clock it has."""
    dated: bool
    coarse: bool
    """Whether that is known only to the second."""
    heads: Ints
    tails: Ints
    """The numbers of samples that channels lack at the start and at the end, each once."""


class JoinedReader(AssembledReader):
    def __init__(self, readers: Iterable[Reader]) -> None:
        """Each of `readers` is read to its end, and closed."""
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        self._stored: list[_Stored] = []
        self._names: dict[str, int] = {}
        first = previous = None
        try:
            for reader in readers:
                if first is None:
                    super().__init__(reader.source, Layout("recording", (), reader.layout.encoding, codec.NATIVE))
                with reader:
                    offset, scanned = self._spool.tell(), self._store(reader)
                self.files += reader.files
                self.notes += [f"{reader.name}: {note}" for note in reader.notes]
                first = first or scanned
                self._check_alike(first, scanned)
                start = self._start_of(scanned, previous) if previous else 0
                self._stored.append(_Stored(offset, start, scanned.layout.n1 or 0, self._rows_of(scanned)))
                previous = scanned
                del reader  # or its samples would still be held while the next file is read
            self._spool.flush()
        except BaseException as error:
            self._spool.close()
            if isinstance(error, OSError):
                raise DataError(f"cannot spool the recording in {tempfile.gettempdir()}: {error.strerror}") from None
            raise
        assert first and previous
        self.name = f"{first.name} to {previous.name}"
        self._ends = list(itertools.accumulate((part.start + part.length for part in self._stored), max))
        self._describe(first)

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def assemble(self, start: int, count: int) -> Floats:
        samples, done = np.empty(count, np.float32), 0
        while done < count:
            channel, first = divmod(start + done, self._ends[-1])
            length = min(count - done, self._ends[-1] - first)
            self._read_channel(channel, first, samples[done : done + length])
            done += length
        return samples

    def _read_channel(self, channel: int, first: int, samples: Floats) -> None:
        filled, last = first, first + len(samples)
        for part in itertools.islice(self._stored, bisect.bisect_right(self._ends, first), None):
            row = channel if part.rows is None else part.rows.get(channel)
            start, stop = max(first, part.start), min(last, part.start + part.length)
            if part.start >= last:
                break
            if row is None or start >= stop:
                continue
            position = part.offset + 4 * (row * part.length + start - part.start)
            stored = np.frombuffer(os.pread(self._spool.fileno(), 4 * (stop - start), position), np.float32)
            place, shared = samples[start - first : stop - first], max(0, min(filled, stop) - start)
            samples[filled - first : start - first] = np.nan
            if shared:
                np.copyto(place[:shared], stored[:shared], where=np.isnan(place[:shared]))
            place[shared:] = stored[shared:]
            filled = max(filled, stop)
        samples[filled - first :] = np.nan

    def _store(self, reader: Reader) -> _Scanned:
        layout, samples, date, heads, tails = reader.layout, 0, None, [], []
        for block in reader.blocks(pieces=layout.n1 is None or layout.n1 > LONGEST_TRACE):
            if not samples and block.headers is not None:
                date = timing.date_of(block.headers[0].tobytes(), layout.order)
                self.note("its trace headers, and those of the files after it, are not kept", warn=True)
            self._spool.write(np.ascontiguousarray(block.samples).data)
            samples += block.samples.size
            if block.samples.ndim > 1:
                heads.append(_missing_at_start(block.samples))
                tails.append(_missing_at_start(block.samples[:, ::-1]))
        layout = layout._replace(axes=completed(layout.axes, samples))
        time, moment = layout.axes[0], clock.start_of(layout.axes[0], layout.keys)
        dated, coarse = (moment, date) != (None, None), moment is None and date is not None and not time.o
        if moment is None:
            moment = (date or 0) + clock.origin_of(time)
        ends = (np.unique(np.concatenate(counts)) if counts else np.zeros(1, int) for counts in (heads, tails))
        return _Scanned(reader.name, layout, moment, dated, coarse, *ends)

    def _check_alike(self, first: _Scanned, other: _Scanned) -> None:
        (_, *mine), (_, *theirs) = first.layout.axes, other.layout.axes
        steps = first.layout.seconds, other.layout.seconds
        named = all(channel_names(part.layout.keys, part.layout.traces) for part in (first, other))
        if steps[0] and steps[1] and abs(steps[0] - steps[1]) * (other.layout.n1 or 0) > steps[0] / 2:
            cause = f"a time step of {steps[1]:g} s, and {first.name} one of {steps[0]:g} s"
        elif not named and first.layout.traces != other.layout.traces:
            cause = f"{other.layout.traces} channels, and {first.name} {first.layout.traces}"
        elif not named and not all(map(_same_places, mine, theirs)):
            cause = f"its channels in other places than {first.name}"
        else:
            return
        raise DataError(f"{other.name} has {cause}, so they are not one recording")

    def _rows_of(self, scanned: _Scanned) -> dict[int, int] | None:
        """Named channels may come in any order, and be absent from some files."""
        names = channel_names(scanned.layout.keys, scanned.layout.traces) or []
        if len(set(names)) < len(names) or not names or (self._stored and not self._names):
            return None
        return {self._names.setdefault(name, len(self._names)): row for row, name in enumerate(names)}

    def _start_of(self, scanned: _Scanned, previous: _Scanned) -> int:
        """Counted from the previous file, so that a clock's slow drift never adds up to a jump."""
        before, step = self._stored[-1], previous.layout.seconds
        end = before.start + before.length
        clocked = scanned.dated == previous.dated and (scanned.dated or scanned.moment != previous.moment)
        if not (step and clocked):
            self.note("its files do not say when they start, and are taken to follow without a gap")
            return end
        exact = (scanned.moment - previous.moment) / clock.SECOND / step
        if scanned.coarse and abs(exact - before.length) * step < 1:
            return end
        start = before.start + round(exact)
        # Channels of miniSEED files end at different times, so a seam is sound if any of them runs on through it.
        slack = np.add.outer(scanned.heads, previous.tails)
        if not (slack + start - end).all():
            return start
        jump = start - end + int(slack.min())
        if start - end > max(LONGEST_GAP, end) or start <= before.start:
            start, outcome = end, "they are joined all the same, so later times are wrong"
        else:
            outcome = "the gap becomes missing samples" if jump > 0 else "the earlier file's samples are kept"
        way = "forward" if jump > 0 else "back"
        between = f"{way} by {abs(jump) * step:.9g} s between {previous.name} and {scanned.name}"
        self.notes.append(f"time jumps {between}; {outcome}")
        warnings.warn(self.notes[-1], SpefWarning, stacklevel=2)
        return start

    def _describe(self, first: _Scanned) -> None:
        time, *others = first.layout.axes
        keys = dict(first.layout.keys)
        if self._names:
            others, keys = [Axis(len(self._names), label="Channel")], keys | naming_keys(list(self._names))
        if first.dated:
            keys[clock.START] = clock.text(first.moment - clock.origin_of(time))
        self.layout = self.layout._replace(axes=(time._replace(n=self._ends[-1]), *others), keys=keys)


def _missing_at_start(rows: Floats) -> Ints:
    counts, ragged = np.zeros(len(rows), int), np.isnan(rows[:, 0])
    counts[ragged] = np.isnan(rows[ragged]).argmin(axis=1)
    return counts


def _same_places(mine: Axis, theirs: Axis) -> bool:
    if not (mine.d and theirs.d):
        return True
    moved = abs((mine.o or 0) - (theirs.o or 0)) + abs(mine.d - theirs.d) * (mine.n or 1)
    return moved <= SAME_PLACE * abs(mine.d)
