"""What is known of each trace besides its samples, where there are no trace headers to hold it.

A layout's `coordinates` are arrays along its axes. They follow the traces when these are chosen, sorted or added to.
Most have whatever name their file gave them. These have a meaning here:

    axis2, axis3, ...   the axis's true values, where a first value and a step cannot give them; as text, its names
    spef_clock          each channel's true times: see `clock`
    unit, scale         what its samples measure, and what they must be multiplied by to be in that unit
    quality             miniSEED's letter for it
    sx, offset, ...     the header words of `formats.new_headers`
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.io.layout import Axes, Axis, Coordinate, Coordinates, Layout

CLOCK = "spef_clock"
UNIT = "unit"
SCALE = "scale"
QUALITY = "quality"
STEPLESS = (CLOCK, UNIT, SCALE, QUALITY, "trid")
"""These have no values in between, so an added trace takes its nearer neighbour's."""
EVEN = 1e-6
"""In steps. Values this close to an even spacing need not be kept."""
SAME_PLACE = 0.01
"""In spacings. Channels of two files that lie closer than this are at one place."""


def own(number: int) -> str:
    """The name of an axis's own coordinate. Axes count from 1."""
    return f"axis{number}"


def texts(values: Sequence[str], axis: int = 2) -> Coordinate:
    return Coordinate((axis,), np.array(values, object))


def attribute(value: Any) -> Coordinate:
    """One value for all traces."""
    return Coordinate((), np.array(value, object if isinstance(value, str) else None))


def is_numeric(one: Coordinate | None) -> bool:
    """With one finite number for each trace."""
    return bool(one and 1 not in one.axes and one.values.dtype.kind in "fiu" and np.isfinite(one.values).all())


def is_text(coordinate: Coordinate | None) -> bool:
    return coordinate is not None and coordinate.values.dtype == object


def names_of(coordinates: Coordinates, axis: int = 2) -> list[str] | None:
    found = coordinates.get(own(axis))
    return found.values.tolist() if found and is_text(found) else None


def distinct_names(layout: Layout) -> list[str]:
    """If every trace has a name of its own."""
    names = names_of(layout.coordinates) or []
    return names if len(set(names)) == len(names) == layout.traces else []


def numbered(row: int) -> str:
    """miniSEED's name for a nameless channel. The station code has five digits, and the location code any more."""
    many, number = divmod(row + 1, 100_000)
    return f".{number:05}.{many or ''}."


def is_nameless(name: str) -> bool:
    return bool(re.fullmatch(r"\.*|\.\d{5}\.\d*\.", name))


def true_values(layout: Layout, number: int) -> Any:
    """Along an axis: numbers, dates or names. None if it has only a length."""
    axis = layout.axes[number - 1]
    if found := layout.coordinates.get(own(number)):
        return found.values
    return (
        (axis.o or 0) + (axis.d or 0) * np.arange(axis.n) if axis.n and (axis.d or (axis.n == 1 and axis.o)) else None
    )


def axis_of(values: Any, label: str | None, unit: str | None) -> tuple[Axis, bool]:
    """The axis with these values' first and mean step, and whether that tells all of them."""
    if values.dtype.kind in "Mm":
        seconds = (values - values[0] if values.dtype.kind == "M" else values) / np.timedelta64(1, "s")
        return axis_of(seconds, label, "s")[0], False
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        return Axis(len(values), label=label), False
    numbers = values.astype(float)
    step = float(f"{(numbers[-1] - numbers[0]) / max(len(numbers) - 1, 1):.12g}")
    rounding = 2 * np.spacing(abs(values).max()) if values.dtype.kind == "f" else 0
    is_even = abs(numbers - numbers[0] - step * np.arange(len(numbers))).max() <= max(EVEN * abs(step), rounding)
    return Axis(len(values), step or None, float(numbers[0]), label, unit), bool(is_even and (step or len(values) < 2))


def taken(layout: Layout, number: int, chosen: Ints) -> Layout:
    """With only these places along an axis, in this order."""
    coordinates = {
        name: one._replace(values=one.values.take(chosen, one.axes.index(number))) if number in one.axes else one
        for name, one in layout.coordinates.items()
    }
    axis, steps = layout.axes[number - 1], np.unique(np.diff(chosen)) if len(chosen) > 1 else [1]
    if (kept := coordinates.get(own(number))) and number > 1:
        axis = axis_of(kept.values, axis.label, axis.unit)[0]
    elif axis.d and len(steps) == 1 and steps[0]:
        axis = axis._replace(d=axis.d * float(steps[0]), o=(axis.o or 0) + axis.d * float(chosen[0]))
    else:
        if axis.d and not layout.header_size:
            coordinates[own(number)] = Coordinate((number,), (axis.o or 0) + axis.d * chosen, axis.unit or "")
        axis = axis._replace(d=None, o=None)
    axes = (*layout.axes[: number - 1], axis._replace(n=len(chosen)), *layout.axes[number:])
    return layout._replace(axes=axes, coordinates=coordinates)


def section_of(layout: Layout, section: int) -> Layout:
    """One section alone, counted through all the later axes."""
    sizes = [axis.n or section + 1 for axis in layout.axes[2:]]
    places = dict(enumerate(np.unravel_index(section, sizes, order="F"), 3))
    coordinates = {
        name: Coordinate(
            tuple(k for k in one.axes if k < 3),
            one.values[(*(places.get(k, slice(None)) for k in one.axes), ...)],
            one.unit,
        )
        for name, one in layout.coordinates.items()
        if name not in map(own, places)
    }
    return layout._replace(axes=layout.axes[:2], coordinates=coordinates)


def places_along(axes: Axes, number: int, traces: Ints) -> Ints:
    """Where these traces lie on an axis. They count from 0 in the file's order."""
    places = traces // math.prod(axis.n or 1 for axis in axes[1 : number - 1])
    return places % (axes[number - 1].n or np.iinfo(np.int64).max)


def per_trace(coordinate: Coordinate, axes: Axes, traces: Ints) -> Any:
    """Its value for each of these traces. It must not vary along them."""
    places = tuple(places_along(axes, number, traces) for number in coordinate.axes)
    return np.broadcast_to(coordinate.values[(*places, ...)], traces.shape)


def new_places(before: Axis, after: Axis) -> Floats:
    """Where the points of an axis lie after it was widened or made denser, counted in its old ones."""
    return ((after.o or 0) - (before.o or 0) + (after.d or 1) * np.arange(after.n or 1)) / (before.d or 1)


def resampled(coordinates: Coordinates, old: Axes, new: Axes) -> Coordinates:
    """For an output that may have more samples or traces, or an axis of paths before the sections."""
    shift = len(new) > len(old) > 2 and new[2] != old[2]
    result = {}
    for name, one in coordinates.items():
        numbers, values = tuple(k + (shift and k > 2) for k in one.axes), one.values
        is_own = len(numbers) == 1 and name == own(one.axes[0])
        for along, (was, now) in enumerate(zip(one.axes, numbers, strict=True)):
            if values is None or old[was - 1].n == new[now - 1].n:
                continue
            places = new_places(old[was - 1], new[now - 1]).round(9)
            nearest = values.take(places.round().astype(int), along, mode="clip")
            if is_own and is_text(one):
                is_new: Mask = ~np.isin(places, np.arange(len(values)))
                nearest[is_new] = [numbered(row) for row in np.flatnonzero(is_new).tolist()]
            values = nearest if name in STEPLESS or (is_own and is_text(one)) else interpolated(values, along, places)
        if values is not None:
            result[own(numbers[0]) if is_own else name] = Coordinate(numbers, values, one.unit)
    return result


def interpolated(values: Any, along: int, places: Floats) -> Any:
    """At these places, carried on linearly past the ends. None for labels, which have no between."""
    if values.dtype.kind not in "Mmfiu":
        return None
    before = np.floor(places).clip(0, max(values.shape[along] - 2, 0)).astype(int)
    first, second = (values.take(index, along, mode="clip") for index in (before, before + 1))
    fractions = (places - before).round(9).reshape(-1, *[1] * (values.ndim - 1 - along))
    if values.dtype.kind in "Mm":
        first, second = (part.astype(f"{values.dtype.kind}8[ns]") for part in (first, second))
    elif values.dtype.kind != "f":
        first, second = first.astype(float), second.astype(float)
    moved = np.where(fractions == 1, second, first + (second - first) * fractions)
    stays_whole = values.dtype.kind in "iu" and (moved == moved.round()).all()
    return moved.astype(values.dtype) if stays_whole else moved
