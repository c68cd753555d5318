"""Clock time, kept as whole nanoseconds since 1970 in UTC, and each channel's true times.

A layout's key `start_time` is the moment at which axis 1 is zero. For a shot that is when it was fired, and the axis's
origin is the delay; a continuous recording has no delay.

Channels share one grid of time, but their samples may lie a fraction of a step off it, by another amount after each
gap. The coordinate `CLOCK` has each channel's `Mark`s, which say by how much.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.io.coordinates import CLOCK, attribute, per_trace, texts
from spef.io.layout import Axes, Axis, Coordinates, Layout

START = "start_time"
SECOND = 10**9
UTC = 4
"""SEG-Y's code for it."""
CENTURY_TURN = 30
"""A year of two digits is in this century if it is below this, as ObsPy has it."""
NOTABLE_LAG = 0.01
"""In samples. A time that moves by less is not worth a warning."""
SAME_PACE = 1e-9
"""Steps closer than this share differ only by rounding."""


def text(moment: int) -> str:
    return np.datetime_as_string(np.datetime64(moment, "ns")).rstrip("0").rstrip(".") + "Z"


def parsed(word: str) -> int | None:
    """A date and time as in ISO 8601, which is UTC unless it says otherwise. None if it is not one."""
    form = r"(\d{4})-(\d\d-\d\d(?:[T ]\d\d(?::\d\d(?::\d\d(?:\.\d+)?)?)?)?)(?:Z|([+-])(\d\d):?(\d\d))?"
    match = re.fullmatch(form, word.strip())
    if not match or not 1678 <= int(match[1]) <= 2261:  # the years that 64 bits of nanoseconds reach
        return None
    try:
        moment = int(np.datetime64(f"{match[1]}-{match[2]}", "ns").astype(np.int64))
    except ValueError:
        return None
    return moment - (int(match[3] + "60") * (60 * int(match[4]) + int(match[5])) * SECOND if match[3] else 0)


def zero_of(keys: Mapping[str, str]) -> int | None:
    return parsed(keys.get(START, ""))


def start_of(axis: Axis, keys: Mapping[str, str]) -> int | None:
    """The first sample's, if the keys give a date."""
    zero = zero_of(keys)
    return None if zero is None else zero + origin_of(axis)


def origin_of(axis: Axis) -> int:
    return round((axis.o or 0) * (axis.unit_in_seconds or 0) * SECOND)


def is_shot(layout: Layout) -> bool:
    """Whether axis 1 counts from an event, so that its zero must stay where it is."""
    return bool(layout.axes[0].o or layout.header_size or "tracf" in layout.coordinates)


def to_header(seconds: int) -> list[int]:
    """A trace header's date words."""
    date = time.gmtime(seconds)
    return [date.tm_year, date.tm_yday, date.tm_hour, date.tm_min, date.tm_sec, UTC]


def from_header(date: Sequence[int]) -> int | None:
    year, day, hour, minute, second = date[:5]
    if 0 <= year < 100 and (year or hour or minute or second):  # a blank year beside a day alone is no date
        year += 2000 if year < CENTURY_TURN else 1900
    if not (1900 <= year <= 2200 and 1 <= day <= 366 and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        return None
    days = int(np.datetime64(str(year), "D").astype(np.int64)) + day - 1
    return (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND


class Mark(NamedTuple):
    """From `at` on, and before a channel's first mark too, time t on axis 1 is truly t + lag + drift (t - at)."""

    at: float = 0.0
    lag: float = 0.0
    drift: float = 0.0

    def lag_at(self, seconds: float) -> float:
        return self.lag + self.drift * (seconds - self.at)


def marks_text(marks: Sequence[Mark]) -> str:
    return ";".join(" ".join(f"{value:.15g}" for value in mark) for mark in marks)


def marks_from(stored: str) -> list[Mark]:
    return [Mark(*map(float, mark.split())) for mark in stored.split(";")]


def marks_of(coordinates: Coordinates, axes: Axes, traces: Ints) -> list[list[Mark]]:
    if CLOCK not in coordinates:
        return [[Mark()]] * len(traces)
    return [marks_from(stored) for stored in per_trace(coordinates[CLOCK], axes, traces)]


def mark_at(marks: Sequence[Mark], seconds: float, step: float) -> Mark:
    return next((mark for mark in reversed(marks) if mark.at < seconds + step / 2), marks[0])


def first_lags(layout: Layout, traces: Ints) -> Floats:
    """In seconds: how much later than the grid each trace starts."""
    if CLOCK not in layout.coordinates:
        return np.zeros(len(traces))
    origin = origin_of(layout.axes[0]) / SECOND
    marks = marks_of(layout.coordinates, layout.axes, traces)
    return np.array([mark_at(own, origin, layout.seconds or 0).lag_at(origin) for own in marks])


def largest_lag(coordinates: Coordinates, axis: Axis, *, but_first: bool = False) -> float:
    """In samples: how far any lies off the grid, or with `but_first` off a grid that starts with its channel."""
    scale, largest = axis.unit_in_seconds or 0, 0.0
    if CLOCK not in coordinates or not (step := (axis.d or 0) * scale):
        return largest
    end = (axis.o or 0) * scale + (axis.n or 0) * step
    for marks in map(marks_from, set(coordinates[CLOCK].values.flat)):
        for mark, until in zip(marks, [*(mark.at for mark in marks[1:]), end], strict=True):
            largest = max(largest, *(abs(mark.lag_at(t) - but_first * marks[0].lag) for t in (mark.at, until)))
    return largest / step


def without_jumps(coordinates: Coordinates) -> Coordinates:
    """Each channel runs on from its start, at the grid's own step."""
    return _remarked(coordinates, lambda marks: [marks[0]._replace(drift=0)])


def counted_from(coordinates: Coordinates, seconds: float) -> Coordinates:
    """For an axis whose zero has moved to this time."""
    return _remarked(coordinates, lambda marks: [mark._replace(at=round(mark.at - seconds, 9)) for mark in marks])


def _remarked(coordinates: Coordinates, change: Callable[[list[Mark]], list[Mark]]) -> Coordinates:
    if not (old := coordinates.get(CLOCK)):
        return coordinates
    values = np.array([marks_text(change(marks_from(stored))) for stored in old.values.flat], object)
    return {**coordinates, CLOCK: old._replace(values=values.reshape(old.values.shape))}


class _Run(NamedTuple):
    first: int
    start: float
    step: float


class Timekeeper:
    """Is told where each run of samples was put on the grid and when it truly starts, and gives the marks."""

    def __init__(self) -> None:
        self._runs: dict[int | None, list[_Run]] = {}
        self._ends: dict[int | None, float] = {}

    def add(self, row: int | None, first: int, count: int, start: float, step: float) -> None:
        """`row` is None for all channels. A run that starts within half a step of the last one's end only goes on."""
        runs = self._runs.setdefault(row, [])
        goes_on = runs and abs(start - self._ends[row]) <= step / 2 and abs(step / runs[-1].step - 1) < SAME_PACE
        if not goes_on:
            runs.append(_Run(first, start, step))
        self._ends[row] = start + count * step

    def coordinates(self, rows: int, first: int, start: float, origin: float, step: float) -> Coordinates:
        """For a grid that begins at its sample `first` and the time `start`, which is `origin` on its axis."""
        stored = {}
        for row, runs in self._runs.items():
            marks: list[Mark] = []
            for run in sorted(runs):
                since, drift = (run.first - first) * step, run.step / step - 1
                lag = round(run.start - start - since, 9) + 0.0
                mark = Mark(round(origin + since, 9), lag, drift if abs(drift) > SAME_PACE else 0.0)
                if not marks or mark.drift or mark[1:] != marks[-1][1:]:
                    marks.append(mark)
            if any(mark.lag or mark.drift for mark in marks):
                stored[row] = marks_text(marks)
        if None in stored:
            return {CLOCK: attribute(stored[None])}
        return {CLOCK: texts([stored.get(row, marks_text([Mark()])) for row in range(rows)])} if stored else {}
