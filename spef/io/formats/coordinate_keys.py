"""Coordinates as text, for the formats that have room only for that.

Channels' names are the keys channel1, channel2 and so on, which `channels` counts. The others are one JSON object with
single quotes, cut into the keys coordinates1, coordinates2 and so on, which `coordinates` counts.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from spef.io import clock
from spef.io.coordinates import CLOCK, names_of, own, texts
from spef.io.layout import Axes, Coordinate, Coordinates

KEY = r"(channels?|coordinates)\d*"
LINE_LETTERS = 900
"""Some builds of Madagascar cut a line at 1,024."""
MOST_VALUES = 100_000
"""In all. Their text stays well within the limit of a header."""
PLAIN_NAME = r'[^"\0-\x1f]{1,200}'


def that_fit(coordinates: Coordinates) -> Coordinates:
    """Without the largest, until they do."""
    kept = dict(coordinates)
    while sum(one.values.size for one in kept.values()) > MOST_VALUES:
        del kept[max(kept, key=lambda name: kept[name].values.size)]
    return kept


def to_keys(coordinates: Coordinates) -> dict[str, str]:
    keys, others = {}, dict(coordinates)
    if (names := names_of(coordinates)) and all(re.fullmatch(PLAIN_NAME, name) for name in names):
        keys = {"channels": str(len(names))} | {f"channel{number}": name for number, name in enumerate(names, 1)}
        del others[own(2)]
    if others:
        stored = to_text(others)
        lines = [stored[start : start + LINE_LETTERS] for start in range(0, len(stored), LINE_LETTERS)]
        keys |= {"coordinates": str(len(lines))} | {f"coordinates{k}": line for k, line in enumerate(lines, 1)}
    return keys


def from_keys(keys: Mapping[str, str], axes: Axes) -> tuple[Coordinates, list[str]]:
    """Those that fit the axes, and the names of those that do not: another program may have cut the data since."""
    found, stale = from_text("".join(_counted(keys, "coordinates", "coordinates")), axes)
    names = _counted(keys, "channels", "channel")
    if names and all(names):
        if len(axes) > 1 and len(names) == axes[1].n:
            found = {own(2): texts(names), **found}
        else:
            stale.insert(0, "names")
    return found, stale


def _counted(keys: Mapping[str, str], count: str, stem: str) -> list[str]:
    stated = keys.get(count, "")
    last = min(int(stated), len(keys)) if re.fullmatch(r"[0-9]{1,9}", stated) else 0
    return [keys.get(f"{stem}{number}", "") for number in range(1, last + 1)]


def to_text(coordinates: Coordinates) -> str:
    import json

    def described(one: Coordinate) -> dict[str, Any]:
        values = one.values.astype(np.int64) if one.values.dtype.kind in "Mm" else one.values
        return {"axes": one.axes, "unit": one.unit, "type": one.values.dtype.name, "values": values.tolist()}

    stored = json.dumps({name: described(one) for name, one in coordinates.items()}, separators=(",", ":"))
    escapes = {"'": r"\u0027", r"\"": r"\u0022", '"': "'"}
    return re.sub(r"""\\.|['"]""", lambda match: escapes.get(match[0], match[0]), stored)


def from_text(stored: str, axes: Axes) -> tuple[Coordinates, list[str]]:
    if not stored:
        return {}, []
    import json

    try:
        described = dict(json.loads(stored.replace("'", '"')))
    except (ValueError, TypeError, RecursionError):
        return {}, ["coordinates"]
    found = {}
    for name, fields in described.items():
        with contextlib.suppress(ValueError, TypeError, LookupError, OverflowError):
            found[name] = _coordinate(name, fields, axes)
    return found, [name for name in described if name not in found]


def _coordinate(name: str, fields: Any, axes: Axes) -> Coordinate:
    one = Coordinate(tuple(fields["axes"]), np.array(fields["values"], fields["type"]), str(fields["unit"]))
    fits = min(one.axes, default=1) > 0 and one.values.shape == tuple(axes[k - 1].n for k in one.axes)
    is_plain = one.values.dtype.kind in "Mmfiub" or all(isinstance(value, str) for value in one.values.flat)
    if not (fits and is_plain):
        raise ValueError(name)
    if name == CLOCK and not np.isfinite([m for text in one.values.flat for m in clock.marks_from(str(text))]).all():
        raise ValueError(name)
    return one
