"""Shrinks a stream of any size to what a picture can show."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats

MOST_TRACES, MOST_SAMPLES, SEGMENT = 2000, 4000, 4096


def _extremes(rows: Floats, size: int) -> Floats:
    """Each bin's sample of largest magnitude, so that a spike stays in sight."""
    if size == 1:
        return rows
    bins = np.pad(rows, ((0, 0), (0, -rows.shape[1] % size))).reshape(len(rows), -1, size)
    return np.take_along_axis(bins, np.abs(bins).argmax(axis=2)[..., None], 2)[..., 0]


class Thumbnail:
    """Every `trace_step`-th trace, in bins of `sample_step` samples. What is not finite shows as zero."""

    def __init__(self) -> None:
        self.trace_step = self.sample_step = 1
        self.traces = 0
        self._kept: Floats | None = None
        self._unbinned = np.zeros(0, np.float32)

    def add(self, block: Floats) -> None:
        if block.ndim == 1:
            self._add_piece(np.nan_to_num(block, posinf=0, neginf=0))
            return
        self.sample_step = -(-block.shape[1] // MOST_SAMPLES)
        rows = np.nan_to_num(block[-self.traces % self.trace_step :: self.trace_step], posinf=0, neginf=0)
        if len(rows):
            rows = _extremes(rows, self.sample_step)
            self._kept = rows if self._kept is None else np.concatenate([self._kept, rows])
        while self._kept is not None and len(self._kept) > MOST_TRACES:
            self._kept, self.trace_step = self._kept[::2], 2 * self.trace_step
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
    def image(self) -> Floats:
        assert self._kept is not None
        return self._kept


class Spectrum:
    """Mean power over all traces, long ones being cut into segments."""

    def __init__(self) -> None:
        self._total: Floats | float = 0
        self._count, self._length = 0, SEGMENT
        self._waiting = np.zeros(0, np.float32)

    def add(self, block: Floats) -> None:
        if block.ndim == 1:
            self._waiting = np.concatenate([self._waiting, block])
            block, self._waiting = np.split(self._waiting, [len(self._waiting) // SEGMENT * SEGMENT])
            block = block.reshape(-1, SEGMENT)
        self._length = length = min(block.shape[1], SEGMENT)
        segments = np.nan_to_num(block[:, : block.shape[1] // length * length], posinf=0, neginf=0).reshape(-1, length)
        edge = np.minimum(np.arange(length) + 0.5, length - 0.5 - np.arange(length))
        taper = np.sin(np.pi / 2 * np.minimum(edge / (0.1 * length), 1)) ** 2
        self._total = self._total + np.square(np.abs(np.fft.rfft(segments * taper))).sum(axis=0) / length
        self._count += len(segments)

    def result(self) -> tuple[Floats, Floats]:
        """Frequencies in cycles per sample, and their power."""
        if not self._count:
            self._total = 0
            self.add(self._waiting[None])
        return np.fft.rfftfreq(self._length), np.asarray(self._total) / self._count
