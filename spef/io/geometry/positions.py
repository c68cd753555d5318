"""Header words that say where a trace lies, and their values between and beyond other traces."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.io.geometry.frozen.arrangement import has_line_numbers
from spef.io.headers import words
from spef.io.headers.reel import has_extension_1
from spef.io.headers.words import Word
from spef.io.layout import Layout

_HEIGHTS = [Word(position, "i4", "elevation") for position in range(41, 69, 4)]
_NUMBERS = [words.FLDR, words.TRACF, words.EP, words.CDP, words.CDPT, words.OFFSET]
_BIN_CENTRE = [Word(181, "i4", "coordinate"), Word(185, "i4", "coordinate")]
_SURVEY_NUMBERS = [words.ILINE, words.XLINE, Word(197, "i4", "shotpoint")]
_WIDE = [
    *(Word(words.HEADER_BYTES + position, "i8") for position in (17, 25)),
    *(Word(words.HEADER_BYTES + position, "f8") for position in (*range(33, 137, 8), 161, 169)),
]
"""Revision 2's first additional header holds wider copies of the numbers, elevations, coordinates and offset."""
DMS = 4
"""The code in `counit` for degrees, minutes and seconds."""
NUDGE = 1e-6
"""So that halves round up whatever a scalar has done to their last bits, and steps stay even."""


def position_groups(layout: Layout, headers: Ints, also: Sequence[Word] = ()) -> list[tuple[list[Word], Word | None]]:
    """The words that place these traces, `also` among them, in groups with the scalar that applies to each."""
    segy = layout.format == "segy"
    numbers = _NUMBERS + _SURVEY_NUMBERS * segy
    if not segy and has_line_numbers(headers, layout):
        numbers += [words.ILINE, words.XLINE]
    if layout.header_size > words.HEADER_BYTES and has_extension_1(headers).all():
        numbers += _WIDE
    coordinates = [words.SX, words.SY, words.GX, words.GY, *_BIN_CENTRE * segy]
    placed = {word.position for word in coordinates + _HEIGHTS + numbers}
    numbers += [word for word in also if word.position not in placed]
    return [(coordinates, words.SCALCO), (_HEIGHTS, words.SCALEL), (numbers, None)]


def between(first: Ints, second: Ints, fractions: Floats, layout: Layout, also: Sequence[Word] = ()) -> Ints:
    """Headers this far from `first` to `second`; beyond 1, past it. All but positions and `also` is copied."""
    order = layout.order
    headers = np.where((fractions <= 0.5)[:, None], first, second)
    groups = position_groups(layout, np.concatenate([first, second]), also)
    for group, scalar in groups:
        scales = [scale(scalar.get(h, order)) if scalar else 1 for h in (first, second, headers)]
        is_angle = [(words.COUNIT.get(h, order) == DMS) & (scalar is words.SCALCO) for h in (first, second, headers)]
        for word in group:
            start = in_seconds(word.get(first, order) * scales[0], is_angle[0])
            end = in_seconds(word.get(second, order) * scales[1], is_angle[1])
            exact = packed(start + (end - start) * fractions, is_angle[2], scales[2]) / scales[2]
            word.put(headers, order, exact if word.type[0] == "f" else np.floor(exact + 0.5))
    return headers


def in_seconds(values: Floats, is_angle: Mask) -> Floats:
    """Those that are degrees, minutes and seconds, written DDDMMSS."""
    if not is_angle.any():
        return values
    degrees, rest = np.divmod(abs(values), 10_000)
    return np.where(is_angle, np.copysign(degrees * 3600 + rest // 100 * 60 + rest % 100, values), values)


def packed(values: Floats, is_angle: Mask, units: Floats | int) -> Floats:
    """The other way. It rounds first, so that 59.7 seconds do not become 60."""
    if not is_angle.any():
        return values
    minutes, seconds = np.divmod((whole(abs(values) / units) * units).round(6), 60)
    return np.where(is_angle, np.copysign(minutes // 60 * 10_000 + minutes % 60 * 100 + seconds, values), values)


def scale(scalar: Ints) -> Floats:
    return np.where(scalar < 0, 1 / np.maximum(-scalar, 1), np.maximum(scalar, 1))


class PositionTable:
    """The positions as numbers with their scalars applied: a column for each word of `position_groups`."""

    def __init__(self, layout: Layout, headers: Ints, named: Sequence[Word] = ()) -> None:
        self._order = layout.order
        by_position = {
            word.position: (word, scalar) for group, scalar in position_groups(layout, headers, named) for word in group
        }
        self._words = list(by_position.values())
        is_whole = np.array([not scalar and word.type[0] != "f" for word, scalar in self._words])
        self.counts: Mask = is_whole & (np.array(list(by_position)) != words.OFFSET.position)
        """Which words number things, and do not measure them."""

    def column(self, word: Word) -> int:
        return [each.position for each, _ in self._words].index(word.position)

    def get(self, headers: Ints) -> Floats:
        stored = words.values_of([word for word, _ in self._words], headers, self._order)
        return in_seconds(stored * self.units(headers), self._are_angles(headers))

    def _are_angles(self, headers: Ints) -> Mask:
        are_coordinates = [scalar is words.SCALCO for _, scalar in self._words]
        return np.logical_and.outer(words.COUNIT.get(headers, self._order) == DMS, are_coordinates)

    def units(self, headers: Ints) -> Floats:
        """What 1 in each word stands for."""
        scales = {scalar: scale(scalar.get(headers, self._order)) for scalar in (words.SCALCO, words.SCALEL)}
        return np.stack([scales[scalar] if scalar else np.ones(len(headers)) for _, scalar in self._words], axis=1)

    def put(self, headers: Ints, values: Floats, columns: Mask | None = None) -> None:
        units = self.units(headers)
        exact = packed(values, self._are_angles(headers), units) / units
        for i, (word, _) in enumerate(self._words):
            if columns is None or columns[i]:
                word.put(headers, self._order, exact[:, i] if word.type[0] == "f" else whole(exact[:, i]))


def whole(values: Floats) -> Floats:
    return np.floor(values + 0.5 + NUDGE)
