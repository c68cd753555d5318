"""Madagascar's Regularly Sampled Format."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np

from spef import __version__
from spef.base import text
from spef.base.arrays import Floats
from spef.base.errors import ParameterError
from spef.io import clock, codec, losses
from spef.io.coordinates import names_of
from spef.io.formats import coordinate_keys
from spef.io.formats.datapath import binary_name
from spef.io.layout import LARGEST_HEADER, Axis, Block, Coordinates, Description, Layout
from spef.io.reader import BLOCK_SAMPLES, FAILED_BEFORE, SURPLUS, Reader
from spef.io.sink import Sink
from spef.io.source import STRAY, Source
from spef.io.writer import Writer

SEPARATOR = b"\x0c\x0c\x04"
MOST_AXES = 9
TYPES = {
    "float": "float32", "double": "float64", "int": "int32", "short": "int16", "long": "int64",
    "char": "int8", "uchar": "uint8", "byte": "uint8",
}  # fmt: skip
GAPS = "missing"
"""A key that says that NaN marks gaps, where no date or name shows the data to be a recording."""
_STRUCTURAL = re.compile(r"(n|d|o|label|unit)\d|in|esize|data_format")
_HEADER_END = re.compile(b"(?<=[\n\r])" + SEPARATOR + b"|\0")


def header_length(source: Source) -> int | None:
    """The length of the text up to the separator or the end; None if binary data comes first."""
    if text.is_utf16(source.peek(10, patient=False)):
        return len(source.peek(LARGEST_HEADER + 1))
    searched = 0
    while searched <= LARGEST_HEADER:
        start = max(0, searched - len(SEPARATOR))
        fresh = source.seen(start)
        if end := _HEADER_END.search(fresh):
            return start + end.start() if end[0] == SEPARATOR else None
        searched = start + len(fresh)
        if not source.look_further():
            break
    return searched


def recognise(source: Source) -> bool:
    length = header_length(source)
    return bool(length and re.search(rb"(^|\s)(in|n1|data_format)=", text.plain(source.peek(length))))


def read(source: Source, given: Description) -> Reader:
    length = header_length(source)
    if length is None:
        raise source.error("this is not RSF: binary data comes before the end of the header")
    if length > LARGEST_HEADER:
        raise source.error(f"the RSF header is over the limit of {LARGEST_HEADER >> 20} MiB")
    header = text.plain(source.read(length))
    inline = source.read(len(SEPARATOR)) == SEPARATOR
    try:
        keys = _assignments(header)
        layout = Layout("rsf", _axes(keys), *_sample_type(keys), prefix=header, keys=_plain_keys(keys))
    except ValueError as error:
        raise source.error(f"in the RSF header, {error}") from None
    if not keys.get("in"):
        raise source.error("the RSF header has no in= to say where the samples are")
    if keys["in"] == "stdin" and not inline:
        raise source.error("the RSF header promises samples after it, but the input ends there")

    found = [] if keys["in"] == "stdin" else _find_binary(source, os.fsdecode(keys["in"].encode("latin-1")))
    body = Source(found[0], unzip=found[0].endswith(".gz")) if found else source
    layout, stale = _with_coordinates(layout)
    reader = (_AsciiReader if layout.encoding == "ascii" else Reader)(body, layout)
    reader.name, reader.files = source.name, [source.identity, body.identity]
    reader.has_fixed_records = layout.encoding != "ascii"
    if stale:
        reader.note(f"the header's {', '.join(stale)} no longer fit its axes, and are left out", warn=True)
    if found:
        body.name = f"{found[0]} (the binary of {source.name})"
        source.close()
    if len(found) > 1 and not os.path.samefile(*found):
        reader.note(f"reading {found[0]} as Madagascar would, though {found[1]} lies beside the header", warn=True)
    reader.examine_samples()
    reader.check_size()
    return reader


def _find_binary(source: Source, name: str) -> list[str]:
    header, places = source.location, [name]
    if not os.path.isabs(name) and header and os.path.dirname(header) != os.getcwd():
        places.append(os.path.join(os.path.dirname(header), name))
    if found := [place for place in places if os.path.exists(place)]:
        return found
    raise source.error("its binary is missing; looked for " + " and ".join(map(os.path.abspath, places)))


def _assignments(header: bytes) -> dict[str, str]:
    """Each value is UTF-8 if it can be, and otherwise Latin-1. `in` keeps its bytes, which name a file."""
    keys = dict(text.assignments(header.decode("latin-1")))
    for key in [key for key, value in keys.items() if key != "in" and not value.isascii()]:
        with contextlib.suppress(UnicodeError):
            keys[key] = keys[key].encode("latin-1").decode()
    return keys


def _with_coordinates(layout: Layout) -> tuple[Layout, list[str]]:
    """Taken out of the keys; and the names of any that do not fit."""
    axes = (*layout.axes, *[Axis(1)] * 2)  # last axes of length 1 were dropped, and are needed if they have a name
    coordinates, stale = coordinate_keys.from_keys(layout.keys, axes)
    axes = axes[: max(len(layout.axes), *(number for one in coordinates.values() for number in one.axes), 1)]
    used = {key for key in layout.keys if (coordinates or stale) and re.fullmatch(coordinate_keys.KEY, key)}
    keys = {key: value for key, value in layout.keys.items() if key not in used and (key, value) != (GAPS, "nan")}
    has_gaps = _is_recording(keys, coordinates) or layout.keys.get(GAPS) == "nan"
    return layout._replace(axes=axes, keys=keys, coordinates=coordinates, has_gaps=has_gaps), stale


def _is_recording(keys: Mapping[str, str], coordinates: Coordinates) -> bool:
    return clock.START in keys or bool(names_of(coordinates))


def _plain_keys(keys: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in keys.items() if value and not _STRUCTURAL.fullmatch(key)}


def _assignment(key: str, value: str | float) -> str:
    """Text stays text: the grammar has no escapes, so a quote or a control character is replaced."""
    if not isinstance(value, str):
        return f"\t{key}={value:.15g}"
    value = value.encode(errors="replace").decode("latin-1")
    return f'\t{key}="' + re.sub(r"[\x00-\x08\n-\x1f]", " ", value).replace('"', "'") + '"'


def _axes(keys: dict[str, str]) -> tuple[Axis, ...]:
    def number(key: str) -> float | None:
        if key not in keys:
            return None
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", keys[key]) or math.isinf(float(keys[key])):
            raise ValueError(f"{key}={keys[key][:40]} is not a number")
        return float(keys[key])

    def length(key: str) -> int:
        n = number(key)
        if n is not None and (n != int(n) or not 1 <= n < 2**53):
            raise ValueError(f"{key}={keys[key][:40]} is not a length")
        return int(n or 1)

    if "n1" not in keys:
        raise ValueError("there is no n1=")
    rank = max(k for k in range(1, MOST_AXES + 1) if k == 1 or length(f"n{k}") > 1 or (k == 2 and "n2" in keys))
    return tuple(
        Axis(length(f"n{k}"), number(f"d{k}"), number(f"o{k}"), keys.get(f"label{k}"), keys.get(f"unit{k}"))
        for k in range(1, rank + 1)
    )


def _sample_type(keys: dict[str, str]) -> tuple[str, str]:
    name = keys.get("data_format", "ascii_float" if keys.get("esize") == "0" else None)
    if name is None:
        raise ValueError("there is no data_format=")
    form, _, kind = name.partition("_")
    if form not in ("native", "xdr", "ascii") or kind not in TYPES:
        raise ValueError(f"data_format={name[:40]} is not a real type that spef reads")
    return "ascii" if form == "ascii" else TYPES[kind], ">" if form == "xdr" else codec.NATIVE


class _AsciiReader(Reader):
    _parsed: Floats = np.zeros(0, np.float32)
    _done = 0

    def _rows(self, length: int, most: int, total: int | None) -> Iterator[Floats]:
        while total:
            wanted = min(most, total) * length
            parts = [self._parsed]
            while sum(map(len, parts)) < wanted:
                parts.append(self._parse_more(sum(map(len, parts))))
            values = np.concatenate(parts)
            self._parsed, self._done, total = values[wanted:], self._done + wanted, total - wanted // length
            yield values[:wanted].reshape(-1, length)

    def _check_nothing_follows(self) -> None:
        while self.source.peek(1).isspace():
            self.source.read(1)
        if len(self._parsed):
            self.note(SURPLUS, warn=True)
        super()._check_nothing_follows()

    def _parse_more(self, pending: int) -> Floats:
        first = self.source.position == 0
        stored = self.source.read(BLOCK_SAMPLES)
        if stored.endswith(STRAY) and not self.source.peek(1):
            raise self.source.error(FAILED_BEFORE)
        if not stored:
            trace, found = divmod(self._done + pending, self.layout.n1 or 1)
            raise self.source.error(f"trace {trace + 1} is cut short: {self.layout.n1} numbers expected, {found} found")
        numbers = (text.plain(stored) if first else stored).split()
        if len(numbers) > 1 and not stored[-1:].isspace() and self.source.peek(1):
            self.source.unread(numbers.pop())
        try:
            return codec.narrow(np.array([float(number) for number in numbers]))
        except ValueError as error:
            raise self.source.error(f"an ascii sample is not a number: {str(error).partition(': ')[2][:40]}") from None


class RsfWriter(Writer):
    keeps_sections = True

    def prepare(self) -> None:
        self._before = self.like.layout if self.like and self.like.layout.format == "rsf" else None
        asked = codec.byte_order("oendian", self.wanted.oendian)
        self.order = asked or (self._before.order if self._before else codec.NATIVE)
        self._ascii = bool(self._before and self._before.encoding == "ascii" and not asked)
        if len(self.axes) > MOST_AXES:
            raise ParameterError(f"RSF has {MOST_AXES} axes at most, and this output has {len(self.axes)}; write .npy")
        self._checksum = 0
        self.binary = binary_name(self.sink.file_name, self.wanted, self.like.files if self.like else [])

    def holds(self) -> set[str]:
        axes = {losses.START, losses.STEP, losses.DELAY, losses.SPACING}
        return {*axes, *self.keys, *coordinate_keys.that_fit(self.coordinates)}

    def header_needs_size(self) -> bool:
        return True

    def open_body(self) -> Sink | IO[bytes]:
        return self._cleanup.enter_context(Sink(self.binary)) if self.binary else super().open_body()

    def encode(self, block: Block) -> Any:
        if self._ascii:
            stored = "".join(f"{value:.9g}\n" for value in block.samples.ravel().tolist()).encode()
        else:
            stored = super().encode(block)
        if self.binary:
            self._checksum = zlib.crc32(stored, self._checksum)
        return stored

    def header(self) -> bytes:
        """The input's header, a history line free of user text, and the keys that changed."""
        before_keys = _assignments(self._before.prefix) if self._before else {}
        old = _axes(before_keys) if before_keys else ()
        # SCons looks at the header alone, so it must change whenever a separate binary does.
        lines = [f"{__version__}\tspef" + f"\tcrc32:{self._checksum:08x}" * bool(self.binary), ""]
        for k, (was, axis) in enumerate(itertools.zip_longest(old, self.axes), 1):
            for key, before, value in zip(Axis._fields, was or Axis(None), axis or Axis(1), strict=True):
                if value is not None and value != before:
                    lines.append(_assignment(f"{key}{k}", value))
                elif value is None and before is not None and axis:
                    lines.append(f"\t{key}{k}=" + {"d": "1", "o": "0"}.get(key, '""'))
        inherited = _plain_keys(before_keys)
        keys = (
            dict.fromkeys(inherited, "")
            | self.keys
            | coordinate_keys.to_keys(coordinate_keys.that_fit(self.coordinates))
        )
        if self.described.has_gaps and not _is_recording(self.keys, self.coordinates):
            keys[GAPS] = "nan"
        lines += [_assignment(key, value) for key, value in keys.items() if value != inherited.get(key, "")]
        form = "ascii" if self._ascii else "xdr" if self.order != codec.NATIVE else "native"
        place = os.fsencode(self.binary or "stdin").decode("latin-1")
        lines += [f'\tdata_format="{form}_float"', f"\tesize={0 if self._ascii else 4}", f'\tin="{place}"', "", ""]
        history = self._before.prefix.rstrip(b"\n") + b"\n\n" if self._before else b""
        return history + "\n".join(lines).encode("latin-1") + (b"" if self.binary else SEPARATOR)
