"""The header words that say where a trace lies, as a table of numbers with a column for each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.io.geometry.positions import position_groups, scale
from spef.io.headers import words
from spef.io.headers.words import Word
from spef.io.layout import Layout

NUDGE = 1e-6
"""So that halves round up whatever a scalar has done to their last bits, and steps stay even."""


class Table:
    """Of the words that headers like these have, and of `named`. Values have their scalars applied."""

    def __init__(self, layout: Layout, headers: Ints, named: Sequence[Word] = ()) -> None:
        self._order = layout.order
        by_position = {
            word.position: (word, scalar) for group, scalar in position_groups(layout, headers, named) for word in group
        }
        self._words = list(by_position.values())
        self.counts: Mask = np.array(
            [
                not scalar and word.type[0] != "f" and word.position != words.OFFSET.position
                for word, scalar in self._words
            ]
        )
        """Which words number things, and do not measure them."""

    def column(self, word: Word) -> int:
        return [each.position for each, _ in self._words].index(word.position)

    def get(self, headers: Ints) -> Floats:
        return np.asarray(
            words.values_of([word for word, _ in self._words], headers, self._order) * self.units(headers)
        )

    def units(self, headers: Ints) -> Floats:
        """What 1 in each word stands for."""
        scales = {scalar: scale(scalar.get(headers, self._order)) for scalar in (words.SCALCO, words.SCALEL)}
        return np.stack([scales[scalar] if scalar else np.ones(len(headers)) for _, scalar in self._words], axis=1)

    def put(self, headers: Ints, values: Floats, columns: Mask | None = None) -> None:
        exact = values / self.units(headers)
        for i, (word, _) in enumerate(self._words):
            if columns is None or columns[i]:
                word.put(headers, self._order, exact[:, i] if word.type[0] == "f" else whole(exact[:, i]))


def whole(values: Floats) -> Floats:
    return np.floor(values + 0.5 + NUDGE)
