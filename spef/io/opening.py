"""Every format behind one reader and one writer."""

from __future__ import annotations

import contextlib
import importlib
import io
import os
from collections.abc import Iterator
from typing import IO, Any

from spef.base import units
from spef.base.errors import DataError, ParameterError, warn_user
from spef.base.parameters import Path, Place
from spef.io.formats import foreign, npy, rsf, su
from spef.io.formats.foreign import Foreign
from spef.io.formats.segy import reader as segy
from spef.io.headers import reel
from spef.io.headers.words import HEADER_BYTES
from spef.io.layout import LONGEST_TRACE, Axes, Description, Destination
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.io.source import READ_SIZE, Source, name_of
from spef.io.writer import Writer

# Modules of spef.io.formats, imported on first use.
RECORDINGS = {"das": "das", **dict.fromkeys(("mseed", "sac", "seg2", "obspy"), "stations")}
READERS = {"segy": "segy.reader", "su": "su", "rsf": "rsf", "npy": "npy", "raw": "raw", **RECORDINGS}
WRITERS = {
    "segy": "segy.writer.SegyWriter", "su": "su.SuWriter", "rsf": "rsf.RsfWriter", "npy": "npy.NpyWriter",
    "raw": "raw.RawWriter", "mseed": "stations.MiniseedWriter", "das": "das.DasWriter",
}  # fmt: skip
FORMAT_ALIASES = {"miniseed": "mseed", **dict.fromkeys(("h5", "hdf5", "dasdae", "dascore"), "das")}
SUFFIXES = {
    ".sgy": "segy", ".segy": "segy", ".su": "su", ".rsf": "rsf", ".npy": "npy",
    ".raw": "raw", ".bin": "raw", ".f32": "raw", ".mseed": "mseed", ".miniseed": "mseed", ".h5": "das", ".hdf5": "das",
}  # fmt: skip
UNWRITTEN_SUFFIXES = (".sac", ".seg2", ".sg2", ".tdms")
DESCRIBED = {
    "segy": ("n1", "n2", "n3", "dtype", "endian"),
    "su": ("n1", "n2", "n3", "dtype", "endian"),
    "raw": Description._fields,
}
"""What the user may say of each format, besides `OF_ANY_FORMAT`."""
OF_ANY_FORMAT = ("format", "d1", "channels", "start", "end", "component")
FLOW_TARGET = "SPEF_FLOW_TARGET"
"""The variable in which `Flow` names the file behind stdout, so that its suffix counts as it would after -o."""


def plain_place(place: Place) -> str | IO[bytes] | None:
    named = os.fspath(place) if isinstance(place, os.PathLike) else place
    return None if isinstance(named, str) and named == "-" else named


def open_reader(
    path: Place,
    given: Description = Description(),  # noqa: B008
    fallback: Description | None = None,
    *,
    live: bool = False,
) -> Reader:
    """Read a file, or stdin. `fallback` describes it if it has no header of its own.

    A `live` reader gives its first trace or section without waiting to learn whether it is the only one.
    """
    given = _checked(given)
    source = Source(plain_place(path))
    try:
        if not source.peek(1):
            raise source.error("the input is empty")
        found = _named(source, given) or detect(source)
        if not isinstance(found, str) and fallback:
            found, given = "raw", _checked(fallback)
        if not isinstance(found, str):
            raise _unrecognised(source, found)
        extras = set(Description._fields) - {*OF_ANY_FORMAT, *DESCRIBED.get(found, ())}
        units.refuse(f"{found} input, whose header gives it", **{name: getattr(given, name) for name in sorted(extras)})
        reader: Reader = _module(READERS[found]).read(source, given._replace(format=found))
        if not live or (reader.layout.n1 or 0) > LONGEST_TRACE:
            reader.look_for_end()
    except BaseException:
        source.close()
        raise
    if given.d1:
        reader.give_step(given.d1)
    return reader


def _module(name: str) -> Any:
    return importlib.import_module(f"spef.io.formats.{name}")


def _checked(given: Description) -> Description:
    least = {"n1": 1, "n2": 1, "n3": 1, "skip": 0, "lead": 0}
    stated = [name for name in least if getattr(given, name) is not None]
    values: dict[str, Any] = {name: units.whole(name, getattr(given, name), least=least[name]) for name in stated}
    if given.d1 is not None:
        values["d1"] = units.number("d1", given.d1, 1.0, time=True)
        if not values["d1"]:
            raise ParameterError("d1=0: the time step must be positive")
    if given.format:
        values["format"] = units.choice("format", FORMAT_ALIASES.get(given.format, given.format), list(READERS))
    return given._replace(**values)


def _named(source: Source, given: Description) -> str | None:
    """The format that the user's words imply."""
    if given.format or given.skip is not None or given.lead is not None:
        return given.format or "raw"
    if not given.n1:
        return None
    # From what has come so far, since a live producer of raw samples must not be waited on.
    source.peek(READ_SIZE, patient=False)
    start = source.seen()[:READ_SIZE]
    seeming = detect(Source(io.BytesIO(start), unzip=False))
    if seeming == "segy" and given.n1 > 0xFFFF:
        header = reel.of_prefix(start, reel.byte_order(start[reel.label_size(start) :]) or ">")
        if header(reel.HNS) in (given.n1 & 0xFFFF, 0, 0xFFFF, 0x7FFF):  # a count that overflowed
            return "segy"
    if seeming:
        name, advice = (seeming, "leave n1= out") if isinstance(seeming, str) else (seeming.name, "give skip= or lead=")
        warn_user(f"{source.name}: n1= makes this raw input, but it looks like {name}; if it is, {advice}")
    return "raw"


def detect(source: Source) -> str | Foreign | None:
    """From the bytes, looking no further ahead than needed. Raw is never guessed."""
    if source.peek(len(npy.MAGIC)) == npy.MAGIC:
        return "npy"
    if rsf.recognise(source):
        return "rsf"
    if other := foreign.identify(source):
        return "su" if su.is_certain(source) else other.format or other
    if not reel.is_text(source.peek(HEADER_BYTES)) and su.recognise(source):
        return "su"
    if segy.recognise(source):
        return "segy"
    if other := foreign.guess(source):
        return other.format or other
    return "su" if su.recognise_damaged(source) else None


def _unrecognised(source: Source, other: Foreign | None) -> DataError:
    if other:
        return source.error(f"this is {other.name}, {other.advice}")
    start = source.peek(reel.REEL_BYTES)
    if start[:1] in (b"C", b"\xc3") and reel.is_text(start[:HEADER_BYTES]):
        if len(start) < reel.REEL_BYTES:
            return segy.headers_cut_short(source, len(start))
        code = reel.FORMAT.of(start, ">")
        return source.error(f"sample format {code} is not SEG-Y's; if you know the type, give format=segy and dtype=")
    return source.error(
        "this is in no format that spef knows; for raw samples give n1=, or else format=, such as format=obspy"
    )


def output_format(wanted: Destination, default: str) -> str:
    if wanted.oformat:
        return units.choice("oformat", FORMAT_ALIASES.get(wanted.oformat, wanted.oformat), list(WRITERS))
    suffix = _suffix(name := _name(plain_place(wanted.path)))
    if is_unwritten(name):
        raise ParameterError(f"spef reads {suffix} files but does not write them; choose .rsf, .sgy, .mseed or .h5")
    return SUFFIXES.get(suffix, default)


def is_unwritten(name: Path) -> bool:
    """Whether its suffix is of a format that is only read."""
    return _suffix(name) in UNWRITTEN_SUFFIXES


def _suffix(name: Path) -> str:
    return os.path.splitext(os.fspath(name).lower().removesuffix(".gz"))[1]


def default_format(like: Reader | None) -> str:
    """The input's; but RSF for a recording, since every program streams it."""
    return like.layout.format if like and like.layout.format in DESCRIBED.keys() | {"npy"} else "rsf"


def _name(place: str | IO[bytes] | None) -> str:
    if place is not None:
        return place if isinstance(place, str) else name_of(place)
    with contextlib.suppress(OSError, KeyError):
        if os.path.samestat(os.stat(os.environ[FLOW_TARGET]), os.fstat(1)):
            return os.environ[FLOW_TARGET]
    return ""


@contextlib.contextmanager
def open_writer(wanted: Destination, like: Reader | None, axes: Axes | None = None) -> Iterator[Writer]:
    """Write a file, or stdout, keeping the format and headers of `like`. It appears only if all goes well."""
    format = output_format(wanted, default_format(like))
    # Madagascar's flows add --out=NAME@ to any command, whatever it writes.
    out = None if (wanted.out or "").endswith("@") else wanted.out
    if out not in (None, "stdout") and format != "rsf":
        raise ParameterError(f"out={out} names the binary of RSF, and this output is {format}; for the output, give -o")
    module, _, kind = WRITERS[format].rpartition(".")
    with contextlib.ExitStack() as cleanup:
        sink = cleanup.enter_context(Sink(plain_place(wanted.path), like.files if like else ()))
        writer = getattr(_module(module), kind)(sink, like, axes or (like.layout.axes if like else ()), wanted, cleanup)
        if out not in (None, "stdout") and not writer.binary:
            writer.warn(f"out={out} is not used: in a pipe or a gzip file, RSF's samples stay with their header")
        yield writer
        writer.finish()
