"""Arrays whose dimensions have names and coordinates, as recordings: fibre files, `Patch`es and `DataArray`s."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spef.base.arrays import Floats
from spef.base.errors import DataError
from spef.io import clock, codec
from spef.io.coordinates import attribute, axis_of, own
from spef.io.formats import coordinate_keys
from spef.io.layout import Axis, Coordinate, Layout
from spef.io.recording import Recording, Segment, is_one_rate, step_of_readings

TIME_NAMES = ("time", "twt", "t", "times", "sample", "samples", "lag", "lag_time", "ft_time", "depth", "z")
"""The first of these among an array's dimensions runs along a trace."""
PLAIN_ATTRIBUTES = (
    "data_type", "data_category", "data_units", "gauge_length", "instrument_id", "network", "station", "tag",
)  # fmt: skip
"""Carried as keys of their own, which people and other programs can read."""
IDENTITY = ("network", "station", "tag")
EXACT_STEP = "spef_step"
"""An attribute for a time step in seconds that is no whole number of nanoseconds, which is all that dates can count."""
TEXT_COORDINATES = "spef_coordinates"
"""An attribute for the coordinates that DASCore's HDF5 cannot hold."""
GAP_STEPS = 1.5
"""In steps. Time stamps jitter, but two this far apart have lost a sample between them."""
MOST_GAPS = 0.01
"""For each sample. With more, the times are irregular throughout, rather than broken here and there."""


class Labels(NamedTuple):
    dims: tuple[str, ...]
    values: Any
    unit: str = ""


class Labelled(NamedTuple):
    data: Any
    dims: tuple[str, ...]
    coords: Mapping[str, Labels]
    attrs: Mapping[str, Any]

    @property
    def along(self) -> str:
        """The dimension that runs along a trace: by its name, else by its coordinate's type, else the last."""
        named = {name.lower(): name for name in self.dims}
        timed = [name for name in self.dims if name in self.coords and self.coords[name].values.dtype.kind in "Mm"]
        if "time" not in named and timed:
            return timed[-1]
        return next((named[name] for name in TIME_NAMES if name in named), self.dims[-1])


def axis_order(dims: Sequence[str], along: str) -> list[str]:
    """The dimensions as axes 1, 2 and so on."""
    return [along, *(name for name in reversed(dims) if name != along)]


def recording_of(array: Labelled, format: str, along: str | None = None) -> Recording:
    data = np.asarray(array.data)
    if data.dtype.kind not in "fiub" or not data.size or not data.ndim:
        raise DataError(f"an array of {data.dtype} with shape {data.shape} holds no real samples")
    order = axis_order(array.dims, along or array.along)
    moved = np.moveaxis(data, array.dims.index(order[0]), -1)
    axes, coordinates = [], {}
    for number, (name, size) in enumerate(zip(order, moved.shape[::-1], strict=True), 1):
        labels, label = array.coords.get(name), name.capitalize() if format == "das" else name
        axis, is_told = (
            axis_of(labels.values, label, labels.unit or None) if labels else (Axis(size, label=label), True)
        )
        axes.append(axis)
        # xarray's index of several dimensions holds tuples, which are no names.
        is_stacked = labels and isinstance(labels.values.flat[0], tuple)
        if labels and not (is_told or is_stacked) and number > 1:
            coordinates[own(number)] = Coordinate((number,), _plain(labels.values), labels.unit)
    for name, labels in array.coords.items():
        if name not in order:
            numbers = tuple(order.index(dim) + 1 for dim in labels.dims)
            coordinates[name] = Coordinate(numbers, _plain(labels.values), labels.unit)
    attrs = {name: value for name, value in array.attrs.items() if _is_worth_keeping(value)}
    keys = {name: str(attrs.pop(name)) for name in PLAIN_ATTRIBUTES if name in attrs}
    exact_step = attrs.pop(EXACT_STEP, None)
    coordinates |= coordinate_keys.from_text(str(attrs.pop(TEXT_COORDINATES, "")), tuple(axes))[0]
    coordinates |= {name: attribute(value) for name, value in attrs.items() if name not in coordinates}
    layout = Layout(format, tuple(axes), data.dtype.name, codec.NATIVE, keys=keys, coordinates=coordinates)
    return _timed(layout, moved.reshape(-1, moved.shape[-1]), array.coords.get(order[0]), exact_step)


def _plain(values: Any) -> Any:
    if values.dtype.kind in "Mmfiub":
        return values
    words = [one.decode("latin-1") if isinstance(one, bytes) else str(one) for one in values.flat]
    return np.array(words, object).reshape(values.shape)


def _is_worth_keeping(value: Any) -> bool:
    return isinstance(value, str | int | float | np.integer | np.floating) and value == value and value != ""


def _timed(layout: Layout, rows: Floats, labels: Labels | None, exact_step: Any) -> Recording:
    """With a segment for each run of time stamps between gaps."""
    time, stamps = layout.axes[0], None if labels is None else labels.values
    scale = time.unit_in_seconds or 1
    if stamps is None or time.o is None:
        return Recording(layout, [Segment(None, 0.0, scale, rows)])
    zero = int(stamps[0].astype("M8[ns]").astype(np.int64)) if stamps.dtype.kind == "M" else None
    if stamps.dtype.kind in "Mm":
        seconds = (stamps - stamps[0] if zero is not None else stamps) / np.timedelta64(1, "s")
    else:
        seconds = stamps.astype(float) * scale
    breaks = _breaks(seconds) if time.unit_in_seconds else []
    runs = list(itertools.pairwise([0, *breaks, len(seconds)]))
    first, stop = max(runs, key=lambda run: run[1] - run[0])
    step = float(f"{(seconds[stop - 1] - seconds[first]) / max(stop - first - 1, 1):.12g}")
    if isinstance(exact_step, float) and abs(exact_step - step) < 1 / clock.SECOND:
        step = exact_step
    segments = [Segment(None, float(seconds[a]), step or scale, rows[:, a:b]) for a, b in runs]

    coordinates, notes = dict(layout.coordinates), []
    error = max(abs(seconds[a:b] - seconds[a] - step * np.arange(b - a)).max() for a, b in runs) / abs(step or 1)
    if error > GAP_STEPS - 1 and exact_step != step:
        notes.append(f"its {(time.label or '').lower()} is unevenly sampled; it is filtered at the mean step")
    if error > clock.NOTABLE_LAG and exact_step != step:
        coordinates[own(1)] = Coordinate((1,), stamps, labels.unit if labels else "")
    time = time._replace(d=float(f"{step / scale:.15g}") or None)
    recording = Recording(layout._replace(axes=(time, *layout.axes[1:]), coordinates=coordinates), segments, zero)
    return _without_time_coordinates(recording._replace(notes=tuple(notes)))


def _breaks(seconds: Floats) -> list[int]:
    if len(seconds) < 3 or (steps := np.diff(seconds)).min() <= 0:
        return []
    gaps = np.flatnonzero(steps > GAP_STEPS * np.median(steps)) + 1
    return gaps.tolist() if len(gaps) <= MOST_GAPS * len(seconds) + 1 else []


def _without_time_coordinates(recording: Recording) -> Recording:
    """Of several segments, since they have no values in the gaps."""
    layout = recording.layout
    timed = [name for name, one in layout.coordinates.items() if 1 in one.axes]
    if len(recording.segments) < 2 or not timed:
        return recording
    kept = {name: one for name, one in layout.coordinates.items() if name not in timed}
    named = ", ".join("the uneven time stamps" if name == own(1) else name for name in timed)
    notes = (*recording.notes, f"it has gaps or several parts, so {named} along time cannot be kept")
    return recording._replace(layout=layout._replace(coordinates=kept), notes=notes)


def merged(parts: Sequence[Recording]) -> list[Recording]:
    """A file's patches. Those of the same channels, rate and unit are one recording, unless they are copies of it."""
    groups: list[list[Recording]] = []
    for part in parts:
        if group := next((group for group in groups if _is_alike(group[0], part)), None):
            group.append(part)
        else:
            groups.append([part])
    return [_joined(copy) for group in groups for copy in _copies(group)]


def _is_alike(first: Recording, other: Recording) -> bool:
    mine, theirs = first.layout, other.layout
    same_unit = all(mine.keys.get(name) == theirs.keys.get(name) for name in ("data_units", "data_type"))
    has_steps = mine.axes[0].d and theirs.axes[0].d
    same_rate = not has_steps or is_one_rate(first.step, other.step, theirs.n1 or 0)
    same_channels = mine.axes[1:] == theirs.axes[1:] and all(
        np.array_equal(one.values, theirs.coordinates.get(name, one).values)
        for name, one in mine.coordinates.items()
        if name == own(2)
    )
    return same_unit and same_rate and same_channels and (first.zero is None) == (other.zero is None)


def _copies(group: list[Recording]) -> list[list[Recording]]:
    """Patches that cover the same times under other tags, such as frequency bands, are apart."""
    spans = sorted((one.start, one.end - one.step / 2) for one in _segments(group, group[0].zero))
    if all(before[1] < after[0] for before, after in itertools.pairwise(spans)):
        return [group]
    copies: dict[tuple[str | None, ...], list[Recording]] = {}
    for part in group:
        copies.setdefault(tuple(map(part.layout.keys.get, IDENTITY)), []).append(part)
    return list(copies.values())


def _segments(parts: Sequence[Recording], zero: int | None) -> list[Segment]:
    lates = [((part.zero or 0) - (zero or 0)) / clock.SECOND for part in parts]
    pairs = zip(parts, lates, strict=True)
    return [one._replace(start=one.start + late) for part, late in pairs for one in part.segments]


def _joined(parts: list[Recording]) -> Recording:
    if len(parts) == 1:
        return parts[0]
    first = min(parts, key=lambda part: ((part.zero or 0), part.segments[0].start))
    longest = max(parts, key=lambda part: part.layout.n1 or 0)
    segments = _segments(parts, first.zero)
    step = longest.step if longest.layout.axes[0].d else step_of_readings([one.start for one in segments])
    step = _unrounded(step, sorted(segments, key=lambda one: one.start))
    time = first.layout.axes[0]
    time = time._replace(d=float(f"{step / (time.unit_in_seconds or 1):.15g}"))
    segments = [one._replace(step=step) if abs(one.step - step) < 1e-9 or one.length < 2 else one for one in segments]
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    if others := [name for name in IDENTITY if len({part.layout.keys.get(name) for part in parts}) > 1]:
        notes += (f"its patches differ in their {others[0]}; the first is kept",)
    layout = first.layout._replace(axes=(time, *first.layout.axes[1:]))
    return _without_time_coordinates(first._replace(layout=layout, segments=segments, notes=notes))


def _unrounded(step: float, segments: list[Segment]) -> float:
    """Dates count whole nanoseconds. If the step was rounded to one, the second patch's start gives the true step."""
    implied = (segments[1].start - segments[0].start) / segments[0].length
    nanoseconds = step * clock.SECOND
    was_rounded = abs(nanoseconds - round(nanoseconds)) < 1e-3 and round(nanoseconds) % 1000
    return float(f"{implied:.12g}") if was_rounded and abs(implied - step) * clock.SECOND <= 0.5 else step
