"""Files that are not SEG-Y, SU, RSF or .npy, known by their first 240 bytes. SU has no mark, so these come first."""

from __future__ import annotations

import os
import re
import struct
from typing import NamedTuple

from spef.io.headers.words import DT, HEADER_BYTES, NS, SAMPLING, TRID
from spef.io.source import Source


class Foreign(NamedTuple):
    name: str
    format: str | None = None
    """What reads it, if anything does."""
    advice: str = "which spef does not read"


_UNPACK = "which must be unpacked first; spef unpacks gzip only"
_SEGD = Foreign("SEG-D", advice="which spef does not read; convert it to SEG-Y (Fairfield's: give format=obspy)")
_GSSI = Foreign("GSSI radar (DZT)", "dzt")
_MARKS = {
    b"\x89HDF\r\n\x1a\n": Foreign("HDF5", "das"),
    b"HDF5-based Julia Data Format": Foreign("HDF5", "das"),
    b"TDSm": Foreign("TDMS", "tdms"),
    b"\x44\x33\x22\x11": Foreign("Sintela binary", "das"),
    b"TDSh": Foreign("a TDMS index", advice="which holds no samples; give the .tdms file"),
    b"version https://git-lfs": Foreign("a Git LFS pointer", advice="not the data; git lfs pull fetches them"),
    b"MATLAB ": Foreign("a MATLAB file"),
    b"CDF\1\0": Foreign("NetCDF"),
    b"CDF\2\0": Foreign("NetCDF"),
    b"RIFF": Foreign("WAV sound", advice="which format=obspy reads"),
    b"\x89PNG\r\n": Foreign("a PNG picture"),
    b"%PDF-": Foreign("a PDF document"),
    b"PK\3\4": Foreign("a zip or .npz archive", advice=_UNPACK),
    b"BZh91AY": Foreign("a bzip2 file", advice=_UNPACK),
    b"\xfd7zXZ\0": Foreign("an xz file", advice=_UNPACK),
    b"\x28\xb5\x2f\xfd": Foreign("a zstd file", advice=_UNPACK),
}
_RAW_RADAR = "whose samples spef reads as raw; give n1= from its header file, and dtype="
_BY_SUFFIX = {
    ".rd3": Foreign("a MALA radar file", advice=_RAW_RADAR + "int16"),
    ".rd7": Foreign("a MALA radar file", advice=_RAW_RADAR + "int32"),
    ".iprb": Foreign("an ImpulseRadar radar file", advice=_RAW_RADAR),
    ".dt": Foreign("an IDS radar file", advice="whose samples spef reads as raw; give skip=, lead=, n1= and dtype="),
    ".das": Foreign("Sentek", "das"),
    ".sor": Foreign("OTDR", "das"),
    ".bsl": Foreign("Febus", "das"),
    ".mtx": Foreign("Febus", "das"),
    **dict.fromkeys((".mseed", ".miniseed"), Foreign("miniSEED", "mseed")),  # it may start with a blank record
    **dict.fromkeys((".segd", ".sgd"), _SEGD),
    ".dzt": _GSSI,
    ".sac": Foreign("SAC", "sac"),
    ".h5": Foreign("HDF5", "das"),  # its mark may follow a block of the user's own
    ".hdf5": Foreign("HDF5", "das"),
}
_HINTS = {
    rb"(.{512}|.{1024}|.{2048})\x89HDF\r\n": Foreign("HDF5", "das"),
    rb"\x55\x3a[\0\1]\0|\x3a\x55\0[\0\1]": Foreign("SEG-2", "seg2"),
    rb"\d{6}[DRQM][ \0]": Foreign("miniSEED", "mseed"),
    rb"..\x80[\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80]\0{6}": _SEGD,
    rb"\0\0\x0c\x80.{3200}\0\0\x0c\x80|\x80\x0c\0\0.{3200}\x80\x0c\0\0": Foreign(
        "SEG-Y in Fortran records", advice="whose record lengths must be taken out first"
    ),
    rb"(?i)\s*<(!doctype |)html": Foreign("a web page", advice="not the data; the download may have failed"),
}
"""Marks that are too weak, or too far in, to be tried before the formats that spef reads."""
FURTHEST_HINT = 3208
LARGEST_COUNT = 32767
MINISEED_HEADER = 48
"""Bytes; the shortest header here."""
SAC_UNDEFINED = -12345.0
"""SAC marks unused header fields so."""
SAC_LEAST_UNDEFINED = 6
"""Every SAC file leaves at least so many of its first 60 fields unused."""


def identify(source: Source) -> Foreign | None:
    start = source.peek(HEADER_BYTES)
    if marked := next((kind for mark, kind in _MARKS.items() if start.startswith(mark)), None):
        return marked
    if len(start) < MINISEED_HEADER:
        return None
    start = start.ljust(HEADER_BYTES, b"\0")
    tests = (_miniseed, _seg2, _sac, _segd, _gssi, _pulse_ekko)
    return next(filter(None, (test(start) for test in tests)), None) or _passcal(source, start)


def guess(source: Source) -> Foreign | None:
    """The last resort: from a weak mark, or from the suffix."""
    start = source.peek(FURTHEST_HINT)
    hinted = next((kind for mark, kind in _HINTS.items() if re.match(mark, start, re.DOTALL)), None)
    return hinted or _BY_SUFFIX.get(os.path.splitext(source.name.lower().removesuffix(".gz"))[1])


def _miniseed(start: bytes) -> Foreign | None:
    """A sequence number, a quality letter, a station's codes, and a year in either byte order."""
    if start[6:7] in b"DRQM" and re.match(rb"[\d \0]{6}.[ \0][^\1-\37]{12}.?[\7\10]", start, re.DOTALL):
        return Foreign("miniSEED", "mseed")
    if start[:6].isdigit() and start[6:9] == b"V 0":
        return Foreign("SEED", "mseed")
    if start[:3] == b"MS\3" and start[9] in (7, 8):
        return Foreign("miniSEED 3", advice="which ObsPy does not read; convert it to version 2")
    return None


def _seg2(start: bytes) -> Foreign | None:
    """A mark, a revision, and a table with room for a 4-byte pointer to each trace."""
    for order in "<>":
        mark, revision, table, traces = struct.unpack_from(order + "4H", start)
        if mark == 0x3A55 and revision <= 1 and not table % 4 and 0 < 4 * traces <= table:
            return Foreign("SEG-2", "seg2")
    return None


def _sac(start: bytes) -> Foreign | None:
    for order in "<>":
        fields = struct.unpack(order + "60f", start)
        if fields[0] > 0 and fields.count(SAC_UNDEFINED) >= SAC_LEAST_UNDEFINED:
            return Foreign("SAC", "sac")
    return None


def _segd(start: bytes) -> Foreign | None:
    """Its general header is in decimal digits: a file number, a format code, and from byte 11 the date and time."""
    if start[4:6] == b"SD" and start[9:15] in (b"RECORD", b"FIXREC"):  # a tape's label
        return _SEGD
    digits = r"(\d{4}|ffff)([89]0[1-8]\d|00[1-5][2458]|0200).{12}\d\d.[0-3]\d\d[0-2]\d[0-5]\d[0-6]\d"
    if (start[2] or start[3]) and start[22] and (start[16] or start[28]):  # a time step, and a maker or channels
        return _SEGD if re.match(digits, start.hex()) else None
    return None


def _gssi(start: bytes) -> Foreign | None:
    """Its first word usually ends in FF. Where it does not, the channels and the range in nanoseconds must fit too."""
    tag, offset, samples, bits, nanoseconds, channels = struct.unpack_from("<4H18xf22xH", start)
    is_likely = tag and (offset < 1024 or not offset % 1024) and 1 <= channels <= 4 and 0.1 < nanoseconds < 1e5
    return _GSSI if bits in (8, 16, 32) and offset and samples and (tag & 0xFF == 0xFF or is_likely) else None


def _pulse_ekko(start: bytes) -> Foreign | None:
    """Each trace's header is floats: its number, position, samples, height, a spare and the bytes in a sample."""
    number, _, samples, _, _, size = struct.unpack_from("<6f", start)
    if not (number >= 1 and number.is_integer() and samples > 8 and samples.is_integer() and size in (2, 4)):
        return None
    if start[:128].count(0) < 64:  # whole numbers stored as floats can start alike, but go on without the zeros
        return None
    advice = f"to be read as raw: lead=128 n1={samples:.0f} dtype={'int16' if size == 2 else 'float32'}"
    return Foreign("a Sensors & Software radar file (DT1)", advice=advice)


def _passcal(source: Source, start: bytes) -> Foreign | None:
    """One trace of integers under a SEG-Y trace header, whose last bytes give its type and repeat its sampling."""
    for order, endian in (("<", "little"), (">", "big")):
        long_step, wide, long_length = struct.unpack_from(order + "ih22xi", start, 200)
        length, step = NS.of(start, order), DT.of(start, order)
        overflowed = long_length > length >= LARGEST_COUNT
        repeats = long_length == length or overflowed or (long_step == step and step)
        if not (wide in (0, 1) and long_length > 0 and repeats and TRID.of(start, order) in (0, 1)):
            continue
        if len(set(struct.unpack("60i", start))) <= 3:  # raw samples that repeat
            return None
        if length and source.peek_at(HEADER_BYTES + 4 * length, HEADER_BYTES)[SAMPLING] == start[SAMPLING]:
            return None  # SU with a vendor's words
        seconds = (long_step if step <= 1 else step) / 1e6
        words = f"skip={HEADER_BYTES} n1={long_length if overflowed else length} dtype=int{16 << wide} endian={endian}"
        return Foreign("a PASSCAL trace", advice=f"to be read as raw: {words}" + f" d1={seconds:g}" * (seconds > 0))
    return None
