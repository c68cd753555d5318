"""Every format behind one writer, and which one an output gets."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from typing import IO

import numpy as np

from spef.base import units
from spef.base.errors import ParameterError
from spef.base.parameters import Path, Place
from spef.io.formats import FORMAT_ALIASES, format_module
from spef.io.layout import Axes, Destination
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.io.source import name_of, plain_place
from spef.io.writer import Writer

WRITERS = {
    "segy": "segy.writer.SegyWriter", "su": "su.SuWriter", "rsf": "rsf.RsfWriter", "npy": "npy.NpyWriter",
    "raw": "raw.RawWriter", "mseed": "miniseed.MiniseedWriter", "das": "das_writer.DasWriter",
}  # fmt: skip
IN_PARTS = ("mseed", "das")
"""One file of these can hold several recordings."""
SUFFIXES = {
    ".sgy": "segy", ".segy": "segy", ".su": "su", ".rsf": "rsf", ".npy": "npy",
    ".raw": "raw", ".bin": "raw", ".f32": "raw", ".h5": "das", ".hdf5": "das",
    **dict.fromkeys((".mseed", ".miniseed", ".ms", ".msd", ".seed"), "mseed"),
}  # fmt: skip
UNWRITTEN_SUFFIXES = (".sac", ".seg2", ".sg2", ".tdms", ".dzt")
FLOW_TARGET = "SPEF_FLOW_TARGET"
"""The variable in which `Flow` names the file behind stdout, so that its suffix counts as it would after -o."""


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
    if like is None or format in ("segy", "su", "rsf", "npy", "raw"):
        return format
    format, name = like.joined_format or format, _name(plain_place(place))
    is_input = os.path.isfile(name) and ((status := os.stat(name)).st_dev, status.st_ino) in like.files
    if in_parts:
        format = "das" if format in ("das", "tdms") else "mseed"
    if is_input and format not in WRITERS:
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
        writer = getattr(format_module(module), kind)(
            sink, like, axes or (like.layout.axes if like else ()), wanted, cleanup
        )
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
