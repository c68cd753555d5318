"""Writing DASCore's own HDF5. It cannot be streamed, so the samples are spooled, and written as patches at the end."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import tempfile
import warnings
from typing import Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats
from spef.io import clock, losses
from spef.io.coordinates import CLOCK, axis_of, is_text, own, true_values
from spef.io.formats import coordinate_keys
from spef.io.formats.labelled import EXACT_STEP, PLAIN_ATTRIBUTES, TEXT_COORDINATES
from spef.io.formats.libraries import library
from spef.io.layout import Axis, Block, Layout
from spef.io.reader import BLOCK_SAMPLES
from spef.io.store import Scratch, Store
from spef.io.writer import Writer

LARGEST_PATCH = 1 << 22
"""Samples held in memory while writing."""
SHORTEST_PATCH = 2
"""In seconds, since DASCore names a patch by its times to the second."""
LONGEST_ATTRIBUTE = 60_000
"""In letters. HDF5 has room for 64 kB."""
NEARLY_WHOLE = 1e-4
"""A step within this share of whole nanoseconds can go with dates, which count those."""


class DasWriter(Writer):
    takes_parts = True
    _path = ""

    def prepare(self) -> None:
        units.refuse("HDF5 output", oendian=self.wanted.oendian)
        self._dascore = library("dascore", "das", "writing HDF5")
        self._scratch = Scratch()
        if not self._path:
            self._path = os.path.join(self._cleanup.enter_context(tempfile.TemporaryDirectory()), "recording.h5")
            self._names: set[str] = set()
        self._attrs: dict[str, Any] = {}

    def put(self, block: Block) -> None:
        self._scratch.append(block.samples)

    def holds(self) -> set[str]:
        time = self.axes[0]
        arrays = {name for name, one in self.coordinates.items() if one.axes and not is_text(one)}
        in_text = set(self._in_text()) if TEXT_COORDINATES in self._attrs else set()
        dated = {losses.START} if time.unit_in_seconds and self._step_in_dates(time) else set()
        undated = {losses.DELAY} if clock.START not in self.keys else set()
        return {losses.STEP, losses.SPACING, *dated, *undated, *arrays, *in_text, *self._attrs}

    def end_part(self) -> None:
        self._attrs = self._attributes()
        self.check_whole()
        axes = self.axes if len(self.axes) > 1 else (*self.axes, Axis(1))
        layout = Layout("das", axes, "float32", self.order, keys=self.keys, coordinates=self.coordinates)
        n1, traces = layout.n1 or 0, layout.traces or 0
        seconds = (axes[0].d or 1) * (axes[0].unit_in_seconds or 0)
        timed = any(1 in one.axes for one in self.coordinates.values())
        most = max(LARGEST_PATCH // traces, math.ceil(SHORTEST_PATCH / seconds), 2) if seconds > 0 and not timed else n1
        store, parts, names = Store(n1, self._scratch), max(1, n1 // most), set()
        for first, stop in itertools.pairwise(n1 * k // parts for k in range(parts + 1)):
            time = axes[0]._replace(n=stop - first, o=(axes[0].o or 0) + first * (axes[0].d or 1))
            patch = self._patch(store[np.arange(traces), first:stop], layout._replace(axes=(time, *axes[1:])))
            with warnings.catch_warnings(action="ignore"):  # PyTables remarks on the names that DASCore chooses
                if patch.get_patch_name() in self._names:  # an earlier part's patch would be overwritten
                    self._attrs["tag"] = f"{patch.attrs.tag}part{len(self._names) + 1}"
                    patch = patch.update_attrs(tag=self._attrs["tag"])
                names.add(patch.get_patch_name())
                self._dascore.write(patch, self._path, "DASDAE")
        self._names |= names

    def finish(self) -> None:
        self.end_part()
        with open(self._path, "rb") as file:
            while chunk := file.read(BLOCK_SAMPLES):
                self.sink.write(chunk)

    def _in_text(self) -> dict[str, Any]:
        return {name: one for name, one in self.coordinates.items() if one.axes and is_text(one) and name != CLOCK}

    def _attributes(self) -> dict[str, Any]:
        offered: dict[str, Any] = {name: self.keys[name] for name in PLAIN_ATTRIBUTES if name in self.keys}
        offered |= {name: one.values.item() for name, one in self.coordinates.items() if not one.axes and name != CLOCK}
        attrs: dict[str, Any] = {}
        for name, value in offered.items():
            with contextlib.suppress(Exception):  # a value that DASCore has no meaning for, which is then named as lost
                tried = {name: float(value) if name == "gauge_length" else value}
                if name.isidentifier() and len(str(value)) < LONGEST_ATTRIBUTE:
                    attrs |= tried if getattr(self._dascore.PatchAttrs(**tried), name, None) is not None else {}
        if self._in_text() and len(stored := coordinate_keys.to_text(self._in_text())) < LONGEST_ATTRIBUTE:
            attrs[TEXT_COORDINATES] = stored
        time = self.axes[0]
        exact = (time.d or 0) * (time.unit_in_seconds or 0)
        if exact and self._step_in_dates(time) and abs(exact * clock.SECOND - self._step_in_dates(time)) > 1e-6:
            attrs[EXACT_STEP] = exact
        return attrs

    @staticmethod
    def _step_in_dates(time: Axis) -> int:
        """In nanoseconds, or 0 if they are too coarse for it."""
        exact = (time.d or 1) * (time.unit_in_seconds or 0) * clock.SECOND
        return round(exact) if abs(round(exact) - exact) <= NEARLY_WHOLE * abs(exact) else 0

    def _patch(self, samples: Floats, layout: Layout) -> Any:
        """With time as its last dimension."""
        dims = _dimensions(layout)
        coords: dict[str, Any] = {name: self._along(layout, number) for number, name in enumerate(dims, 1)}
        time = layout.axes[0]
        if own(1) not in layout.coordinates and (step := self._step_in_dates(time)):
            start = clock.start_of(time, layout.keys)
            first = np.timedelta64(clock.origin_of(time), "ns") if start is None else np.datetime64(start, "ns")
            coords["time"] = first + np.arange(time.n or 0) * np.timedelta64(step, "ns")
        for name, one in layout.coordinates.items():
            if one.axes and not is_text(one) and name not in map(own, one.axes):
                coords[name] = tuple(dims[k - 1] for k in one.axes), self._coordinate(one.values, one.unit)
        shape = [axis.n or 0 for axis in reversed(layout.axes)]
        return self._dascore.Patch(data=samples.reshape(shape), coords=coords, dims=dims[::-1], attrs=self._attrs)

    def _along(self, layout: Layout, number: int) -> Any:
        axis, values = layout.axes[number - 1], true_values(layout, number)
        if values is None or values.dtype == object:
            values = (axis.o or 0) + np.arange(axis.n or 0, dtype=float)
        return self._coordinate(values, axis.unit)

    def _coordinate(self, values: Any, unit: str | None) -> Any:
        """DASCore would make nearly even values even."""
        is_even = values.ndim == 1 and len(values) > 1 and (values.dtype.kind != "f" or _is_even(values))
        make = self._dascore.get_coord if is_even else self._dascore.core.coords.CoordArray
        try:
            return make(values=values, units=unit or None)
        except Exception:  # a unit that it does not know
            return make(values=values)


def _is_even(values: Floats) -> bool:
    return axis_of(values, None, None)[1]


def _dimensions(layout: Layout) -> tuple[str, ...]:
    """The name of each axis, from the first."""
    time = layout.axes[0]
    dims = ["time" if time.unit_in_seconds else "depth" if time.length_unit else own(1)]
    for number, axis in enumerate(layout.axes[1:], 2):
        label = (axis.label or "").lower()
        name = label if label.isidentifier() and label not in (*dims, "time", *layout.coordinates) else own(number)
        is_distance = number == 2 and (name == own(2) or axis.length_unit) and "distance" not in layout.coordinates
        dims.append("distance" if is_distance else name)
    return tuple(dims)
