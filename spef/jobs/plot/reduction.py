"""Shrinks a stream of any size to what a picture can show."""

from __future__ import annotations

import copy

import numpy as np

from spef.base.arrays import Floats
from spef.jobs.plot.view import centre_of

MOST_TRACES = 2000
"""More than a large picture has pixels across."""
MOST_SAMPLES = 4000
"""More than a large picture has pixels down."""
SEGMENT = 4096
"""Samples in a spectrum's transform, at most."""
FK_TRACES = 256
"""In each tile whose f-k spectrum is averaged: finer than a panel's pixels."""
FK_SAMPLES = 1024
"""In each trace of such a tile."""
TAPER = 0.1
"""Of a segment, at each end: enough to keep a strong band from leaking over a weak one."""
MOST_LAGS = 250
"""By default, or a third of the trace. At 4 ms this shows a deep-water bounce."""


def _extremes(rows: Floats, size: int) -> Floats:
    """Each bin's sample that is furthest from the trace's bias, so that a spike stays in sight."""
    if size == 1 or not rows.size:
        return rows[:, ::size]
    centres = np.array([centre_of(row) for row in rows[:, ::size]], np.float32)[:, None, None]
    bins = np.pad(rows, ((0, 0), (0, -rows.shape[1] % size)), constant_values=np.nan).reshape(len(rows), -1, size)
    swings = np.nan_to_num(np.abs(bins - centres) * (bins != 0), nan=-1)
    return np.take_along_axis(bins, swings.argmax(axis=2)[..., None], 2)[..., 0]


def _finite(samples: Floats) -> Floats:
    return np.where(np.isinf(samples), np.float32(np.nan), samples)


class Thumbnail:
    """Every `trace_step`-th trace, in bins of `sample_step` samples. What is not finite is zero in the `image`."""

    def __init__(self) -> None:
        self.trace_step = self.sample_step = 1
        self.traces = 0
        self.places = np.zeros(0)
        """Where each trace of the image lies across the picture."""
        self._kept: Floats | None = None
        self._unbinned = np.zeros(0, np.float32)

    def add(self, block: Floats, places: Floats | None = None) -> None:
        if block.ndim == 1:
            self.places = np.zeros(1) if places is None else places
            self._add_piece(_finite(block))
            return
        self.sample_step = -(-block.shape[1] // MOST_SAMPLES)
        rows = _finite(block[-self.traces % self.trace_step :: self.trace_step])
        if len(rows):
            places = self.traces + np.arange(len(block)) if places is None else places
            self.places = np.concatenate([self.places, places[-self.traces % self.trace_step :: self.trace_step]])
            rows = _extremes(rows, self.sample_step)
            self._kept = rows if self._kept is None else np.concatenate([self._kept, rows])
        while self._kept is not None and len(self._kept) > MOST_TRACES:
            self._kept, self.places, self.trace_step = self._kept[::2], self.places[::2], 2 * self.trace_step
        self.traces += len(block)

    def _add_piece(self, piece: Floats) -> None:
        waiting = np.concatenate([self._unbinned, piece])
        whole = len(waiting) - len(waiting) % self.sample_step
        bins, self._unbinned, self.traces = _extremes(waiting[None, :whole], self.sample_step), waiting[whole:], 1
        self._kept = bins if self._kept is None else np.hstack([self._kept, bins])
        while self._kept.shape[1] > MOST_SAMPLES:
            if self._kept.shape[1] % 2:
                self._unbinned = np.concatenate([self._kept[0, -1:].repeat(self.sample_step), self._unbinned])
            self._kept = _extremes(self._kept[:, : self._kept.shape[1] // 2 * 2], 2)
            self.sample_step *= 2

    @property
    def with_gaps(self) -> Floats:
        assert self._kept is not None
        return self._kept

    @property
    def image(self) -> Floats:
        return np.nan_to_num(self.with_gaps)

    def trace(self, number: int) -> Thumbnail:
        one = copy.copy(self)
        one._kept, one.places = self.with_gaps[number : number + 1], self.places[number : number + 1]
        return one


class Autocorrelations(Thumbnail):
    """Each trace's, scaled to 1 at lag zero."""

    def __init__(self, lags: int | None) -> None:
        super().__init__()
        self._lags = lags

    def add(self, block: Floats, places: Floats | None = None) -> None:
        if block.ndim == 1 and self.traces:  # a long trace's first piece stands for it
            return
        rows = _centred(np.atleast_2d(block))
        lags = min(self._lags or min(MOST_LAGS, max(rows.shape[1] // 3, 1)), rows.shape[1] - 1)
        power = np.square(abs(np.fft.rfft(rows, 2 * rows.shape[1])))
        correlation = np.fft.irfft(power)[:, : lags + 1]
        super().add((correlation / np.maximum(correlation[:, :1], 1e-300)).astype(np.float32), places)


class Wavenumbers:
    """Mean f-k power over tiles of neighbouring traces."""

    def __init__(self) -> None:
        self.spacing = 1.0
        self._total: Floats | float = 0
        self._waiting: list[Floats] = []
        self._places = np.zeros(0)
        self._length = 1

    def add(self, block: Floats, places: Floats | None = None) -> None:
        if places is not None and len(self._places) < FK_TRACES:
            self._places = np.concatenate([self._places, places])[:FK_TRACES]
            self.spacing = float(np.median(np.diff(self._places))) or 1 if len(self._places) > 1 else 1
        self._waiting += list(np.atleast_2d(block))
        while len(self._waiting) >= FK_TRACES:
            self._transform(FK_TRACES)

    def result(self) -> tuple[Floats, Floats, Floats]:
        """Frequencies and wavenumbers in cycles per sample and per trace, and the power as (wavenumbers, frequencies).

        An event that arrives later on later traces has positive wavenumbers.
        """
        if self._waiting:
            self._transform(len(self._waiting))
        wavenumbers = np.fft.fftshift(np.fft.fftfreq(FK_TRACES))
        return np.fft.rfftfreq(self._length), wavenumbers, np.fft.fftshift(np.asarray(self._total), axes=0)

    def _transform(self, count: int) -> None:
        rows, self._waiting = _centred(np.array(self._waiting[:count])), self._waiting[count:]
        self._length = length = min(rows.shape[1], FK_SAMPLES)
        for start in np.linspace(0, rows.shape[1] - length, -(-rows.shape[1] // length)).astype(int):
            tile = rows[:, start : start + length] * _taper(length) * _taper(count)[:, None]
            self._total = self._total + np.square(abs(np.fft.ifft(np.fft.rfft(tile), FK_TRACES, axis=0)))


def _centred(rows: Floats) -> Floats:
    """Less each trace's mean, outside its mute."""
    rows = np.nan_to_num(rows, posinf=0, neginf=0).astype(np.float64)
    live = rows != 0
    return rows - live * rows.sum(axis=1, keepdims=True) / np.maximum(live.sum(axis=1, keepdims=True), 1)


def _taper(length: int) -> Floats:
    edge = np.minimum(np.arange(length) + 0.5, length - 0.5 - np.arange(length))
    return np.sin(np.pi / 2 * np.minimum(edge / (TAPER * length), 1)) ** 2


class Spectrum:
    """Mean power over all traces, long ones being cut into segments that overlap as much as they must."""

    def __init__(self) -> None:
        self._total: Floats | float = 0
        self._count, self._length = 0, SEGMENT
        self._waiting = np.zeros(0, np.float32)

    def add(self, block: Floats, places: Floats | None = None) -> None:
        if block.ndim == 1:  # a whole segment is held back, for the last to overlap
            self._waiting = np.concatenate([self._waiting, block])
            block, self._waiting = np.split(self._waiting, [max(len(self._waiting) // SEGMENT - 1, 0) * SEGMENT])
            block = block.reshape(-1, SEGMENT)
        self._length = length = min(block.shape[1], SEGMENT)
        for start in np.linspace(0, block.shape[1] - length, -(-block.shape[1] // length)).astype(int):
            segments = _finite(block[:, start : start + length])
            if (missing := np.isnan(segments)).any():  # zeros would make steps in a trace with a bias
                means = np.nansum(segments, axis=1) / np.maximum((~missing).sum(axis=1), 1)
                segments = np.where(missing, means[:, None], segments)
            self._total = self._total + np.square(np.abs(np.fft.rfft(segments * _taper(length)))).sum(axis=0) / length
            self._count += len(segments)

    def result(self) -> tuple[Floats, Floats]:
        """Frequencies in cycles per sample, and their power."""
        if len(self._waiting):
            self._total = self._total if self._count else 0
            rest, self._waiting = self._waiting, self._waiting[:0]
            self.add(rest[None])
        return np.fft.rfftfreq(self._length), np.asarray(self._total) / self._count
