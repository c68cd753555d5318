"""Arrays whose axes have names and coordinates: xarray's DataArray and DASCore's Patch."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spef.base.arrays import Floats
from spef.io.coordinates import interpolated, new_places
from spef.io.formats import das
from spef.io.formats.labelled import Labelled, Labels, axis_order, recording_of
from spef.io.layout import Axis
from spef.io.recording import GridReader, gridded
from spef.io.traces import Traces, layout_of


def labelled(array: Any) -> Labelled:
    if hasattr(array.coords, "coord_map"):
        return das.labelled(array)
    coords = {
        str(name): Labels(tuple(map(str, coord.dims)), np.asarray(coord.values), str(coord.attrs.get("units") or ""))
        for name, coord in array.coords.items()
    }
    attrs = {"data_units" if name == "units" else str(name): value for name, value in array.attrs.items()}
    return Labelled(array.values, tuple(map(str, array.dims)), coords, attrs)


def from_labelled(array: Any, format: str, data: Any = None) -> list[GridReader]:
    """A second input runs along the same dimension as its `data`. Without that, it has one value for each trace."""
    own, main = labelled(array), None if data is None else labelled(data)
    if main and main.along not in own.dims and set(own.dims) <= set(main.dims):
        own = own._replace(data=np.asarray(own.data)[..., None], dims=(*own.dims, main.along))
    return gridded(recording_of(own, format, main.along if main and main.along in own.dims else None))


def to_data_array(original: Any, given: GridReader, result: Traces, fills: bool) -> Any:
    along = original.dims[list(map(str, original.dims)).index(labelled(original).along)]
    frame = _Frame.of(original.dims, along, given, result, fills)
    coords = {}
    for name, coord in original.coords.items():
        values = frame.resampled(coord.dims, coord.values)
        if values is not None:
            coords[name] = (coord.dims, values, coord.attrs)
    return sys.modules["xarray"].DataArray(frame.samples, coords, frame.dims, original.name, original.attrs)


def to_patch(original: Any, given: GridReader, result: Traces, fills: bool) -> Any:
    frame = _Frame.of(original.dims, labelled(original).along, given, result, fills)
    if not frame.places and frame.dims == original.dims:
        return original.new(data=frame.samples)
    dascore = sys.modules["dascore"]
    coords = {name: (name, np.arange(size)) for name, size in zip(frame.dims, frame.samples.shape, strict=True)}
    for name, dims in original.coords.dim_map.items():
        coord = original.coords.coord_map[name]
        values = frame.resampled(dims, np.asarray(coord.values))
        if values is not None:
            coords[name] = (dims, dascore.get_coord(data=values, units=coord.units))
    return original.new(data=frame.samples, coords=coords, dims=frame.dims)


class _Frame(NamedTuple):
    """A result with its axes in the original's order."""

    samples: Floats
    dims: tuple[Any, ...]
    places: dict[Hashable, Floats]
    """For each dimension whose length changed: where its new points lie, counted in the old ones."""

    @staticmethod
    def of(dims: Sequence[Any], along: Any, given: GridReader, result: Traces, fills: bool) -> _Frame:
        """Only a fill gives samples where the time stamps had a gap."""
        names: list[Hashable] = [*axis_order(dims, along)]
        old, new = list(given.layout.axes), list(layout_of(result).axes)
        new += [Axis(1)] * (len(old) - len(new))  # RSF drops last axes of length 1
        shape = [axis.n or 1 for axis in reversed(new)]
        added: list[Hashable] = []
        if len(new) > len(old):  # spef-paths has kept its paths apart, or a lone trace has been widened
            at = min(2, len(old))
            added = [(new.pop(at).label or "trace").lower()]
            order = [*names[:at], *added, *names[at:]]
        else:
            order = names
        places = {name: new_places(was, now) for name, was, now in zip(names, old, new, strict=True) if was.n != now.n}
        samples = result.data.reshape(shape)
        if len(given.pieces) > 1:
            stamped = [piece.first + np.arange(piece.length) for piece in given.pieces]
            kept = np.concatenate([*stamped, np.arange(old[0].n or 0, shape[-1])])
            if fills:
                places[along] = np.interp(np.arange(shape[-1]), kept, np.arange(len(kept)))
            else:
                samples = samples[..., kept]
                places |= {along: np.arange(len(kept), dtype=float)} if along in places else {}
        wanted = (*added, *dims)
        turned = [order[::-1].index(name) for name in wanted]
        return _Frame(samples.transpose(turned), wanted, places)

    def resampled(self, dims: Sequence[Hashable], values: Any) -> Any:
        """A coordinate at the new points, or None if it has no values there."""
        for axis, name in enumerate(dims):
            if name in self.places and values is not None:
                values = interpolated(values, axis, self.places[name])
        return values
