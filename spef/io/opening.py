"""Every format behind one reader and one writer."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterator
from typing import IO

from spef.base import units
from spef.base.errors import DataError, ParameterError, SpefWarning
from spef.io.formats import npy, raw, rsf, su
from spef.io.formats.segy import header as segy_header
from spef.io.formats.segy import reader as segy
from spef.io.formats.segy.writer import SegyWriter
from spef.io.layout import Axes, Description, Destination
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.io.source import Source, name_of
from spef.io.writer import Writer

READERS = {"segy": segy.read, "su": su.read, "rsf": rsf.read, "npy": npy.read, "raw": raw.read}
WRITERS = {"segy": SegyWriter, "su": su.SuWriter, "rsf": rsf.RsfWriter, "npy": npy.NpyWriter, "raw": raw.RawWriter}
SUFFIXES = {
    ".sgy": "segy", ".segy": "segy", ".su": "su", ".rsf": "rsf", ".npy": "npy",
    ".raw": "raw", ".bin": "raw", ".f32": "raw",
}  # fmt: skip

Path = str | os.PathLike[str]
Place = Path | IO[bytes] | None
"""A path, an open binary file, or None or "-" for the standard stream."""


def plain_place(place: Place) -> str | IO[bytes] | None:
    named = os.fspath(place) if isinstance(place, os.PathLike) else place
    return None if isinstance(named, str) and named == "-" else named


def open_reader(path: Place, given: Description = Description(), fallback: Description | None = None) -> Reader:  # noqa: B008
    """Read a file, or stdin. `fallback` describes it if it has no header of its own."""
    for name in ("n1", "n2", "n3"):
        if getattr(given, name) is not None:
            units.whole(name, getattr(given, name), least=1)
    if given.d1 is not None and not units.number("d1", given.d1):
        raise ParameterError("d1=0: the time step must be positive")
    named = units.choice("format", given.format, list(READERS)) if given.format else "raw" if given.n1 else None
    source = Source(plain_place(path))
    try:
        if not source.peek(1):
            raise source.error("the input is empty")
        found = named or _detect(source)
        if found is None and fallback:
            found, given = "raw", fallback
        if found is None:
            raise _unrecognised(source)
        _refuse_extras(found, given)
        if not given.format and named and source.remaining and (seeming := _detect(source)):
            advice = f"{source.name}: n1= makes this raw input, but it looks like {seeming}; if it is, leave n1= out"
            warnings.warn(advice, SpefWarning, stacklevel=2)
        reader = READERS[found](source, given)
    except BaseException:
        source.close()
        raise
    if given.d1:
        time, *others = reader.layout.axes
        reader.layout = reader.layout._replace(axes=(time._replace(d=given.d1, unit="s"), *others))
    return reader


def _detect(source: Source) -> str | None:
    """From the bytes alone, looking no further ahead than needed. Raw is never guessed."""
    if source.peek(len(npy.MAGIC)) == npy.MAGIC:
        return "npy"
    if rsf.recognise(source):
        return "rsf"
    if not segy_header.is_text(source.peek(240)) and su.recognise(source):
        return "su"
    if segy.recognise(source):
        return "segy"
    return "su" if su.recognise_damaged(source) else None


def _unrecognised(source: Source) -> DataError:
    start = source.peek(segy_header.SIZE)
    if start[:1] in (b"C", b"\xc3") and segy_header.is_text(start[:240]):
        if len(start) < segy_header.SIZE:
            return source.error(
                f"the SEG-Y headers are cut short: {segy_header.SIZE} bytes expected, {len(start)} found"
            )
        code = segy_header.FORMAT.of(start, ">")
        return source.error(f"sample format {code} is not SEG-Y's; if you know the type, give format=segy and dtype=")
    return source.error("this is not SEG-Y, SU, RSF or .npy; for raw samples give n1=, or else format=")


def _refuse_extras(found: str, given: Description) -> None:
    allowed = {"segy": ("n2", "n3", "dtype", "endian"), "su": ("n2", "n3", "endian"), "raw": Description._fields}
    names = {"n1", "n2", "n3", "dtype", "endian"} - set(allowed.get(found, ()))
    units.refuse(f"{found} input, whose header gives it", **{name: getattr(given, name) for name in sorted(names)})


def output_format(wanted: Destination, default: str) -> str:
    if wanted.oformat:
        return units.choice("oformat", wanted.oformat, list(WRITERS))
    place = plain_place(wanted.path)
    return SUFFIXES.get(
        os.path.splitext((place if isinstance(place, str) else name_of(place)).lower().removesuffix(".gz"))[1], default
    )


@contextlib.contextmanager
def open_writer(wanted: Destination, like: Reader | None, axes: Axes | None = None) -> Iterator[Writer]:
    """Write a file, or stdout, keeping the format and headers of `like`. It appears only if all goes well."""
    kind = WRITERS[output_format(wanted, like.layout.format if like else "rsf")]
    with contextlib.ExitStack() as cleanup:
        sink = cleanup.enter_context(Sink(plain_place(wanted.path), like.files if like else ()))
        writer = kind(sink, like, axes or (like.layout.axes if like else ()), wanted, cleanup)
        yield writer
        writer.finish()
