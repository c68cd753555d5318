"""Trace headers for traces that had none, from their axes and coordinates."""

from __future__ import annotations

import re

import numpy as np

from spef.base.arrays import Ints
from spef.io import clock, losses
from spef.io.coordinates import SCALE, is_numeric, names_of, own, per_trace, true_values
from spef.io.headers import words
from spef.io.headers.words import Word
from spef.io.layout import Axis, Coordinate, Layout

NUMBERS = {
    "fldr": words.FLDR, "ffid": words.FLDR, "tracf": words.TRACF, "ep": words.EP, "cdp": words.CDP, "cmp": words.CDP,
    "trid": words.TRID, "nvs": Word(31, "i2", "nvs"), "iline": words.ILINE, "inline": words.ILINE,
    "xline": words.XLINE, "crossline": words.XLINE,
}  # fmt: skip
PLACES = {"sx": words.SX, "sy": words.SY, "gx": words.GX, "gy": words.GY, "cdpx": words.CDPX, "cdpy": words.CDPY}
HEIGHTS = {"gelev": words.GELEV, "selev": words.SELEV, "sdepth": words.SDEPTH}
LENGTHS = PLACES | HEIGHTS | {"offset": words.OFFSET}
"""A coordinate or an axis goes to the word of its name, in any case and with any underscores."""
MANTISSA, EXPONENT = Word(205, "i4"), Word(209, "i2")
"""SEG-Y's transduction constant, by which the samples are multiplied to be in their unit."""
MANTISSA_DIGITS = 8
MOST_DECIMALS = 3
"""Of positions and heights: millimetres."""
FIRST_SEGY_ONLY = 181
"""From this byte on, SU has other words."""


class NewHeaders:
    def __init__(self, layout: Layout, is_segy: bool) -> None:
        self._layout, self._is_segy = layout, is_segy
        self._columns: dict[Word, Coordinate] = {}
        self.held: set[str] = set()
        self.length_unit = ""
        """Of the positions: m, ft, or unknown."""
        offered = dict(layout.coordinates)
        for number, axis in enumerate(layout.axes[1:], 2):
            if (values := true_values(layout, number)) is not None:
                offered[own(number)] = Coordinate((number,), values, axis.unit or "")
        for name, one in offered.items():
            is_axis = one.axes and name == own(one.axes[0])
            self._offer(name, layout.axes[one.axes[0] - 1].label or "" if is_axis else name, one)
        if (across := offered.get(own(2))) and own(2) not in self.held and self._is_along_the_ground(layout.axes[1]):
            self._offer(own(2), "gx", across)
        if all(own(k) in self.held or not axis.d for k, axis in enumerate(layout.axes[1:], 2)):
            self.held.add(losses.SPACING)
        self._scale = layout.coordinates.get(SCALE) if is_segy and is_numeric(layout.coordinates.get(SCALE)) else None
        self.held |= {SCALE} if self._scale else set()

    def _is_along_the_ground(self, axis: Axis) -> bool:
        """A recording's channels become receivers along x."""
        return clock.START in self._layout.keys or bool(self._layout.has_gaps and axis.length_unit)

    def _offer(self, name: str, label: str, one: Coordinate) -> None:
        """It is taken if a word has its label and can hold it."""
        label = re.sub(r"[_\s-]", "", label.lower())
        word = (NUMBERS | LENGTHS).get(label)
        if not (word and is_numeric(one) and (self._is_segy or word.position < FIRST_SEGY_ONLY)):
            return
        values = one.values.astype(float)
        if label in LENGTHS:
            unit, size = Axis(1, unit=one.unit).length_unit or (self.length_unit, 1)
            self.length_unit = self.length_unit or unit
            values = values * size * {("m", "ft"): 1 / 0.3048, ("ft", "m"): 0.3048}.get((unit, self.length_unit), 1)
        is_whole = abs(values - values.round()).max() < 1e-6
        if abs(values).max() > np.iinfo(word.type).max or not (is_whole or label in LENGTHS):
            return
        earlier = self._columns.setdefault(word, one._replace(values=values))
        is_exact = is_whole or word != words.OFFSET or {"sx", "gx"} <= self._layout.coordinates.keys()
        if is_exact and np.array_equal(earlier.values, values):
            self.held.add(name)

    def put(self, headers: Ints, order: str, traces: Ints) -> None:
        """`traces` are the headers' numbers from 0."""
        axes = self._layout.axes
        section, trace = np.divmod(traces, axes[1].n or 1) if len(axes) > 2 else (0 * traces, traces)
        counts = {words.TRACL: traces, words.TRACR: traces, words.CDP: traces, words.FLDR: section, words.TRACF: trace}
        is_grid = not names_of(self._layout.coordinates, 3)  # antennas and components are no lines of a survey
        if self._is_segy and is_grid:
            counts |= {words.ILINE: section, words.XLINE: trace}
        for word, count in counts.items():
            word.put(headers, order, count + 1)
        words.TRID.put(headers, order, words.LIVE_TRID)

        scales: dict[Word, int] = {}
        for group, scalar in ((PLACES, words.SCALCO), (HEIGHTS, words.SCALEL)):
            if used := [word for word in group.values() if word in self._columns]:
                furthest = max(1, *(abs(self._columns[word].values).max() for word in used))
                scale = 10 ** int(np.clip(np.log10(np.iinfo(np.int32).max / furthest), 0, MOST_DECIMALS))
                scalar.put(headers, order, -scale)
                scales |= dict.fromkeys(used, scale)
        for word, one in self._columns.items():
            word.put(headers, order, per_trace(one, axes, traces) * scales.get(word, 1))
        if self.length_unit and scales.keys() & set(PLACES.values()):
            words.COUNIT.put(headers, order, 1)
        if self._scale:
            factors = per_trace(self._scale, axes, traces).astype(float)
            exponents = np.floor(np.log10(np.where(factors, abs(factors), 1))) + 1 - MANTISSA_DIGITS
            MANTISSA.put(headers, order, factors / 10**exponents)
            EXPONENT.put(headers, order, exponents)

    @property
    def scales_differ(self) -> bool:
        return bool(self._scale and np.ptp(self._scale.values))
