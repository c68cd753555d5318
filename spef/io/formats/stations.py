"""Seismometers' recordings, through ObsPy: a `Stream`, or a file of miniSEED, SAC, SEG-2 or another of its formats."""

from __future__ import annotations

import glob
import math
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from spef.base.errors import DataError
from spef.io import clock, codec
from spef.io.choice import Choice, Outline
from spef.io.coordinates import QUALITY, SCALE, own, texts
from spef.io.formats import sac, seg2
from spef.io.formats.libraries import RecordingFile
from spef.io.layout import Axis, Coordinate, Layout
from spef.io.recording import Recording, Segment, by_rate
from spef.io.source import Source

MOST_PASSES = 8
"""Up to so many chosen channels are each taken from a miniSEED file in a pass that decodes no other."""
USUAL_QUALITY = "D"
HEADERS_APART = ("mseed", "sac")
"""ObsPy can read these formats' headers alone. With any other's come the samples, which need no second reading."""


def channel_rows(stream: Sequence[Any]) -> list[int]:
    """Each trace's row. Traces of one name share a row, unless the name is blank or they start together."""
    rows: list[int] = []
    known: dict[str, list[tuple[int, Any]]] = {}
    count = 0
    for trace in stream:
        stats, earlier = trace.stats, known.setdefault(trace.id, [])
        in_records = stats.get("_format") == "MSEED"
        same_time = not in_records and any(abs(start - stats.starttime) < stats.delta / 2 for _, start in earlier)
        joins = earlier and (in_records or trace.id.strip(".")) and not same_time
        rows.append(earlier[0][0] if joins else count)
        count += not joins
        earlier.append((rows[-1], stats.starttime))
    return rows


def recordings_of(stream: Sequence[Any], format: str = "obspy") -> list[Recording]:
    """One for each rate. A segment's `member` is its trace's place in the stream."""
    members = [number for number, trace in enumerate(stream) if _is_series(trace) and len(trace.data)]
    if not members:
        raise DataError("there are no samples")
    texts_left_out = [trace.id for trace in stream if not _is_series(trace)]
    notes = (f"its channels of text are left out: {', '.join(dict.fromkeys(texts_left_out))}",) * bool(texts_left_out)
    groups = by_rate(members, lambda number: (_step(stream[number]), len(stream[number].data)))
    first, *others = (_recording(stream, group, format) for group in groups)
    return [first._replace(notes=notes + first.notes), *others]


def _is_series(trace: Any) -> bool:
    is_text = trace.data.dtype.kind in "SU" or trace.stats.get("mseed", {}).get("encoding") == "ASCII"
    return not is_text and trace.stats.sampling_rate > 0


def _step(trace: Any) -> float:
    return sac.step_of(trace.stats) if "sac" in trace.stats else float(trace.stats.delta)


def _recording(stream: Sequence[Any], members: list[int], format: str) -> Recording:
    traces = [stream[number] for number in members]
    rows, (zero, is_shot) = channel_rows(traces), _zero(traces)
    segments, leaders = [], dict[int, Any]()
    for member, row, trace in zip(members, rows, traces, strict=True):
        if trace.data.dtype.kind not in "fiub":
            raise DataError(f"{trace.id} holds {trace.data.dtype}, not real samples")
        data = trace.data.astype(float).filled(np.nan) if hasattr(trace.data, "mask") else trace.data
        segments.append(
            Segment(row, (trace.stats.starttime.ns - zero) / clock.SECOND, _step(trace), data[None], member)
        )
        leaders.setdefault(row, trace)
    axes = Axis(None, float(f"{_step(traces[0]):.12g}"), 0.0, "Time", "s"), Axis(len(leaders), label="Channel")
    coordinates = _coordinates(list(leaders.values()))
    layout = Layout(format, axes, traces[0].data.dtype.name, codec.NATIVE, coordinates=coordinates)
    notes = ("a channel's pieces differ in their calibration factor; the first is kept",) * any(
        trace.stats.calib != leaders[row].stats.calib for row, trace in zip(rows, traces, strict=True)
    )
    recording = Recording(layout, segments, zero, is_shot, notes)
    is_seg2 = len(leaders) == len(traces) and all("seg2" in trace.stats for trace in traces)
    return seg2.described(recording, [trace.stats.seg2 for trace in traces]) if is_seg2 else recording


def _zero(traces: Sequence[Any]) -> tuple[int, bool]:
    """The moment from which times count, and whether it is an event's."""
    earliest = min(trace.stats.starttime.ns for trace in traces)
    references = {sac.reference_of(trace.stats) for trace in traces}
    reference = references.pop() if len(references) == 1 else None
    is_shot = reference is not None and abs(earliest - reference) >= sac.REFERENCE_RESOLUTION
    return (reference, True) if is_shot and reference is not None else (earliest, False)


def _coordinates(channels: list[Any]) -> dict[str, Coordinate]:
    """From each channel's first trace."""
    names, scales = [trace.id for trace in channels], np.array([trace.stats.calib for trace in channels], float)
    qualities = [trace.stats.get("mseed", {}).get("dataquality", USUAL_QUALITY) for trace in channels]
    coordinates = {own(2): texts(names)} if any(name.strip(".") for name in names) else {}
    if (scales != 1).any():
        coordinates[SCALE] = Coordinate((2,), scales)
    if set(qualities) != {USUAL_QUALITY}:
        coordinates[QUALITY] = texts(qualities)
    return coordinates | sac.coordinates_of([trace.stats for trace in channels])


class File(RecordingFile):
    def __init__(self, source: Source, format: str) -> None:
        super().__init__(source, format)
        self._obspy = self.library("obspy", "obspy")
        self._remarks: list[str] = []
        self._heads: list[Any] | None = None

    def outline(self) -> Outline:
        heads = [trace for trace in self._headers() if _is_series(trace)]
        if not heads:
            raise DataError("there are no samples")
        channels = list(dict.fromkeys((trace.id, _step(trace)) for trace in heads))
        is_named = all(name.strip(".") for name, _ in channels) and len(set(channel_rows(heads))) <= len(channels)
        return Outline(_zero(heads)[0], channels if is_named else [])

    def load(self, choice: Choice) -> list[Recording]:
        if choice and self.format == "mseed":
            stream = self._chosen_records(choice)
        else:
            stream = self._read() if self.format in HEADERS_APART else self._headers()
        if not stream and choice:
            return []
        first, *others = recordings_of(stream, self.format)
        return [first._replace(notes=(*first.notes, *self._remarks[:1])), *others]

    def _headers(self) -> list[Any]:
        if self._heads is None:
            self._heads = self._read(headonly=True) if self.format in HEADERS_APART else self._read()
        return self._heads

    def _chosen_records(self, choice: Choice) -> list[Any]:
        """Only the records of the chosen channels and times are decoded."""
        options, wanted = {}, dict[str, None]()
        heads = [trace for trace in self._headers() if _is_series(trace)]
        for trace in heads:
            start, end = choice.window(trace.stats.starttime.ns)
            margin = 2 * trace.stats.delta
            is_named = not choice.of_channels or choice.numbers or choice.has_name(trace.id)
            if is_named and start < trace.stats.npts * trace.stats.delta + margin and end > -margin:
                wanted[trace.id] = None
        if wanted:
            zero, margin = heads[0].stats.starttime, 2 * max(trace.stats.delta for trace in heads)
            times = zip(("starttime", "endtime"), choice.window(zero.ns), (-margin, margin), strict=True)
            options = {name: zero + time + shift for name, time, shift in times if math.isfinite(time)}
        if len(wanted) > MOST_PASSES or (wanted and len(wanted) == len({trace.id for trace in heads})):
            return [trace for trace in self._read(**options) if trace.id in wanted]
        return [trace for name in wanted for trace in self._read(sourcename=name, **options) if trace.id == name]

    def _read(self, **options: Any) -> list[Any]:
        if self.format == "sac":
            options["fsize"] = False  # version 7 has a footer that ObsPy takes for surplus bytes
            sac.require_whole(self.path)
        with warnings.catch_warnings(record=True, action="always") as remarks:
            named = None if self.format == "obspy" else self.format.upper()
            stream = list(self._obspy.read(glob.escape(self.path), format=named, check_compression=False, **options))
        self._remarks += [
            " ".join(str(r.message).split())[:200] for r in remarks or () if "MSEED" in r.category.__name__
        ]
        if self.format == "mseed" and stream and _is_cut_short(self.path, stream):
            raise DataError("the last miniSEED record is cut short")
        if self.format == "sac":
            sac.take_footer(self.path, stream[0].stats)
        return stream


def _is_cut_short(path: str, stream: Sequence[Any]) -> bool:
    """ObsPy drops a last part-record without a word. Records may differ in length, and blank ones be shorter."""
    length, size = min(trace.stats.mseed.record_length for trace in stream), os.path.getsize(path)
    with open(path, "rb") as file:
        file.seek(max(0, size - length))
        last = file.read()
    ends_in_shorter = any(_states_length(last[-(1 << power) :], power) for power in range(7, length.bit_length() - 1))
    return bool(size % length) and not (last[:6].isdigit() or last.endswith(b" " * 8) or ends_in_shorter)


def _states_length(record: bytes, power: int) -> bool:
    """Whether its blockette 1000, in one of the usual places and either byte order, gives 2 to this power."""
    blockettes = (record[start : start + 8] for start in (48, 56, 60, 68))
    return record[6:7] in b"DRQM" and any(b[:2] in (b"\3\xe8", b"\xe8\3") and b[6] == power for b in blockettes)
