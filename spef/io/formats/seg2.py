"""A SEG-2 shot's geometry, delay and scale, which ObsPy leaves as text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spef.base.arrays import Floats
from spef.io import clock
from spef.io.coordinates import CLOCK, SCALE, UNIT, attribute, axis_of, own, texts
from spef.io.layout import Coordinate
from spef.io.recording import Recording

UNITS = {"METERS": ("m", 1.0), "CENTIMETERS": ("m", 0.01), "FEET": ("ft", 1.0), "INCHES": ("ft", 1 / 12)}
PLACES = {"SOURCE_LOCATION": ("sx", "sy", "selev"), "RECEIVER_LOCATION": ("gx", "gy", "gelev")}
"""Each has one to three numbers."""
NUMBERS = {
    "SHOT_SEQUENCE_NUMBER": "fldr", "CHANNEL_NUMBER": "tracf", "SOURCE_STATION_NUMBER": "ep", "CDP_NUMBER": "cdp",
    "STACK": "nvs",
}  # fmt: skip
COMPONENTS = {"Z": 12, "Y": 13, "X": 14}
"""SEG-Y's codes for each REGISTRATION_DIRECTION."""
IN_THE_MODEL = {
    *PLACES, *NUMBERS, "UNITS", "DELAY", "SAMPLE_INTERVAL", "DESCALING_FACTOR", "SCALE_UNIT", "ACQUISITION_DATE",
    "ACQUISITION_TIME",
}  # fmt: skip
SAME_GAIN = 1.1
"""Factors within this ratio calibrate one gain. Settings of the gain differ by 6 dB or more."""

Words = Sequence[Mapping[str, Any]]
"""Each trace's own, and the file's."""


def described(recording: Recording, traces: Words) -> Recording:
    layout, notes = recording.layout, list(recording.notes)
    coordinates, (time, across) = dict(layout.coordinates) | _geometry(traces), layout.axes
    if receivers := coordinates.get("gx"):
        axis, is_even = axis_of(receivers.values, "Distance", receivers.unit or None)
        across = axis if np.ptp(receivers.values) else across
        coordinates |= {own(2): receivers} if not is_even and across is axis and own(2) not in coordinates else {}
    delays = np.nan_to_num(_numbers(traces, "DELAY"))
    if np.ptp(delays):
        coordinates[CLOCK] = texts([clock.marks_text([clock.Mark(lag=delay - delays[0])]) for delay in delays])
        notes.append("the traces start at different times, and are filtered as if they started together")
    if len({segment.length for segment in recording.segments}) > 1:
        notes.append("the traces differ in length, so the file may be cut short")
    segments = [segment._replace(start=segment.start + delays[0]) for segment in recording.segments]

    scales = coordinates[SCALE].values if SCALE in coordinates else np.ones(1)
    if scales.all() and np.isfinite(scales).all() and abs(scales).max() > SAME_GAIN * abs(scales).min():
        usual = np.quantile(abs(scales), 0.5, method="lower")
        pairs = zip(segments, scales / usual, strict=True)
        segments = [segment._replace(samples=segment.samples * np.float64(ratio)) for segment, ratio in pairs]
        coordinates[SCALE] = Coordinate((2,), np.full(len(scales), usual))
    layout = layout._replace(axes=(time, across), coordinates=coordinates | _other_words(traces))
    return recording._replace(layout=layout, segments=segments, is_shot=True, notes=tuple(notes))


def _numbers(traces: Words, word: str, which: int = 0) -> Floats:
    """NaN where a trace has none."""

    def number(words: Mapping[str, Any]) -> float:
        try:
            value = float(str(words[word]).split()[which])
        except (KeyError, IndexError, ValueError):
            return np.nan
        return value if np.isfinite(value) else np.nan

    return np.array([number(words) for words in traces])


def _geometry(traces: Words) -> dict[str, Coordinate]:
    unit, size = UNITS.get(str(traces[0].get("UNITS", "")).upper(), ("", 1.0))
    lengths = {
        name: np.nan_to_num(values) * size
        for word, names in PLACES.items()
        for which, name in enumerate(names)
        if not np.isnan(values := _numbers(traces, word, which)).all()
    }
    if "sx" in lengths and "gx" in lengths:
        along, aside = lengths["gx"] - lengths["sx"], lengths.get("gy", 0) - lengths.get("sy", 0)
        lengths["offset"] = np.copysign(np.hypot(along, aside), np.where(along, along, aside))
    counts = {"tracf": np.arange(len(traces)) + 1}
    counts |= {name: values for word, name in NUMBERS.items() if not np.isnan(values := _numbers(traces, word)).any()}
    directions = [str(words.get("REGISTRATION_DIRECTION", "")).upper() for words in traces]
    if set(directions) <= set(COMPONENTS):
        counts["trid"] = np.array([COMPONENTS[direction] for direction in directions])
    found = {name: Coordinate((2,), values, unit) for name, values in lengths.items()}
    return found | {name: Coordinate((2,), values) for name, values in counts.items()}


def _other_words(traces: Words) -> dict[str, Coordinate]:
    found = {}
    for word in dict.fromkeys(word for words in traces for word in words):
        values = [words.get(word, "") for words in traces]
        values = [" ".join(value) if isinstance(value, list) else str(value) for value in values]
        if word == "SCALE_UNIT":
            found[UNIT] = texts(values)
        elif word not in IN_THE_MODEL and any(values):
            found[word] = attribute(values[0]) if len(set(values)) == 1 else texts(values)
    return found
