"""Fibre recordings, through DASCore, which reads the makers' formats."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef.base.errors import DataError
from spef.io import clock
from spef.io.choice import Choice, Outline
from spef.io.formats.labelled import Labelled, Labels, merged, recording_of
from spef.io.formats.libraries import RecordingFile, library
from spef.io.recording import Recording
from spef.io.source import Source

DERIVED_ATTRIBUTES = ("coords", "dims", "history", "path", "file_format", "file_version")
"""DASCore works these out, and they say nothing of the data."""


def labelled(patch: Any) -> Labelled:
    coords = {
        name: Labels(tuple(patch.coords.dim_map[name]), np.asarray(coord.values), _plain(coord.units) or "")
        for name, coord in patch.coords.coord_map.items()
    }
    given = {name: value for name, value in dict(patch.attrs).items() if name not in DERIVED_ATTRIBUTES}
    summaries = {f"{name}_{part}" for name in coords for part in ("min", "max", "step", "units", "dtype")}
    attrs = {name: _plain(value) for name, value in given.items() if name not in summaries}
    return Labelled(patch.data, tuple(patch.dims), coords, attrs)


def _plain(value: Any) -> Any:
    is_unit = hasattr(value, "dimensionality")
    return library("dascore.units", "das", "a fibre recording").get_quantity_str(value) if is_unit else value


class File(RecordingFile):
    suffix = ".das"

    def __init__(self, source: Source, format: str) -> None:
        super().__init__(source, format)
        self._dascore = self.library("dascore", "das")
        self._summaries: list[Any] | None = None

    def outline(self) -> Outline:
        starts = [one["time"].min for one in self._scanned() if "time" in one]
        dates = [int(start.astype("M8[ns]").astype(np.int64)) for start in starts if isinstance(start, np.datetime64)]
        return Outline(min(dates, default=None), [])

    def load(self, choice: Choice) -> list[Recording]:
        wanted, first_row = self._selection(choice) if choice else ({}, 0)
        if wanted is None:
            return []
        try:
            patches = [patch for patch in self._dascore.read(self.path, **wanted) if patch.data.size or not wanted]
        except self._dascore.exceptions.UnknownFiberFormatError:
            raise DataError(f"this is {self.kind} in no layout that DASCore knows, or it is cut short") from None
        if not (patches or wanted):
            raise DataError("there are no samples")
        recordings = merged([recording_of(labelled(patch), "das") for patch in patches])
        return [recording._replace(first_row=first_row) for recording in recordings]

    def _scanned(self) -> list[Any]:
        """Each patch's coordinates in brief."""
        if self._summaries is None:
            self._summaries = [attrs.coords for attrs in self._dascore.scan(self.path, progress=None)]
        return self._summaries

    def _selection(self, choice: Choice) -> tuple[dict[str, Any] | None, int]:
        """What to ask DASCore for, or None for nothing; and how many channels that passes over."""
        summaries, zero, wanted = self._scanned(), self.outline().zero, {}
        if choice.of_times and zero is not None:
            ends = [max(one["time"].max for one in summaries if "time" in one), np.datetime64(zero, "ns")]
            last = (ends[0] - ends[1]) / np.timedelta64(1, "s")
            start, end = choice.window(zero)
            if start > last + 1 or end <= 0:
                return None, 0
            steps = [one["time"].step for one in summaries if "time" in one]
            margin = 2 * max(step / np.timedelta64(1, "s") if step == step and step else math.inf for step in steps)
            seconds = max(start - margin, 0), min(end + margin, last + 1)
            wanted["time"] = tuple(np.datetime64(zero + round(time * clock.SECOND), "ns") for time in seconds)
        places = {(one.min, one.max, one.step) if (one := coords.get("distance")) else None for coords in summaries}
        is_plain = all(set(coords) == {"time", "distance"} for coords in summaries) and len(places) == 1
        if is_plain and choice.numbers and (place := places.pop()) and (place[2] or 0) > 0:
            (first, stop), (low, high, step) = choice.numbers, place
            count = round((high - low) / step) + 1
            if first < count and (stop <= count or stop == math.inf):
                wanted["distance"] = low + (first - 0.5) * step, low + (min(stop, count) - 0.5) * step
                return wanted, first
        return wanted, 0
