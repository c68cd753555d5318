"""An input's format, from its bytes and the user's words."""

from __future__ import annotations

import io

from spef.base.errors import DataError, warn_user
from spef.io.formats import foreign, npy, rsf, su
from spef.io.formats.foreign import Foreign
from spef.io.formats.segy import reader as segy
from spef.io.headers import reel
from spef.io.headers.words import HEADER_BYTES
from spef.io.layout import Description
from spef.io.source import READ_SIZE, Source


def named(source: Source, given: Description) -> str | None:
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


def unrecognised(source: Source, other: Foreign | None) -> DataError:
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
