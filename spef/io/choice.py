"""channels=, start= and end=: which part of an input is wanted, and that part of a recording."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import DataError, ParameterError
from spef.base.units import SECONDS
from spef.io import clock
from spef.io.coordinates import names_of, taken
from spef.io.layout import Description, Layout
from spef.io.recording import Recording, with_rows, without_empty_rows

LONGER_UNITS = {"min": 60.0, "h": 3600.0}
ON_SAMPLE = 1e-3
"""In samples. A time this little after a sample still means that sample, whatever rounding did to either."""
MOST_LISTED = 6
"""Of the names in a message."""


class NothingChosen(DataError):
    """The input holds none of what was asked for, which is no fault in one file of several."""


class Time(NamedTuple):
    seconds: float
    zero: int | None = None
    """The moment that they count from. With None, it is the zero of the input's own axis 1."""

    def after(self, zero: int | None) -> float:
        if self.zero is None:
            return self.seconds
        if zero is None:
            raise ParameterError("start= or end= is a date, and the input has none; give seconds, as in start=2.5s")
        return (self.zero - zero) / clock.SECOND + self.seconds


class Outline(NamedTuple):
    """What a file's headers tell, before any sample is read."""

    zero: int | None
    """The moment at which its axis 1 is zero."""
    channels: list[tuple[str, float]]
    """The name and the time step of each that has a name."""
    span: tuple[float, float] = (-math.inf, math.inf)
    """In seconds after its zero. Its samples lie within this."""
    is_coarse: bool = False
    """Whether its date is a trace header's, which counts whole seconds."""

    @staticmethod
    def of_all(outlines: Iterable[Outline]) -> Outline:
        zeros, channels = [], {}
        for outline in outlines:
            zeros.append(outline.zero)
            channels.update(dict.fromkeys(outline.channels))
        return Outline(None if None in zeros else min(zeros), list(channels))  # type: ignore[type-var]

    @property
    def names(self) -> list[str]:
        """In the order of their numbers: all of one rate, then all of the next."""
        by_rate: dict[str, dict[str, None]] = {}
        for name, step in self.channels:
            by_rate.setdefault(f"{step:.3g}", {})[name] = None
        return [name for names in by_rate.values() for name in names]


class Choice:
    """It is `settled` on an input's outline, then asked of each part of the input, and at last `checked`."""

    def __init__(self, given: Description) -> None:
        text = None if given.channels is None else ",".join(map(str, np.ravel(given.channels)))  # or Python's list
        words = [] if text is None else [word.strip() for word in text.split(",")]
        if not all(words):
            raise ParameterError(f"channels={given.channels}: a name or a number is missing beside a comma")
        self._text, self._names = text, set[str]()
        self._ranges = {word: numbers for word in words if (numbers := _numbers(word))}
        self._patterns = {word: _pattern(word) for word in words if word not in self._ranges}
        self._unmatched, self._seen = dict.fromkeys(self._patterns), dict[str, None]()
        self.start, self.end = _time("start", given.start), _time("end", given.end)
        self._times = " ".join(f"{name}={word}" for name, word in (("start", given.start), ("end", given.end)) if word)
        self.of_channels, self.of_times, self.is_settled = bool(words), bool(self.start or self.end), False

    def __bool__(self) -> bool:
        return self.of_channels or self.of_times

    def only(self, part: Literal["channels", "times"]) -> Choice:
        """What either matches counts for both."""
        other = copy.copy(self)
        if part == "times":
            other.of_channels = False
            other._names, other._ranges, other._patterns = set(), {}, {}
        else:
            other.start, other.end, other.of_times = None, None, False
        return other

    def settle(self, outline: Outline) -> None:
        """Numbers become names, and seconds dates, so that they mean the same in every part."""
        self.is_settled, names = True, outline.names
        if names:
            self._names = {names[row] for row in self.rows(len(names), names)}
            self._ranges = {}
        self.start, self.end = (
            time and time._replace(zero=outline.zero) if time and time.zero is None else time
            for time in (self.start, self.end)
        )

    def rows(self, count: int, names: Sequence[str] | None = None, skipped: int = 0) -> Ints:
        """Of `count` channels that follow `skipped` others."""
        wanted = np.full(count, not self.of_channels)
        for word, numbers in self._ranges.items():
            if not skipped and (numbers.start >= count or count < numbers.stop < math.inf):
                raise ParameterError(f"channels={word}: there are only {count}")
            wanted |= self.has_numbers(skipped + np.arange(count), [numbers])
        if self._patterns or self._names:
            wanted |= np.array([self.has_name(name) for name in names or [""] * count], bool)
        return np.flatnonzero(wanted)

    def has_numbers(self, numbers: Ints, ranges: Iterable[slice] | None = None) -> Ints:
        """Which of these, counting from 0, are wanted."""
        wanted = np.full(len(numbers), not self.of_channels)
        for one in ranges or self._ranges.values():
            wanted |= (numbers >= one.start) & (numbers < one.stop) & ((numbers - one.start) % one.step == 0)
        return wanted

    def has_name(self, name: str) -> bool:
        """A pattern without a dot may also match any one of a name's codes."""
        self._seen[name] = None
        matched = [
            word
            for word, pattern in self._patterns.items()
            if name and any(map(pattern.fullmatch, [name, *name.split(".") * ("." not in word)]))
        ]
        for word in matched:
            self._unmatched.pop(word, None)
        return bool(matched) or name in self._names

    @property
    def numbers(self) -> tuple[int, float] | None:
        """The first that is wanted and the end of them, if numbers alone choose."""
        ranges = self._ranges.values()
        return (min(r.start for r in ranges), max(r.stop for r in ranges)) if ranges and not self._patterns else None

    def window(self, zero: int | None) -> tuple[float, float]:
        """In seconds after this moment."""
        start = self.start.after(zero) if self.start else -math.inf
        end = self.end.after(zero) if self.end else math.inf
        if start >= end:
            raise ParameterError(f"{self._times}: the end must come after the start")
        return start, end

    def samples(self, layout: Layout, zero: int | None, start: float, step: float) -> tuple[float, float]:
        """The first that is wanted and the end of them, in a run that starts then. They may lie beyond it."""
        if not self.of_times:
            return -math.inf, math.inf
        if not (layout.seconds and layout.seconds > 0):
            raise ParameterError(f"{self._times}: the input has no time step; give d1= in seconds")
        first, stop = (float(np.ceil((time - start) / step - ON_SAMPLE)) for time in self.window(zero))
        return first, stop

    def of(self, recording: Recording) -> Recording:
        """It may be left with no segments."""
        layout = recording.layout
        if self.of_channels:
            axis = channel_axis(layout)
            names, count = names_of(layout.coordinates, axis), layout.axes[axis - 1].n or 0
            is_tagged = not names and self._patterns and "tag" in layout.keys
            if is_tagged and not self.has_name(layout.keys["tag"]):
                return recording._replace(segments=[])
            rows = np.arange(count) if is_tagged and not self._ranges else self.rows(count, names, recording.first_row)
            recording = with_rows(recording, axis, rows) if len(rows) else recording._replace(segments=[])
        segments = []
        for segment in recording.segments:
            ends = self.samples(layout, recording.zero, segment.start, segment.step)
            first, stop = np.clip(ends, 0, segment.length).astype(int).tolist()
            if first < stop:
                start = segment.start + first * segment.step
                segments.append(segment._replace(start=start, samples=segment.samples[:, first:stop]))
                if any(1 in one.axes for one in layout.coordinates.values()):  # then it is the only segment
                    recording = recording._replace(layout=taken(recording.layout, 1, np.arange(first, stop)))
        return without_empty_rows(recording._replace(segments=segments))

    def check(self) -> None:
        """Every name must have chosen something."""
        if self._unmatched:
            names = [name for name in self._seen if name]
            listed = ", ".join(names[:MOST_LISTED]) + ", ..." * (len(names) > MOST_LISTED)
            advice = f"there are {listed}" if names else "these have no names; give numbers, such as 100:400"
            raise ParameterError(f"channels={next(iter(self._unmatched))} matches no channel; {advice}")

    def nothing_in(self, name: str) -> NothingChosen:
        asked = " ".join(filter(None, [self._text and f"channels={self._text}", self._times]))
        return NothingChosen(f"{name}: {asked} leaves no sample; spef-info shows what there is")


def channel_axis(layout: Layout) -> int:
    """Axis 2, unless only the sections have names, as a radar's antennas do."""
    if len(layout.axes) < 2:
        raise ParameterError("channels= has nothing to choose from: the input is one trace")
    return 3 if names_of(layout.coordinates, 3) and not names_of(layout.coordinates) else 2


def _numbers(word: str) -> slice | None:
    """From 0, and without its end."""
    if not (match := re.fullmatch(r"(\d*)(?::(\d*)(?::(\d+))?)?", word)):
        return None
    first, step = int(match[1] or 1), int(match[3] or 1)
    last = first if match[2] is None else int(match[2]) if match[2] else math.inf
    if not (1 <= first <= last and step >= 1) or max(first, step) > 2**53:
        raise ParameterError(f"channels={word}: numbers count from 1, and a range runs up to its last, as in 100:400")
    return slice(first - 1, last, step)


def _pattern(word: str) -> re.Pattern[str]:
    return re.compile(re.sub(r"(\\\*)+", ".*", re.escape(word)).replace(r"\?", "."), re.IGNORECASE | re.DOTALL)


def _time(name: str, value: object) -> Time | None:
    if value is None:
        return None
    units = SECONDS | LONGER_UNITS
    match = re.fullmatch(rf"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d)?)\s*({'|'.join(units)})", str(value).strip())
    if match:
        return Time(float(match[1]) * units[match[2]])
    if (moment := clock.parsed(str(value))) is None:
        raise ParameterError(f"{name}={value}: give UTC, as in 2024-03-01T12:00:00, or seconds with a unit, as in 2.5s")
    return Time(0, moment)
