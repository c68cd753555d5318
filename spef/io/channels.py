"""The channels of a recording in several files: whether each file has the same, and what is known of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import DataError, warn_user
from spef.io import losses
from spef.io.coordinates import CLOCK, SAME_PLACE, SCALE, UNIT, distinct_names, is_text, own, texts
from spef.io.layout import Axes, Axis, Coordinate, Coordinates, Layout

MEASURES = {"data_units": "unit", "data_type": "kind of data", UNIT: "unit", SCALE: "scale factor"}
"""If one of these changes, the samples on either side cannot be compared."""


class Channels:
    """Named ones may come in any order, and be absent from some files. Nameless ones must be the same in each."""

    def __init__(self, name: str, first: Layout) -> None:
        self._name, self._first = name, first
        self.names = {name: row for row, name in enumerate(distinct_names(first))}
        self._table: dict[str, tuple[Coordinate, dict[int, Any]]] = {}
        """For each coordinate of named channels: as it first came, and its value for each row."""
        self._rows: dict[bytes, Ints] = {}
        self._warned: set[str] = set()
        self._is_complete = False

    def add(self, name: str, layout: Layout) -> Ints:
        """The rows of a file's channels. Files of the same ones share the array."""
        if not self._is_complete:  # a pipe's length is known only once it has been read
            self._first, self._is_complete = layout, True
        names = distinct_names(layout)
        if cause := self._misfit(layout, bool(names)):
            raise self._refusal(name, cause)
        rows = np.array([self.names.setdefault(one, len(self.names)) for one in names] or range(layout.traces or 0))
        changes = [(key, self._first.keys.get(key), layout.keys.get(key)) for key in losses.KEYS]
        for key, one in layout.coordinates.items():
            if key == CLOCK or (names and key == own(2)):
                continue
            if names and one.axes == (2,):
                known = self._table.setdefault(key, (one, {}))[1]
                changes += [(key, known.setdefault(row, new), new) for row, new in zip(rows, one.values, strict=True)]
            else:
                before = self._first.coordinates.get(key) if 1 not in one.axes else None
                changes.append((key, before and before.values, one.values))
        self._judge(name, [change for change in changes if not _is_same(*change[1:])])
        return self._rows.setdefault(rows.tobytes(), rows)

    def _misfit(self, layout: Layout, is_named: bool) -> str | None:
        first = self._first
        if is_named != bool(self.names):
            return f"{'named' if is_named else 'nameless'} channels, unlike {self._name}"
        if not is_named and first.traces != layout.traces:
            return f"{layout.traces} channels, and {self._name} {first.traces}"
        if not is_named and not all(map(_same_places, first.axes[1:], layout.axes[1:])):
            return f"its channels in other places than {self._name}"
        return None

    def _judge(self, name: str, changes: list[tuple[str, Any, Any]]) -> None:
        for key, before, now in changes:
            if key in MEASURES and before is not None and now is not None:
                before, now = (np.ravel(values)[np.argmax(np.ravel(before != now))] for values in (before, now))
                raise self._refusal(name, f"the {MEASURES[key]} {now}, and an earlier file {before}")
        if new := [key for key in dict.fromkeys(key for key, *_ in changes) if key not in self._warned]:
            self._warned.update(new)
            named = losses.listed(
                [losses.KEYS.get(key, "the traces' positions" if key == own(2) else key) for key in new]
            )
            warn_user(f"{name} differs from the earlier files in {named}; theirs are kept")

    @staticmethod
    def _refusal(name: str, cause: str) -> DataError:
        return DataError(f"{name} has {cause}, so they are not one recording")

    @property
    def axes(self) -> Axes:
        """From the second on."""
        return (Axis(len(self.names), label="Channel"),) if self.names else self._first.axes[1:]

    @property
    def coordinates(self) -> Coordinates:
        kept = {key: one for key, one in self._first.coordinates.items() if key != CLOCK and 1 not in one.axes}
        for key, (one, known) in self._table.items():
            absent = 1.0 if key == SCALE else "" if is_text(one) else np.nan
            values = [known.get(row, absent) for row in range(len(self.names))]
            kept[key] = one._replace(values=np.array(values, object if is_text(one) else None))
        return kept | {own(2): texts(list(self.names))} if self.names else kept


def _is_same(before: Any, now: Any) -> bool:
    if np.shape(before) != np.shape(now) or (before is None) != (now is None):
        return False
    return bool(np.all((before == now) | ((before != before) & (now != now))))


def _same_places(mine: Axis, theirs: Axis) -> bool:
    if not (mine.d and theirs.d):
        return True
    moved = abs((mine.o or 0) - (theirs.o or 0)) + abs(mine.d - theirs.d) * (mine.n or 1)
    return moved <= SAME_PLACE * abs(mine.d)
