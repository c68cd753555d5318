"""What an output cannot hold of a recording. Each writer says what it `holds`, and the rest is named in a warning."""

from __future__ import annotations

import re
from collections.abc import Collection

from spef.io import clock
from spef.io.coordinates import CLOCK, QUALITY, SCALE, UNIT, is_nameless, is_text, own
from spef.io.layout import RECORDINGS, Layout

START, STEP, DELAY, SPACING = "start time", "time step", "delay", "spacing"
"""What a writer may hold besides the coordinates and keys, which go by their own names."""
KEYS = {
    "data_units": "the unit", "data_type": "the kind of data", "gauge_length": "the gauge length",
    "network": "the network", "station": "the station", "tag": "the tag", "instrument_id": "the instrument",
}  # fmt: skip
COORDINATES = {
    CLOCK: "the channels' exact times, which move onto one grid", UNIT: "the channels' units",
    SCALE: "the channels' scale factors", QUALITY: "the quality letters",
}  # fmt: skip
MOST_NAMED = 8


def lost(layout: Layout, held: Collection[str]) -> list[str]:
    """In words. Nothing is said of a plain section, whose axes .npy and raw files are known not to keep."""
    time, is_dated = layout.axes[0], clock.START in layout.keys
    if not (is_dated or layout.coordinates or layout.format in RECORDINGS):
        return []
    is_spaced = any(
        axis.d and (axis.length_unit or (axis.d, axis.o or 0) not in ((1, 0), (1, 1))) for axis in layout.axes[1:]
    )
    facts = {
        START: is_dated and "the start time",
        STEP: time.d and "the time step",
        DELAY: time.o and "the delay apart from the date" if is_dated and START in held else time.o and "the delay",
        SPACING: is_spaced and "the traces' positions",
        **{name: name in layout.keys and words for name, words in KEYS.items()},
        **{name: _in_words(name, layout) for name in layout.coordinates},
    }
    return list(dict.fromkeys(str(words) for name, words in facts.items() if words and name not in held))


def _in_words(name: str, layout: Layout) -> str | None:
    one = layout.coordinates[name]
    if name == CLOCK and clock.largest_lag(layout.coordinates, layout.axes[0]) <= clock.NOTABLE_LAG:
        return None
    if name == own(1):
        return "the uneven times"
    if re.fullmatch(r"axis\d", name) and is_text(one):
        return None if all(map(is_nameless, one.values.flat)) else "the channels' names"
    return "the traces' positions" if re.fullmatch(r"axis\d", name) else COORDINATES.get(name, name)


def listed(names: list[str]) -> str:
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more attributes"]
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
