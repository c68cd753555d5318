"""Where a file may be cut, so that its parts give exactly what the whole would. The methods and the planner say."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Iterator, Sequence

import numpy as np

from spef.base.arrays import Ints
from spef.base.needs import Needs
from spef.io import codec
from spef.io.formats.segy import header as segy_header
from spef.io.geometry.planner import Plan
from spef.io.layout import Block, Layout
from spef.io.opening import RECORDINGS
from spef.io.reader import Reader, trace_axes
from spef.jobs.batch.parts import Split
from spef.jobs.batch.pipeline import FILTERS, Stage
from spef.jobs.files import Files

USUAL_PARTS = 16
"""Enough for a node's workers to finish at about the same time."""
SMALLEST_PART, LARGEST_PART = 1 << 21, 1 << 28
"""In bytes. A smaller part is mostly start-up, and a larger one loses much work if its worker dies."""
HEADERS_AT_ONCE = 1 << 14


class Unsplittable(Exception):
    """Its text says why."""


def split(reader: Reader, stages: Sequence[Stage], key: str | None, size: int | None) -> Split:
    """Parts of about `size` bytes that end where no stage carries anything over, and `key` changes."""
    _require_random_access(reader)
    layout = reader.layout
    assert layout.n1 and layout.traces
    if key and not layout.header_size:
        raise Unsplittable(f"{layout.format} has no trace headers for key=")
    record = layout.header_size + layout.n1 * codec.size_of(layout.encoding)

    allowed = [_restarts(reader, record, stage, first=not number) for number, stage in enumerate(stages)]
    if key or layout.section:  # a part holds whole sections, since its header or its n2= says that it does
        allowed.append(_gather_starts(Plan(_headers(reader, record), layout, Needs(gathers="given"), key)))
    limited = [starts for starts in allowed if starts is not None]
    starts = functools.reduce(np.intersect1d, limited) if limited else np.arange(layout.traces)
    if len(starts) < 2:
        raise Unsplittable("its programs' gathers have no boundary in common")

    size = size or int(np.clip(layout.traces * record // USUAL_PARTS, SMALLEST_PART, LARGEST_PART))
    starts, cuts = np.append(starts, layout.traces), [0]
    while cuts[-1] < layout.traces:
        wanted = min(cuts[-1] + max(1, size // record), layout.traces)
        cuts.append(int(starts[np.searchsorted(starts, wanted)]))
    return Split(reader, cuts, record)


def _require_random_access(reader: Reader) -> None:
    layout = reader.layout
    if reader.source.gzipped or layout.format == "npy" or layout.encoding == "ascii":
        raise Unsplittable("gzip, .npy and ascii files cannot be read from the middle")
    if layout.format in RECORDINGS or (layout.format == "raw" and (reader.lead or reader.source.position)):
        raise Unsplittable("recordings, and raw files with skip= or lead=, are read from their start")
    if not layout.n1 or (layout.traces or 0) < 2:
        raise Unsplittable("it is one trace, or not a whole number of them")
    if layout.format == "segy":
        stored = layout.prefix[segy_header.label_size(layout.prefix) :]
        if any(
            map(segy_header.FileHeader(stored, layout.order).later, (segy_header.TRACES, segy_header.TRAILER_RECORDS))
        ):
            raise Unsplittable("its header counts its traces or trailers")


def _restarts(reader: Reader, record: int, stage: Stage, first: bool) -> Ints | None:
    """The traces at which a stage starts afresh. None if it does so at every one."""
    layout = reader.layout if first else _layout_from_a_pipe(reader.layout, stage)
    options = dict(stage.options)
    Files(options)  # takes out the parameters that are not the method's
    key, cube = options.pop("key", None), options.pop("cube", None)
    whole = [*stage.side_inputs, *(name for name in ("n3",) if name in stage.options)]
    if stage.options.get("oformat", layout.format) != layout.format:
        whole.append("oformat")
    if not whole:
        needs = importlib.import_module(f"spef.jobs.{FILTERS[stage.name]}").needs(layout, **options)
    if whole or needs.whole:
        raise Unsplittable(f"spef-{stage.name} needs the whole file for {whole[0] if whole else needs.whole}")
    if needs.rank == 1 and not layout.section:
        return None
    starts = _gather_starts(Plan(_headers(reader, record), layout, needs, key, cube))
    if len(starts) < 2 or needs.axes(cube if key is None and layout.section else False) == 3:
        cure = "give it key=" if layout.header_size else "it needs independent sections along n3"
        raise Unsplittable(f"the state of spef-{stage.name} runs through the whole file; {cure}")
    return starts


def _layout_from_a_pipe(layout: Layout, stage: Stage) -> Layout:
    """What a later stage knows of its input. Only RSF hands the first stage's n2= on."""
    if layout.format == "rsf":
        return layout
    given = stage.description
    if layout.format == "raw" and given.n1 != layout.n1:
        raise Unsplittable(f"spef-{stage.name} reads traces of another length")
    time = layout.axes[0]._replace(d=given.d1, unit="s") if given.d1 else layout.axes[0]
    return layout._replace(axes=(time, *trace_axes(given, layout.traces)))


def _headers(reader: Reader, record: int) -> Iterator[Block]:
    """Blocks without their samples."""
    layout, source = reader.layout, reader.source
    assert source.path and layout.traces
    records = np.memmap(source.path, np.uint8, "r", source.position, (layout.traces, record))
    for first in range(0, layout.traces, HEADERS_AT_ONCE):
        headers = np.array(records[first : first + HEADERS_AT_ONCE, : layout.header_size])
        yield Block(np.zeros((len(headers), 0), np.float32), headers if layout.header_size else None, first)


def _gather_starts(plan: Plan) -> Ints:
    return np.array([next(gather).trace for gather in plan])
