"""Writing miniSEED, through ObsPy: channel after channel, each under its own name and times. Gaps stay gaps."""

from __future__ import annotations

import io
import itertools
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from spef.base.arrays import Floats
from spef.base.errors import DataError, ParameterError
from spef.io import clock, codec, losses
from spef.io.coordinates import CLOCK, QUALITY, distinct_names, is_text, numbered, own, per_trace
from spef.io.formats import timing
from spef.io.formats.libraries import library
from spef.io.layout import Block
from spef.io.reader import BLOCK_SAMPLES
from spef.io.writer import Writer

CODE_LENGTHS = {"network": 2, "station": 5, "location": 2, "channel": 3}
LARGEST_STEIM_STEP = (1 << 29) - 1
"""Steim-2 stores the differences between samples in 30 bits at most."""
FINEST_STEP = 1e-5
"""In seconds. A record's start is stored to a microsecond, which is a tenth of this."""
NOTABLE_ROUNDING = 0.01
"""Rounding to counts is worth a warning when it adds this share of a channel's own spread."""


class _Channel(NamedTuple):
    stats: dict[str, Any]
    zero: int
    """The moment from which its marks count."""
    origin: float
    marks: list[clock.Mark]


class MiniseedWriter(Writer):
    odtypes = (*Writer.odtypes, "int32", "int")
    keeps_delays = takes_parts = True
    _numbered: dict[int | None, int] | None = None
    """For each start, how many channels the parts so far have numbered."""

    def prepare(self) -> None:
        self._obspy = library("obspy", "obspy", "writing miniSEED")
        self.order = codec.byte_order("oendian", self.wanted.oendian) or ">"
        time = self.axes[0]
        if not (time.d and time.d > 0 and time.unit_in_seconds):
            raise ParameterError("miniSEED and ObsPy need a time step; give d1= in seconds")
        self._step, self._origin = time.d * time.unit_in_seconds, (time.o or 0) * time.unit_in_seconds
        if self._step < FINEST_STEP:
            self.warn(f"miniSEED's times are too coarse for a step of {self._step:g} s, so it may be read with gaps")
        self._numbered = self._numbered or {}
        names = distinct_names(self.described)
        self._names = names if all(map(_fits, names)) else []
        self._times: deque[tuple[int | None, float]] = deque()
        self._waiting: list[Floats] = []
        self._channel: _Channel | None = None
        self._done = 0

    def holds(self) -> set[str]:
        is_delayed = clock.START in self.keys and self._origin
        named = {own(2)} if self._names else set()
        return {losses.START, losses.STEP, CLOCK, QUALITY, *named, *[losses.DELAY] * (not is_delayed)}

    def encode(self, block: Block) -> Any:
        """In runs that do not depend on how the blocks were cut, since each run ends in a part-filled record."""
        if block.headers is not None and self.like:
            layout = self.like.layout
            dates, delays = timing.dates(block.headers, layout.order), timing.delays(block.headers, layout)
            self._times += zip(dates, delays.tolist(), strict=True)
        self._waiting.append(block.samples.reshape(-1))
        if sum(map(len, self._waiting)) < self._next_run():
            return b""
        samples, records = np.concatenate(self._waiting), []
        while len(samples) >= (run := self._next_run()):
            records.append(self._records(samples[:run]))
            samples = samples[run:]
        self._waiting = [samples]
        return b"".join(records)

    def end_part(self) -> None:
        if len(rest := np.concatenate([np.zeros(0, np.float32), *self._waiting])):
            self.sink.write(self._records(rest))
        self.check_whole()
        assert self._numbered is not None
        start = clock.start_of(self.axes[0], self.keys)
        self._numbered[start] = self._numbered.get(start, 0) + (self.traces or 0)

    def finish(self) -> None:
        self.end_part()
        if not self.sink.written:
            raise DataError("every sample is missing, which leaves miniSEED nothing to hold")

    def _next_run(self) -> int:
        n1 = self.axes[0].n
        return min(BLOCK_SAMPLES, n1 - self._done % n1) if n1 else BLOCK_SAMPLES

    def _describe(self, row: int) -> _Channel:
        earlier = (self._numbered or {}).get(clock.start_of(self.axes[0], self.keys), 0)
        name, rows = self._names[row] if self._names else numbered(earlier + row), np.array([row])
        stats: dict[str, Any] = dict(zip(CODE_LENGTHS, name.split("."), strict=True))
        if is_text(quality := self.coordinates.get(QUALITY)) and quality:
            letter = per_trace(quality, self.axes, rows)[0]
            stats["mseed"] = {"dataquality": letter if letter in ("R", "Q", "M") else "D"}
        zero, origin = self._times.popleft() if self._times else (None, self._origin)
        zero = clock.zero_of(self.keys) if zero is None else zero
        return _Channel(stats, zero or 0, origin, clock.marks_of(self.coordinates, self.axes, rows)[0])

    def _records(self, samples: Floats) -> bytes:
        row, done = divmod(self._done, self.axes[0].n) if self.axes[0].n else (0, self._done)
        self._done += len(samples)
        self._channel = channel = self._channel if done and self._channel else self._describe(row)
        start = channel.origin + done * self._step
        jumps = [round((mark.at - start) / self._step) for mark in channel.marks[1:]]
        edges = np.flatnonzero(np.diff(np.isnan(samples), prepend=True, append=True))
        stored = io.BytesIO()
        for first, stop in itertools.pairwise(sorted({*edges.tolist(), *(j for j in jumps if 0 < j < len(samples))})):
            if not np.isnan(samples[first]):
                self._write_run(stored, channel, channel.origin + (done + first) * self._step, samples[first:stop])
        if not stored.tell() and len(samples) == self.axes[0].n:
            self.warn(f"trace {row + 1} is missing altogether, and miniSEED leaves it out", "missing")
        return stored.getvalue()

    def _write_run(self, stored: io.BytesIO, channel: _Channel, seconds: float, samples: Floats) -> None:
        mark = clock.mark_at(channel.marks, seconds, self._step)
        start = self._obspy.UTCDateTime(ns=channel.zero + round((seconds + mark.lag_at(seconds)) * clock.SECOND))
        data, encoding = self._counts(samples) if self.wanted.odtype in ("int32", "int") else (samples, "FLOAT32")
        stats = channel.stats | {"delta": self._step * (1 + mark.drift), "starttime": start}
        trace = self._obspy.Trace(np.ascontiguousarray(data), stats)
        trace.write(stored, format="MSEED", encoding=encoding, byteorder=self.order)

    def _counts(self, samples: Floats) -> tuple[Floats, str]:
        counts, limits = np.rint(samples, dtype=float), np.iinfo(np.int32)
        if counts.min() < limits.min or counts.max() > limits.max + 1:  # float32 rounds the largest count up by one
            raise DataError(f"a sample of {counts[abs(counts).argmax()]:.6g} does not fit odtype=int32; write float32")
        if np.sqrt(np.mean(np.square(counts - samples))) > NOTABLE_ROUNDING * samples.std(dtype=float):
            self.warn("odtype=int32 rounds the samples to whole counts, which is coarse for these")
        is_steep = abs(np.diff(counts)).max(initial=0) > LARGEST_STEIM_STEP
        return counts.clip(max=limits.max).astype(np.int32), "INT32" if is_steep else "STEIM2"


def _fits(name: str) -> bool:
    codes = name.split(".")
    is_short = all(len(code) <= most for code, most in zip(codes, CODE_LENGTHS.values(), strict=False))
    return name.isascii() and name.isprintable() and len(codes) == len(CODE_LENGTHS) and is_short
