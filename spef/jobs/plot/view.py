"""Which part of an input is drawn, with what gain, and against what scales."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from spef.base import units
from spef.base.arrays import Floats
from spef.base.errors import DataError, ParameterError, warn_user
from spef.base.needs import Needs
from spef.io.formats import timing
from spef.io.geometry.neighbours import families
from spef.io.geometry.planner import Plan
from spef.io.headers import words
from spef.io.layout import Axis, Block, Layout

AGC_WINDOWS = 8
"""With agc=y a trace is this many windows long, which evens out its decay and leaves single events their contrast."""
AGC_FLOOR = 1e-6
"""Of a trace's rms. Silence is not raised above it."""
OFF_CENTRE = 0.5
"""A median beyond this share of the samples' spread is a bias. Less is the chance of a few strong events."""


class Scale(NamedTuple):
    step: float
    origin: float
    label: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @staticmethod
    def of(axis: Axis | None, name: str, counted: str, first: int = 1) -> Scale:
        """In the axis's own units if it has a step; else `counted` from `first`."""
        if axis and axis.d:
            return Scale(axis.d, axis.o or 0, axis.label or name, axis.unit or "")
        return Scale(1, first, counted)

    def values(self, numbers: Floats) -> Floats:
        return self.origin + self.step * numbers


def value_on(name: str, text: float | str, layout: Layout | None = None) -> float:
    """A number as the axis is labelled; or on the time axis of `layout`, a time such as 200ms."""
    match = re.fullmatch(r"(.*[\d.])\s*(s|ms|us|ns)", str(text).strip()) if layout else None
    if match and layout and not layout.seconds:
        raise ParameterError(f"{name}={text}: the time step is unknown; give d1= in seconds, or use samples")
    try:
        value = float(match[1] if match else text)
    except (TypeError, ValueError):
        value = np.nan
    if not np.isfinite(value):
        raise ParameterError(f"{name}={text}: not a number" + ", nor a time like 200ms" * bool(layout))
    return value * units.SECONDS[match[2]] / (layout.axes[0].unit_in_seconds or 1) if match and layout else value


def centre_of(samples: Floats) -> float:
    """The level about which biased samples swing, and otherwise 0. Exact zeros are mutes or empty bins."""
    values = samples[abs(samples) > 0].astype(np.float64)
    if not values.size:
        return 0
    low, median, high = np.percentile(values, (16, 50, 84))
    spread = (high - low) / 2 or values.std()
    return float(median) if abs(median) > OFF_CENTRE * spread > 0 else 0


class View:
    def __init__(
        self, layout: Layout, *, gather: int | None = None, key: str | None = None, x: str | None = None,
        min1: float | str | None = None, max1: float | str | None = None, min2: float | None = None,
        max2: float | None = None, tpow: float | None = None, agc: int | str | None = None, centred: bool = False,
    ) -> None:  # fmt: skip
        """If `centred`, channels that are not neighbours each lose their own bias."""
        self.layout, self.key = layout, key
        self._gather = None if gather is None else units.whole("gather", gather, least=1) - 1
        if x is not None and not layout.header_size:
            raise ParameterError(f"x={x}: {layout.format} has no trace headers")
        self._word = None if x is None else words.find(x)
        whole_axis = len(layout.axes) == 2 or (gather is not None and layout.section)
        self.across = Scale(1, 0, str(x)) if x else Scale.of(layout.axes[1] if whole_axis else None, "Axis 2", "Trace")
        self._least = -np.inf if min2 is None else value_on("min2", min2)
        self._most = np.inf if max2 is None else value_on("max2", max2)

        self._time = Scale.of(layout.axes[0], "Time", layout.axes[0].label or "Sample", first=0)
        self._limits = [
            sign * np.inf if value is None else value_on(name, value, layout)
            for sign, name, value in ((-1, "min1", min1), (1, "max1", max1))
        ]
        self._has_own_delay = bool(layout.header_size and layout.seconds and (gather, min2, max2) != (None,) * 3)
        self._is_centred, self._has_warned = centred and bool(families(layout, None)), False
        if not self._has_own_delay:
            self._set_window()

        self._power = 0 if tpow is None else value_on("tpow", tpow)
        if str(agc).lower() in ("y", "yes", "true"):
            self._window = max((layout.n1 or 0) // AGC_WINDOWS, 3)
        elif agc is None or str(agc).lower() in ("n", "no", "false"):
            self._window = 0
        else:
            self._window = units.whole("agc", agc, layout.seconds, time=True, least=3)
        self._has_gain = bool(self._power or self._window or self._is_centred)

    def _set_window(self) -> None:
        ends = [(limit - self._time.origin) / self._time.step for limit in self._limits]
        self._first = int(np.ceil(np.clip(min(ends) - 1e-6, 0, 2.0**62)))
        self._stop = int(np.floor(np.clip(max(ends) + 1e-6, -1, 2.0**62))) + 1
        if self._first >= min(self._stop, self.layout.n1 or self._stop) or self._limits[0] > self._limits[1]:
            raise ParameterError("no sample lies between min1= and max1=, which are as the axis is labelled")
        self.time = self._time._replace(origin=self._time.origin + self._time.step * self._first)

    def follow_delay(self, block: Block) -> None:
        """Of the first trace that is drawn, which may not be the file's."""
        if block.headers is None or not self.layout.seconds:
            return
        delays = timing.delays(block.headers[timing.is_recorded(block.headers, self.layout.order)], self.layout)
        if self._has_own_delay:
            origin = delays[0] / (self.layout.axes[0].unit_in_seconds or 1) if len(delays) else self._time.origin
            self._time, self._has_own_delay = self._time._replace(origin=float(origin)), False
            self._set_window()
        if not self._has_warned and (abs(delays - self._time.origin) > self.layout.seconds / 2).any():
            warn_user("the traces start at different times, and are drawn as if all started with the first")
            self._has_warned = True

    @property
    def in_gathers(self) -> bool:
        return self._gather is not None

    def chosen(self, blocks: Iterable[Block], name: str) -> Iterator[tuple[Block, Floats]]:
        """The traces to draw, at their full length, and where each lies across the picture."""
        if self._gather is not None:
            number = self._gather
            numbered = Plan(blocks, self.layout, Needs(), self.key, quiet=True).keyed()
            blocks = (b for b in itertools.takewhile(lambda b: b.gather <= number, numbered) if b.gather == number)
        first, drawn = None, False
        for block in blocks:
            if block.samples.ndim == 1:
                first, drawn = 0, True
                yield block, self.across.values(np.zeros(1))
                continue
            numbers = block.numbers
            first = numbers[0] if first is None else first
            places = self.across.values(numbers - first)
            if self._word and block.headers is not None:
                places = self._word.get(block.headers, self.layout.order).astype(np.float64)
            inside = (places >= self._least) & (places <= self._most)
            if inside.any():
                drawn = True
                yield block if inside.all() else block.rows(np.flatnonzero(inside)), places[inside]
        if first is None:
            raise DataError(f"{name} has fewer than gather={(self._gather or 0) + 1} gathers")
        if not drawn:
            raise ParameterError(f"no trace of {name} lies between min2= and max2=, as the axis is labelled")

    def gain(self, samples: Floats, done: int = 0) -> tuple[Floats | float, Floats | float]:
        """The samples' bias, and their factor once it is off. `done` samples of a long trace came before."""
        if not self._has_gain:
            return 0, 1
        rows = np.nan_to_num(np.atleast_2d(samples), posinf=0, neginf=0)
        bias = np.array([[centre_of(row)] for row in rows]) * (rows != 0)
        times = abs(self._time.values(done + np.arange(rows.shape[1])))
        factor = np.maximum(times, abs(self._time.step)) ** self._power * np.ones((len(rows), 1))
        if self._window:
            power = np.square((rows - bias) * factor)
            level = np.sqrt(_running_sum(power, self._window) / np.maximum(_running_sum(power > 0, self._window), 1))
            factor /= np.maximum(level, AGC_FLOOR * np.sqrt(power.mean(axis=1, keepdims=True)) + 1e-300)
        return bias.reshape(samples.shape), factor.reshape(samples.shape)

    def shown(self, samples: Floats, gain: tuple[Floats | float, Floats | float], done: int = 0) -> Floats:
        """With the gain, within the window in time."""
        if self._has_gain:
            with np.errstate(all="ignore"):
                samples = ((samples - gain[0]) * gain[1]).astype(np.float32)
        return samples[..., max(self._first - done, 0) : max(self._stop - done, 0)]


def _running_sum(rows: Floats, window: int) -> Floats:
    total = np.pad(np.cumsum(rows, axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    middle = np.arange(rows.shape[1])
    first, stop = (middle - window // 2).clip(0), (middle + window // 2 + 1).clip(max=rows.shape[1])
    return (total[:, stop] - total[:, first]).clip(0)
