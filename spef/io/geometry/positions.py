"""Header words that say where a trace lies, and their values between and beyond other traces."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.io.formats.segy.header import has_extension_1
from spef.io.geometry import words
from spef.io.geometry.arrangement import has_line_numbers
from spef.io.geometry.words import Word
from spef.io.layout import Layout

_HEIGHTS = [Word(position, "i4", "elevation") for position in range(41, 69, 4)]
_NUMBERS = [words.FLDR, words.TRACF, words.EP, words.CDP, words.CDPT, words.OFFSET]
_BIN_CENTRE = [Word(181, "i4", "coordinate"), Word(185, "i4", "coordinate")]
_SURVEY_NUMBERS = [words.ILINE, words.XLINE, Word(197, "i4", "shotpoint")]
_WIDE = [
    *(Word(words.SIZE + position, "i8") for position in (17, 25)),
    *(Word(words.SIZE + position, "f8") for position in (*range(33, 137, 8), 161, 169)),
]
"""Revision 2's first additional header holds wider copies of the numbers, elevations, coordinates and offset."""


def position_words(layout: Layout) -> list[tuple[list[Word], Word | None]]:
    """In groups, each with the scalar that applies to it."""
    segy = layout.format == "segy"
    return [
        ([words.SX, words.SY, words.GX, words.GY, *_BIN_CENTRE * segy], words.SCALCO),
        (_HEIGHTS, words.SCALEL),
        (_NUMBERS + _SURVEY_NUMBERS * segy, None),
    ]


def between(first: Ints, second: Ints, fractions: Floats, layout: Layout, also: Sequence[Word] = ()) -> Ints:
    """Headers this far from `first` to `second`; beyond 1, past it. All but positions and `also` is copied."""
    order = layout.order
    headers = np.where((fractions <= 0.5)[:, None], first, second)
    groups = position_words(layout)
    placed = {word.position for group, _ in groups for word in group}
    groups.append(([word for word in also if word.position not in placed], None))
    if layout.format == "su" and has_line_numbers(np.concatenate([first, second]), layout):
        groups.append(([words.ILINE, words.XLINE], None))
    if layout.header_size > words.SIZE and has_extension_1(first).all() and has_extension_1(second).all():
        groups.append((_WIDE, None))
    for group, scalar in groups:
        scales = [scale(scalar.get(h, order)) if scalar else 1 for h in (first, second, headers)]
        for word in group:
            start, end = word.get(first, order) * scales[0], word.get(second, order) * scales[1]
            exact = (start + (end - start) * fractions) / scales[2]
            word.put(headers, order, exact if word.type[0] == "f" else np.floor(exact + 0.5))
    return headers


def scale(scalar: Ints) -> Floats:
    return np.where(scalar < 0, 1 / np.maximum(-scalar, 1), np.maximum(scalar, 1))
