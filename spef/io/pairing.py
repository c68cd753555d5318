"""A second input, with its traces and times put beside the data's: by names, places and dates, if both have any."""

from __future__ import annotations

import contextlib
import itertools

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError, warn_user
from spef.io import clock
from spef.io.choice import Choice
from spef.io.chosen import applies_to, chosen_from
from spef.io.coordinates import SAME_PLACE, is_nameless, names_of, own, true_values
from spef.io.layout import Description, Layout
from spef.io.reader import Reader
from spef.io.recording import GridReader, Placed, is_one_rate
from spef.io.store import Store


def paired(role: str, readers: list[Reader], data: Reader, given: Description, frozen: bool) -> Reader:
    """Of the `readers` of its rates, the one for the data. A `frozen` one is taken by position, with a warning."""
    reader = _at_the_rate_of(role, readers, data.layout)
    if given.chooses and (applies_to(reader.layout, data) or _is_unchosen(reader.layout, data.layout, given)):
        if data.layout.seconds and not reader.layout.seconds:
            reader.give_step(data.layout.seconds)
        (reader,) = chosen_from([reader], Choice(given)) or [reader]
    mine, theirs = reader.layout, data.layout
    if len(mine.axes) != len(theirs.axes) or not (mine.n1 and mine.traces and theirs.n1 and theirs.traces):
        return reader
    shift, problem = _shift(mine, theirs), None
    try:
        rows = _rows(mine, theirs)
    except DataError as error:
        rows, problem = None, str(error)
    if shift is not None and not -theirs.n1 < shift < mine.n1:
        problem = "no sample at the data's times"
    is_moved = rows is not None and not np.array_equal(rows, np.arange(mine.traces))
    same_shape = (mine.n1, mine.traces) == (theirs.n1, theirs.traces)
    if same_shape and (problem or (frozen and (is_moved or shift))):
        cause = problem or ("its traces in another order" if is_moved else "other times")
        warn_user(f"{role}{reader.name} has {cause}; it is paired with the data by position all the same")
    elif problem:
        raise DataError(f"{role}{reader.name} has {problem}")
    elif rows is not None and (is_moved or shift or (shift is not None and not same_shape)):
        return _moved(reader, theirs, rows, shift)
    return reader


def _at_the_rate_of(role: str, readers: list[Reader], data: Layout) -> Reader:
    def suits(one: Layout) -> tuple[bool, bool, bool]:
        has_rate = bool(one.seconds and data.seconds and is_one_rate(data.seconds, one.seconds, one.n1 or 0))
        shift = _shift(one, data) or 0
        return has_rate, -(data.n1 or 0) < shift < (one.n1 or 1), one.keys.get("tag") == data.keys.get("tag")

    reader = max(readers, key=lambda one: suits(one.layout))
    if len(readers) > 1 and not suits(reader.layout)[0]:
        raise DataError(f"{role}{reader.name} has no channel at the data's rate")
    return reader


def _is_unchosen(mine: Layout, theirs: Layout, given: Description) -> bool:
    """Whether it is larger than the data just where those were chosen from, and nothing else would pair the two."""
    is_longer, is_wider = (mine.n1 or 0) > (theirs.n1 or 0), (mine.traces or 0) > (theirs.traces or 0)
    fits = is_longer == bool(given.start or given.end) and is_wider == bool(given.channels)
    return fits and _shift(mine, theirs) is None


def _shift(mine: Layout, theirs: Layout) -> int | None:
    """How many of its samples come before the data's first, if both have dates and one rate."""
    starts = [clock.start_of(layout.axes[0], layout.keys) for layout in (mine, theirs)]
    if starts[0] is None or starts[1] is None or not (mine.seconds and theirs.seconds) or mine.n1 == 1:
        return None
    shift = round((starts[1] - starts[0]) / clock.SECOND / mine.seconds)
    return shift if is_one_rate(theirs.seconds, mine.seconds, theirs.n1 or 0) else None


def _rows(mine: Layout, theirs: Layout) -> Ints | None:
    """Its trace for each of the data's. None if only their shapes could tell."""
    labels = [[(axis.label or "").lower() for axis in layout.axes[1:]] for layout in (mine, theirs)]
    are_named = sorted(labels[0]) == sorted(labels[1]) and len(set(labels[0])) == len(labels[0])
    order = [labels[0].index(label) for label in labels[1]] if are_named else list(range(len(labels[0])))
    rows = np.arange(mine.traces or 0).reshape([axis.n or 0 for axis in mine.axes[1:]], order="F").transpose(order)
    for along, source in enumerate(order):
        places = _places(mine, source + 2, theirs, along + 2)
        if places is not None:
            rows = rows.take(places, along)
    return rows.reshape(-1, order="F") if rows.shape == tuple(axis.n for axis in theirs.axes[1:]) else None


def _places(mine: Layout, source: int, theirs: Layout, number: int) -> Ints | None:
    """Along one axis."""
    names, wanted = names_of(mine.coordinates, source), names_of(theirs.coordinates, number)
    if names and wanted and not any(all(map(is_nameless, some)) for some in (names, wanted)):
        if absent := set(wanted) - set(names):
            raise DataError(f"no channel {min(absent)}")
        rows: dict[str, list[int]] = {}
        for row, name in enumerate(names):
            rows.setdefault(name, []).append(row)
        turns = {name: itertools.cycle(its) for name, its in rows.items()}
        return np.array([next(turns[name]) for name in wanted])
    values, sought = true_values(mine, source), true_values(theirs, number)
    is_placed = all(
        layout.axes[k - 1].label or own(k) in layout.coordinates for layout, k in ((mine, source), (theirs, number))
    )
    if not is_placed or any(some is None or some.dtype.kind not in "fiu" for some in (values, sought)):
        return None
    if np.array_equal(values, sought):
        return None
    order = np.argsort(values, kind="stable")
    spacing = np.diff(values[order]).min(initial=np.inf if len(values) > 1 else 0)
    places = order[np.searchsorted(values[order], sought - SAME_PLACE * spacing).clip(max=len(order) - 1)]
    if (apart := abs(values[places] - sought) > SAME_PLACE * spacing).any():
        raise DataError(f"no trace at {(theirs.axes[number - 1].label or 'place').lower()} {sought[apart][0]:g}")
    return places


def _moved(reader: Reader, data: Layout, rows: Ints, shift: int | None) -> Reader:
    """Where it has no samples, it has a gap."""
    layout = reader.layout
    store = Store(layout.n1 or 0)
    with contextlib.closing(reader.source):
        for block in reader.blocks(pieces=True):
            store.scratch.append(block.samples)
    axes = data.axes if shift is not None else (layout.axes[0], *data.axes[1:])
    piece = Placed(np.arange(len(rows)), -(shift or 0), store.n1, _Reordered(store, rows))
    return GridReader(layout._replace(axes=axes, coordinates={}, header_size=0, has_gaps=True), [piece], reader.source)


class _Reordered:
    def __init__(self, store: Store, rows: Ints) -> None:
        self._store, self._rows = store, rows

    def __getitem__(self, place: tuple[Ints, slice]) -> Floats:
        return self._store[self._rows[place[0]], place[1]]
