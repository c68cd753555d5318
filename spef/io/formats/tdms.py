"""National Instruments' TDMS, through npTDMS: Silixa's fibre recordings, and any channels that state their time step.

DASCore reads Silixa's too, but its release 0.1.24 shuffles a file of several chunks and fails on several segments.
"""

from __future__ import annotations

import logging
import math
from typing import Any

import numpy as np

from spef.base.arrays import Floats
from spef.base.errors import DataError
from spef.io import clock, codec
from spef.io.choice import Choice, Outline
from spef.io.coordinates import UNIT, own, texts
from spef.io.formats.libraries import RecordingFile
from spef.io.layout import Axis, Coordinate, Layout
from spef.io.recording import Recording, Segment, by_rate
from spef.io.source import Source

RATE = "SamplingFrequency[Hz]"
"""A property of Silixa's files."""
STEP = "wf_increment"
"""A property of any channel that LabVIEW wrote as a waveform."""
FEW_CHANNELS = 8
"""So many are read one by one. Each such pass reads an interleaved file whole."""


class File(RecordingFile):
    def __init__(self, source: Source, format: str) -> None:
        super().__init__(source, format)
        self._nptdms = self.library("nptdms", "das")
        logging.getLogger("nptdms.reader").setLevel(logging.ERROR)  # `_is_cut_short` says the same in spef's way

    def outline(self) -> Outline:
        file = self._nptdms.TdmsFile.read_metadata(self.path)
        channels = _channels(file)
        if RATE in file.properties:
            return Outline(_moment(file.properties.get("GPSTimeStamp")), [])
        return Outline(_earliest(channels), [(_name(one), one.properties.get(STEP, 0)) for one in channels])

    def load(self, choice: Choice) -> list[Recording]:
        with self._nptdms.TdmsFile.open(self.path) as file:
            channels = _channels(file)
            recordings = [_fibre(file, channels, choice)] if RATE in file.properties else _waveforms(channels, choice)
            notes = ("its last segment is shorter than it says, so the file may be cut short",) * _is_cut_short(file)
        return [recording._replace(notes=notes) for recording in recordings]


def _is_cut_short(file: Any) -> bool:
    """A recorder that is stopped leaves its last segment so, but with all channels of one length."""
    return bool(file.file_status.incomplete_final_segment and len({len(one) for one in _channels(file)}) > 1)


def _channels(file: Any) -> list[Any]:
    channels = [one for group in file.groups() for one in group.channels() if len(one) and one.dtype.kind in "fiub"]
    if not channels:
        raise DataError("there are no samples")
    return channels


def _name(channel: Any) -> str:
    return f"{channel.group_name}.{channel.name}"


def _moment(stamp: Any) -> int | None:
    """LabVIEW's clock starts in 1904, which stands for no date."""
    is_date = isinstance(stamp, np.datetime64) and np.datetime64("1905") < stamp < np.datetime64("2261")
    return int(stamp.astype("M8[ns]").astype(np.int64)) if is_date else None


def _earliest(channels: list[Any]) -> int | None:
    moments = [_moment(one.properties.get("wf_start_time")) for one in channels]
    return None if None in moments else min(moments)  # type: ignore[type-var]


def _fibre(file: Any, channels: list[Any], choice: Choice) -> Recording:
    words, length = file.properties, max(map(len, channels))
    step, zero = 1 / words[RATE], _moment(words.get("GPSTimeStamp"))
    spacing = float(f"{words.get('SpatialResolution[m]', 0) * words.get('Fibre Length Multiplier', 1):.12g}")
    low, high = choice.numbers or (0, math.inf)
    is_there = low < len(channels) and (high <= len(channels) or high == math.inf)  # if not, `Choice` says so
    low, high = (low, int(min(high, len(channels)))) if is_there else (0, len(channels))
    origin = words.get("StartPosition[m]", 0) + low * spacing
    across = Axis(high - low, spacing, origin, "Distance", "m") if spacing else Axis(high - low, label="Channel")
    named = {"gauge_length": "GaugeLength", "instrument_id": "SystemInfomation.Devices0.SerialNum"}
    keys = {"data_type": "strain_rate"} | {key: str(words[name]) for key, name in named.items() if words.get(name)}
    time = Axis(length, float(f"{step:.12g}"), 0.0, "Time", "s")
    layout = Layout("tdms", (time, across), channels[0].dtype.name, codec.NATIVE, keys=keys)
    first, stop = np.clip(choice.samples(layout, zero, 0, step), 0, length).astype(int).tolist()
    samples = _read_rows(file, channels[low:high], first, stop)
    return Recording(layout, [Segment(None, first * step, step, samples)], zero, first_row=low)


def _read_rows(file: Any, channels: list[Any], first: int, stop: int) -> Floats:
    """A channel that ends early has NaN after that."""
    is_ragged = any(len(one) < stop for one in channels)
    shape = len(channels), max(stop - first, 0)
    samples = np.full(shape, np.nan) if is_ragged else np.empty(shape, np.result_type(*{one.dtype for one in channels}))
    if len(channels) <= FEW_CHANNELS:
        for row, channel in zip(samples, channels, strict=True):
            row[: len(channel) - first if len(channel) > first else 0] = channel[first:stop]
        return samples
    for chunk in file.data_chunks() if samples.size else ():
        parts = [chunk[one.group_name][one.name] for one in channels]
        for row, part in zip(samples, parts, strict=True):
            start, end = max(first, part.offset), min(stop, part.offset + len(part))
            if start < end:
                row[start - first : end - first] = part[start - part.offset : end - part.offset]
        if all(part.offset + len(part) >= stop for part in parts):
            break
    return samples


def _waveforms(channels: list[Any], choice: Choice) -> list[Recording]:
    zero, recordings = _earliest(channels), []
    wanted = [one for one in channels if not choice.of_channels or choice.has_name(_name(one))]
    for group in by_rate(wanted, lambda one: (one.properties.get(STEP, 1), len(one))):
        step = group[0].properties.get(STEP)
        coordinates: dict[str, Coordinate] = {own(2): texts([_name(one) for one in group])}
        if any(named := [str(one.properties.get("unit_string", "")) for one in group]):
            coordinates[UNIT] = texts(named)
        axes = Axis(None, step, 0.0, "Time", "s"), Axis(len(group), label="Channel")
        layout = Layout("tdms", axes, group[0].dtype.name, codec.NATIVE, coordinates=coordinates)
        segments = []
        for row, one in enumerate(group):
            late = ((_moment(one.properties.get("wf_start_time")) or 0) - zero) / clock.SECOND if zero else 0
            start, own_step = late + one.properties.get("wf_start_offset", 0), one.properties.get(STEP, 1)
            first, stop = np.clip(choice.samples(layout, zero, start, own_step), 0, len(one)).astype(int).tolist()
            segments.append(Segment(row, start + first * own_step, own_step, one[first:stop][None]))
        recordings.append(Recording(layout, segments, zero))
    return recordings
