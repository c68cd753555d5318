"""Recordings as the instruments and the other libraries write them. None goes through spef."""

import contextlib
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import noise

import spef

START = np.datetime64("2023-11-05T06:30:00", "ns")


def tremor(length, seed=0, level=100.0):
    """Ground noise, with a dominant period of 14 samples."""
    wavelet = np.hanning(21) * np.sin(0.45 * np.arange(21))
    series = np.convolve(noise(length + 20, seed=seed), wavelet, "valid")
    return np.round(series * level / series.std()).astype("f4")


def dipping(traces, length, slope=0.6):
    places, times = np.ogrid[:traces, :length]
    return (np.sin(0.35 * (times - slope * places)) * np.sin(0.021 * (times + places))).astype("f4")


def channel(samples, name="GE.APE..BHZ", late=0.0, rate=50.0):
    obspy = pytest.importorskip("obspy")
    trace = obspy.Trace(np.array(samples), {"sampling_rate": rate, "starttime": obspy.UTCDateTime(str(START)) + late})
    trace.id = name
    return trace


def stream(*traces):
    return pytest.importorskip("obspy").Stream(list(traces))


def miniseed(name, *traces):
    stream(*traces).write(name, "MSEED", reclen=512)
    return name


def segments(source):
    """Each run's name, start in seconds after `START`, rate and samples, sorted."""
    obspy = pytest.importorskip("obspy")
    traces = obspy.read(source) if isinstance(source, str) else source
    zero = obspy.UTCDateTime(str(START))
    return sorted((t.id, round(t.stats.starttime - zero, 5), t.stats.sampling_rate, t.data.tolist()) for t in traces)


def patch(samples, stamps=None, places=None, coords=None, **attrs):
    """`stamps` are in milliseconds."""
    dascore = pytest.importorskip("dascore")
    stamps = 4 * np.arange(samples.shape[1]) if stamps is None else np.asarray(stamps)
    places = 10 + 2.0 * np.arange(len(samples)) if places is None else places
    own = {"distance": dascore.get_coord(data=places, units="m"), "time": START + stamps.astype("m8[ms]")}
    return dascore.Patch(data=samples, coords=own | (coords or {}), dims=("distance", "time"), attrs=attrs)


def hdf5(name, *patches):
    dascore = pytest.importorskip("dascore")
    with warnings.catch_warnings(action="ignore"):
        dascore.write(dascore.spool(list(patches)), name, "DASDAE")
    return name


@contextlib.contextmanager
def said():
    """Gives a list, which has spef's warnings once the block ends."""
    messages = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield messages
    messages += [str(one.message) for one in caught if one.category is spef.SpefWarning]


def _strings(words):
    lines = [f"{key} {value}\0".encode() for key, value in words.items()]
    block = b"".join((len(line) + 2).to_bytes(2, "little") + line for line in lines) + b"\0\0"
    return block.ljust(-(-len(block) // 4) * 4, b"\0")


def seg2(name, samples, units="METERS", **words):
    """A word has one value, or a list with one for each trace."""
    general = _strings({"ACQUISITION_DATE": "05/NOV/2023", "ACQUISITION_TIME": "06:30:00", "UNITS": units})
    blocks = []
    for row, trace in enumerate(samples):
        own = _strings(
            {"SAMPLE_INTERVAL": 0.0005} | {k: v[row] if isinstance(v, list) else v for k, v in words.items()}
        )
        head = struct.pack("<2H2IB", 0x4422, 32 + len(own), 4 * len(trace), len(trace), 4).ljust(32, b"\0")
        blocks.append(head + own + trace.astype("<f4").tobytes())
    pointers = 32 + 4 * len(blocks) + len(general) + np.cumsum([0, *map(len, blocks[:-1])])
    head = struct.pack("<4H6B", 0x3A55, 1, 4 * len(blocks), len(blocks), 1, 0, 0, 1, 10, 0).ljust(32, b"\0")
    Path(name).write_bytes(head + pointers.astype("<u4").tobytes() + general + b"".join(blocks))
    return name


def dzt(name, antennas, dtype="<u2", tag=0x0700, nanoseconds=(40, 40)):
    """From (antennas, scans, samples) about zero. Each scan gets its number and a mark in front."""
    count, scans, length = antennas.shape
    headers = b""
    for span in nanoseconds[:count]:
        header = bytearray(1024)
        struct.pack_into("<4H2x2f", header, 0, tag, 1024, length + 2, 8 * np.dtype(dtype).itemsize, 64, 20)
        struct.pack_into("<f22xH", header, 26, span, count)
        headers += header
    words = np.zeros((scans, count, length + 2), dtype)
    words[..., 2:] = antennas.swapaxes(0, 1) + (np.iinfo(dtype).max // 2 + 1) * (np.dtype(dtype).kind == "u")
    words[..., 0] = np.arange(scans)[:, None]
    Path(name).write_bytes(headers + words.tobytes())
    return name


def tdms(name, samples, cuts=()):
    """As Silixa's, with a segment for each part in time."""
    nptdms = pytest.importorskip("nptdms")
    words = {"SamplingFrequency[Hz]": 250.0, "SpatialResolution[m]": 2.0, "StartPosition[m]": 10.0}
    with nptdms.TdmsWriter(name) as file:
        for part in np.split(samples, cuts, axis=1):
            rows = [nptdms.ChannelObject("Measurement", str(k), row.copy()) for k, row in enumerate(part)]
            file.write_segment([nptdms.RootObject(words | {"GPSTimeStamp": START.astype("M8[us]")}), *rows])
    return name
