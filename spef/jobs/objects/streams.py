"""ObsPy's Stream and Trace."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from spef.base.arrays import Floats
from spef.io.coordinates import SCALE, new_places, numbered
from spef.io.formats.stations import recordings_of
from spef.io.recording import GridReader, Placed, gridded
from spef.io.traces import Traces, layout_of


def from_stream(original: Any) -> list[GridReader]:
    return [grid for recording in recordings_of(_members(original)) for grid in gridded(recording)]


def to_stream(original: Any, grids: Sequence[GridReader], results: Sequence[Traces], fills: bool) -> Any:
    """Each trace keeps its stats and its span. If gaps were filled or the shape changed, a channel is one trace."""
    obspy, members = sys.modules["obspy"], _members(original)
    pairs = list(zip(grids, results, strict=True))
    if fills or any(result.data.size != (grid.layout.traces or 0) * (grid.layout.n1 or 0) for grid, result in pairs):
        traces = [trace for grid, result in pairs for trace in _channels(members, grid, result)]
    else:
        made = {number: trace.copy() for number, trace in enumerate(members) if not len(trace.data)}
        for grid, result in pairs:
            samples = result.data.reshape(-1, result.shape[-1])
            for piece in grid.pieces:
                data, member = samples[piece.rows[0], piece.first : piece.first + piece.length], members[piece.member]
                data = np.ma.array(np.nan_to_num(data), mask=member.data.mask) if hasattr(member.data, "mask") else data
                made[piece.member] = _with_data(member, data.copy(), grid, piece)
        traces = [made[number] for number in sorted(made)]
    return traces[0] if isinstance(original, obspy.Trace) and len(traces) == 1 else obspy.Stream(traces)


def _channels(members: list[Any], grid: GridReader, result: Traces) -> Iterator[Any]:
    step, axes = grid.layout.seconds or 0, layout_of(result).axes
    leaders = {int(piece.rows[0]): piece for piece in sorted(grid.pieces, key=lambda piece: -piece.first)}
    places = new_places(grid.layout.axes[1], axes[1] if len(axes) > 1 else grid.layout.axes[1]).round(6)
    for number, data in enumerate(result.data.reshape(-1, result.shape[-1])):
        place, missing = places[number % len(places)], np.isnan(data)
        first, stop = int(missing.argmin()), len(data) - int(missing[::-1].argmin())
        data = np.ma.masked_invalid(data[first:stop]) if missing[first:stop].any() else data[first:stop].copy()
        piece = leaders.get(place) or min(leaders.values(), key=lambda piece: piece.first)
        if place in leaders:
            trace = _with_data(members[piece.member], data, grid, piece)
        else:  # an added channel is at no station
            trace = sys.modules["obspy"].Trace(data, {"delta": step})
            trace.id = numbered(number)
        trace.stats.starttime = members[piece.member].stats.starttime + (first - piece.first) * step
        yield trace


def _members(original: Any) -> list[Any]:
    return [original] if isinstance(original, sys.modules["obspy"].Trace) else list(original)


def _with_data(trace: Any, data: Floats, grid: GridReader, piece: Placed) -> Any:
    """The record's encoding described the old samples, and SEG-2's gains may have been evened out."""
    other = sys.modules["obspy"].Trace(header=trace.stats.copy())
    other.data = data
    other.stats.get("mseed", {}).pop("encoding", None)
    if "seg2" in other.stats and (scale := grid.layout.coordinates.get(SCALE)):
        other.stats.calib = float(scale.values[piece.rows[0]])
    return other
