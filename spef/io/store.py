"""Samples in a temporary file, to be taken back by any rows and times."""

from __future__ import annotations

import contextlib
import os
import weakref
from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError


class Scratch:
    """A file that goes when nothing uses it. Threads may read it at once."""

    def __init__(self) -> None:
        import tempfile  # 4 ms of start-up, and few runs need it

        self._folder, self.size = tempfile.gettempdir(), 0
        with self._reporting():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, position: int, samples: Floats) -> None:
        """Positions count samples."""
        stored, offset = np.ascontiguousarray(samples, np.float32).data.cast("B"), 4 * position
        self.size = max(self.size, position + samples.size)
        with self._reporting():
            while stored:
                written = os.pwrite(self._file.fileno(), stored, offset)
                stored, offset = stored[written:], offset + written

    def append(self, samples: Floats) -> None:
        self.put(self.size, samples)

    def get(self, position: int, samples: Floats) -> None:
        os.preadv(self._file.fileno(), [samples.data], 4 * position)

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DataError(f"cannot spool the samples in {self._folder}: {error.strerror}") from None


class Store:
    """Rows of `n1` samples, which lie in a scratch file from `position` on. It is indexed as an array is."""

    def __init__(self, n1: int, scratch: Scratch | None = None, position: int = 0) -> None:
        self.n1, self.scratch, self._position = n1, scratch or Scratch(), position

    def __getitem__(self, place: tuple[Ints, slice]) -> Floats:
        rows, times = place
        samples = np.empty((len(rows), times.stop - times.start), np.float32)
        for position, part in self._runs(rows, times, samples):
            self.scratch.get(position, part)
        return samples

    def __setitem__(self, place: tuple[Ints, slice], samples: Floats) -> None:
        for position, part in self._runs(*place, samples):
            self.scratch.put(position, part)

    def _runs(self, rows: Ints, times: slice, samples: Floats) -> Iterator[tuple[int, Floats]]:
        """Whole rows that follow one another take one call."""
        positions = (self._position + rows * self.n1 + times.start).tolist()
        is_one_run = samples.shape[1] == self.n1 and (np.diff(rows) == 1).all()
        return zip(positions, [samples] if is_one_run else samples, strict=False)
