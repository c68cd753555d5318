"""Cutting a large file into parts that give, joined again, exactly what the whole would."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import DataError
from spef.io import codec
from spef.io.formats import rsf
from spef.io.formats.segy import header as segy_header
from spef.io.geometry import words
from spef.io.layout import Description
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.io.source import Source
from spef.jobs.batch.pipeline import SIDE_INPUTS, Stage
from spef.streaming.design import make_design, make_shape

SMALLEST_PART, LARGEST_PART, USUAL_PARTS = 1 << 21, 1 << 28, 16
DESIGN_KEYS = ("na", "a", "gap", "memory", "eps", "lambda1", "lambda2", "lambda3", "symmetric")


class Unsplittable(Exception):
    """Its text says why."""


class Part(NamedTuple):
    path: str
    header: bytes
    start: int
    stop: int
    trace: int

    def pieces(self) -> Iterator[bytes]:
        yield self.header
        with open(self.path, "rb") as file:
            file.seek(self.start)
            while left := self.stop - file.tell():
                if not (piece := file.read(min(left, 1 << 20))):
                    raise DataError(f"{self.path} has become shorter")
                yield piece


class Split(NamedTuple):
    format: str
    parts: list[Part]
    addition: bytes
    """What the first part's RSF header has that the file's has not."""

    def join(self, results: Sequence[str], target: str) -> None:
        with Sink(target) as sink:
            for number, path in enumerate(results):
                source = Source(path, unzip=False)
                size = (
                    (rsf.header_length(source) or 0) + len(rsf.SEPARATOR)
                    if self.format == "rsf"
                    else len(self.parts[0].header)
                )
                header = source.read(size)
                if not number:
                    before, _, after = header.rpartition(self.addition) if self.addition else (header, b"", b"")
                    sink.write(before + after)
                while piece := source.read(1 << 22):
                    sink.write(piece)
                source.close()


def description(stage: Stage) -> Description:
    return Description(*(stage.options.get(name) for name in Description._fields))


def split(reader: Reader, stages: Sequence[Stage], key: str | None, size: int | None) -> Split:
    """Parts of about `size` bytes that end where no stage carries anything over."""
    layout, source = reader.layout, reader.source
    _check_file(reader, stages)
    assert layout.n1 and layout.traces and source.path
    keys = {words.find(name).position for stage in stages for name in [stage.options.get("key")] if name}
    keys |= {words.find(key).position} if key else set()
    if len(keys) > 1:
        raise Unsplittable("its programs use different keys")
    if keys and not layout.header_size:
        raise Unsplittable(f"{layout.format} has no trace headers for key=")
    for stage in stages:
        if not _works_trace_by_trace(stage, layout.seconds):
            _check_gathers(stage, reader, bool(keys))
    unit = 1 if keys else layout.section or 1

    record = layout.header_size + layout.n1 * codec.size_of(layout.encoding)
    size = size or int(np.clip(layout.traces * record // USUAL_PARTS, SMALLEST_PART, LARGEST_PART))
    records = np.memmap(source.path, np.uint8, "r", source.position, (layout.traces, record))
    cuts = [0]
    while cuts[-1] < layout.traces:
        cut = min(cuts[-1] + max(1, size // (record * unit)) * unit, layout.traces)
        cuts.append(_end_of_gather(records, cut, words.find(min(keys)), layout.order) if keys else cut)

    def addition(traces: int) -> bytes:
        sizes = [unit, traces // unit] if layout.section else [traces]
        axes = " ".join(
            f"n{k}={n}" for k, n in zip(range(2, rsf.MOST_AXES + 1), [*sizes, *[1] * rsf.MOST_AXES], strict=False)
        )
        return f'\n\t{axes} in="stdin"'.encode() if layout.format == "rsf" else b""

    def header(traces: int) -> bytes:
        return layout.prefix.rstrip(b"\n") + addition(traces) + b"\n" + rsf.SEPARATOR if addition(1) else layout.prefix

    path = os.path.abspath(source.path)
    parts = [
        Part(path, header(stop - start), source.position + start * record, source.position + stop * record, start)
        for start, stop in itertools.pairwise(cuts)
    ]
    return Split(layout.format, parts, addition(cuts[1]))


def _end_of_gather(records: Ints, cut: int, word: words.Word, order: str) -> int:
    while cut < len(records):
        changes = np.flatnonzero(np.diff(word.get(records[cut - 1 : cut + 64], order)))
        if len(changes):
            return cut + int(changes[0])
        cut += 64
    return len(records)


def _check_file(reader: Reader, stages: Sequence[Stage]) -> None:
    layout = reader.layout
    if reader.source.gzipped or layout.format == "npy" or layout.encoding == "ascii":
        raise Unsplittable("gzip, .npy and ascii files cannot be read from the middle")
    if not layout.n1 or (layout.traces or 0) < 2:
        raise Unsplittable("it is one trace, or not a whole number of them")
    if layout.format == "segy":
        stored = layout.prefix[segy_header.label_size(layout.prefix) :]
        if any(
            map(segy_header.FileHeader(stored, layout.order).later, (segy_header.TRACES, segy_header.TRAILER_RECORDS))
        ):
            raise Unsplittable("its header counts its traces or trailers")
    for stage in stages:
        whole = [name for name in (*SIDE_INPUTS, "n3", "densify", "restore", "separate") if stage.options.get(name)]
        if stage.options.get("path") and not os.path.exists(stage.options["path"]):
            whole.remove("path")
        whole += ["memory=auto"] * (stage.name == "decon" and stage.options.get("memory") == "auto")
        whole += ["oformat"] * (stage.options.get("oformat", layout.format) != layout.format)
        if whole or (stage.name == "extrap" and layout.header_size):
            raise Unsplittable(
                f"spef-{stage.name} needs the whole file for {whole[0] if whole else 'its trace numbers'}"
            )


def _works_trace_by_trace(stage: Stage, d1: float | None) -> bool:
    if stage.name == "decon" and stage.options.get("method", "stream") == "stream":
        return make_design(**{k: v for k, v in stage.options.items() if k in DESIGN_KEYS}, d1=d1).rank == 1
    return stage.name == "convert" or (
        stage.name == "decon" and stage.options["method"] != "stationary" and "a" not in stage.options
    )


def _check_gathers(stage: Stage, reader: Reader, keyed: bool) -> None:
    options = stage.options
    three_axes = "lambda3" in options or str(options.get("memory")).count(",") > 1
    if stage.name != "denoise" and "a" in options:
        three_axes |= make_shape(None, options["a"], 0, reader.layout.seconds).rank == 3
    windowed = stage.name == "denoise" or (stage.name == "interp" and options.get("method", "refine") == "refine")
    by_section = bool(reader.layout.section) and not (windowed and options.get("cube", True))
    if three_axes or not ("key" in options if keyed else by_section):
        cure = "give it key=" if reader.layout.header_size else "it needs independent sections along n3"
        raise Unsplittable(f"the state of spef-{stage.name} runs through the whole file; {cure}")
