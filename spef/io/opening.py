"""Every format behind one reader and one writer."""

from __future__ import annotations

import contextlib
import importlib
import io
import os
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from spef.base import units
from spef.base.errors import DataError, ParameterError, warn_user
from spef.base.parameters import Path, Place
from spef.io.coordinates import names_of
from spef.io.formats import foreign, npy, rsf, su
from spef.io.formats.foreign import Foreign
from spef.io.formats.segy import reader as segy
from spef.io.headers import reel
from spef.io.headers.words import HEADER_BYTES
from spef.io.layout import LONGEST_TRACE, RECORDINGS, Axes, Description, Destination
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.io.source import READ_SIZE, Source, name_of
from spef.io.writer import Writer

if TYPE_CHECKING:
    from spef.io.choice import Choice, Outline

# Modules of spef.io.formats, imported on first use.
READERS = {
    "segy": "segy.reader", **{name: name for name in ("su", "rsf", "npy", "raw", "das", "tdms", "dzt")},
    **dict.fromkeys(("mseed", "sac", "seg2", "obspy"), "stations"),
}  # fmt: skip
WRITERS = {
    "segy": "segy.writer.SegyWriter", "su": "su.SuWriter", "rsf": "rsf.RsfWriter", "npy": "npy.NpyWriter",
    "raw": "raw.RawWriter", "mseed": "miniseed.MiniseedWriter", "das": "das_writer.DasWriter",
}  # fmt: skip
IN_PARTS = ("mseed", "das")
"""One file of these can hold several recordings."""
FORMAT_ALIASES = {"miniseed": "mseed", **dict.fromkeys(("h5", "hdf5", "dasdae", "dascore"), "das")}
SUFFIXES = {
    ".sgy": "segy", ".segy": "segy", ".su": "su", ".rsf": "rsf", ".npy": "npy",
    ".raw": "raw", ".bin": "raw", ".f32": "raw", ".h5": "das", ".hdf5": "das",
    **dict.fromkeys((".mseed", ".miniseed", ".ms", ".msd", ".seed"), "mseed"),
}  # fmt: skip
UNWRITTEN_SUFFIXES = (".sac", ".seg2", ".sg2", ".tdms", ".dzt")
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
    """For a caller that can take only one grid of samples: see `open_readers`."""
    return only_grid(open_readers(path, given, fallback, live=live))


def open_readers(
    path: Place, given: Description, fallback: Description | None = None, *, live: bool = False,
    choice: Choice | None = None,
) -> list[Reader]:  # fmt: skip
    """Read a file, or stdin. A recording has a reader for each rate, and for each kind of a fibre file's patches.

    `fallback` describes the file if it has no header of its own. A `live` reader gives its first trace or section
    without waiting to learn whether it is the only one. `choice` stands for the one that is `given`, in one file of
    several, which may hold none of it.
    """
    with _identified(path, given, fallback) as (source, given):
        if given.format in RECORDINGS or given.chooses or choice is not None:
            from spef.io.choice import Choice

            own = Choice(given) if choice is None else choice
            readers = _chosen(source, given, own, live)
            if choice is None:
                own.check()
            if not readers:
                raise own.nothing_in(source.name)
        else:
            readers = [_streamed(source, given, live)]
    return readers


def only_grid(readers: list[Reader]) -> Reader:
    if len(readers) > 1:
        raise DataError(f"{several_grids(readers)}; choose one with channels=, start= or end=")
    return readers[0]


def several_grids(readers: list[Reader]) -> str:
    rates: dict[str, str] = {}
    for layout in (reader.layout for reader in readers if reader.layout.seconds):
        rates.setdefault(f"{1 / (layout.seconds or 1):.9g} Hz", (names_of(layout.coordinates) or ["channels"])[0])
    named = " and ".join(f"{name} at {rate}" for rate, name in rates.items())
    return f"{readers[0].name} holds " + (
        named if len(rates) > 1 else f"{len(readers)} recordings that form no one grid"
    )


def read_outline(path: Place, given: Description) -> Outline:
    """From its headers alone."""
    from spef.io.chosen import outline_of

    with _identified(path, given, None) as (source, given), contextlib.closing(source):
        if given.format not in RECORDINGS:
            return outline_of(_streamed(source, given, live=True))
        file = _module(READERS[given.format]).File(source, given.format)
        with file.opened():
            return file.outline()


@contextlib.contextmanager
def _identified(path: Place, given: Description, fallback: Description | None) -> Iterator[tuple[Source, Description]]:
    """With its format. It stays open unless there is an error."""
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
        if found == "das" and (known := foreign.identify(source)) and known.format == "tdms":
            found = "tdms"
        extras = set(Description._fields) - {*OF_ANY_FORMAT, *DESCRIBED.get(found, ())}
        extras -= {"n2"} if given.n2 == "auto" else set()
        units.refuse(f"{found} input, whose header gives it", **{name: getattr(given, name) for name in sorted(extras)})
        yield source, given._replace(format=found)
    except BaseException:
        source.close()
        raise


def _streamed(source: Source, given: Description, live: bool) -> Reader:
    sized = given._replace(n2=None) if given.n2 == "auto" else given
    reader: Reader = _module(READERS[str(given.format)]).read(source, sized)
    if not live or (reader.layout.n1 or 0) > LONGEST_TRACE:
        reader.look_for_end()
    if given.d1:
        reader.give_step(given.d1)
    return arranged(reader, given)


def arranged(reader: Reader, given: Description) -> Reader:
    if given.component is None and given.n2 != "auto":
        return reader
    from spef.io.geometry import sections

    if given.component is not None:
        sections.with_component(reader, given.component)
    return sections.in_sections(reader) if given.n2 == "auto" else reader


def _chosen(source: Source, given: Description, choice: Choice, live: bool) -> list[Reader]:
    from spef.io.chosen import chosen_from

    if given.format not in RECORDINGS:
        return chosen_from([_streamed(source, given, live)], choice)
    file = _module(READERS[given.format]).File(source, given.format)
    readers = file.grids(choice.only("channels") if given.d1 else choice)  # a library counts in the file's own step
    for reader in readers:
        if given.d1:
            reader.give_step(given.d1)
        arranged(reader, given)
    return chosen_from(readers, choice.only("times")) if given.d1 else readers


def _module(name: str) -> Any:
    return importlib.import_module(f"spef.io.formats.{name}")


def _checked(given: Description) -> Description:
    least = {"n1": 1, "n2": 1, "n3": 1, "skip": 0, "lead": 0}
    stated = [name for name in least if getattr(given, name) is not None and (name, given.n2) != ("n2", "auto")]
    if given.n2 == "auto":
        units.refuse("n2=auto", n3=given.n3)
    values: dict[str, Any] = {name: units.whole(name, getattr(given, name), least=least[name]) for name in stated}
    if given.d1 is not None:
        values["d1"] = units.step(given.d1)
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


def default_format(like: Reader | None, place: Place = None, *, in_parts: bool = False) -> str:
    """The input's; but RSF for a recording, since every program streams it.

    A recording stays as it is where RSF cannot hold it, `in_parts`, and where the output is named as the input is: an
    archive's day file has no suffix to tell by.
    """
    format = like.layout.format if like else "rsf"
    if like is None or format in (*DESCRIBED, "npy", "rsf"):
        return format
    format, name = like.joined_format or format, _name(plain_place(place))
    is_input = os.path.isfile(name) and ((status := os.stat(name)).st_dev, status.st_ino) in like.files
    if in_parts:
        format = "das" if format in ("das", "tdms") else "mseed"
    if is_input and format not in WRITERS and _suffix(name) not in SUFFIXES:
        raise ParameterError(
            f"spef does not write {format}, so {name} cannot be replaced; give the output another name"
        )
    return format if format in WRITERS and (in_parts or is_input or (format == "mseed" and _suffix(name))) else "rsf"


def _name(place: str | IO[bytes] | None) -> str:
    if place is not None:
        return place if isinstance(place, str) else name_of(place)
    with contextlib.suppress(OSError, KeyError):
        if os.path.samestat(os.stat(os.environ[FLOW_TARGET]), os.fstat(1)):
            return os.environ[FLOW_TARGET]
    return ""


@contextlib.contextmanager
def open_writer(
    wanted: Destination, like: Reader | None, axes: Axes | None = None, *, in_parts: bool = False
) -> Iterator[Writer]:
    """Write a file, or stdout, keeping the format and headers of `like`. It appears only if all goes well."""
    format = output_format(wanted, "") or default_format(like, wanted.path, in_parts=in_parts)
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
        if like and writer.first_headers:
            _warn_of_lost_gathers(writer, like)


def _warn_of_lost_gathers(writer: Writer, like: Reader) -> None:
    from spef.io.geometry.boreholes import arrangement_found

    if (found := arrangement_found(np.array(writer.first_headers), like.layout)).has_gathers:
        asked = "spef-convert n2=auto after this program" if like.layout.section else "n2=auto"
        cure = f"if they are of one size, {asked} makes them a third axis"
        writer.warn(f"the gathers by {found.name} become one section in {writer.sink.name}; {cure}")
