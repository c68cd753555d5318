"""Where a file may be cut, so that its parts give exactly what the whole would. The methods and the planner say."""

from __future__ import annotations

import functools
import io
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Ints
from spef.base.needs import Needs
from spef.io import codec
from spef.io.geometry.planner import Plan
from spef.io.headers import reel
from spef.io.layout import RECORDINGS, Block, Layout
from spef.io.opening import arranged
from spef.io.reader import Reader, trace_axes
from spef.io.source import Source
from spef.jobs import job_of
from spef.jobs.batch.parts import Split
from spef.jobs.batch.pipeline import Stage
from spef.jobs.files import Files

USUAL_PARTS = 16
"""Enough for a node's workers to finish at about the same time."""
SMALLEST_PART = 1 << 21
"""In bytes. A smaller part is mostly start-up."""
LARGEST_PART = 1 << 28
"""In bytes. A larger part loses much work if its worker dies."""
HEADERS_AT_ONCE = 1 << 14


class Unsplittable(Exception):
    """Its text says why."""


def split(reader: Reader, stages: Sequence[Stage], key: str | None, size: int | None) -> Split:
    """Parts of about `size` bytes that end where no stage carries anything over, and `key` changes."""
    if any(stage.description.chooses or stage.description.n2 == "auto" for stage in stages):
        raise Unsplittable("channels=, start=, end= and n2=auto go by the whole file")
    _require_random_access(reader)
    layout = reader.layout
    assert layout.n1 and layout.traces
    if key and not layout.header_size:
        raise Unsplittable(f"{layout.format} has no trace headers for key=")
    record = layout.header_size + layout.n1 * codec.size_of(layout.encoding)

    planners = [_planner(reader, stage, first=not number) for number, stage in enumerate(stages)]
    if key or layout.section:  # a part holds whole sections, since its header or its n2= says that it does
        planners.append(_Planner("batch", layout, Needs(gathers="fixed"), key, None))
    plans = [(planner, planner.gathers(_headers(reader, record, 0, layout.traces))) for planner in planners if planner]
    starts = functools.reduce(np.intersect1d, (p.starts(plan) for p, plan in plans), np.arange(layout.traces))
    if len(starts) < 2:
        raise Unsplittable("its programs' gathers have no boundary in common")

    size = size or int(np.clip(layout.traces * record // USUAL_PARTS, SMALLEST_PART, LARGEST_PART))
    starts, cuts = np.append(starts, layout.traces), [0]
    while cuts[-1] < layout.traces:
        wanted = min(cuts[-1] + max(1, size // record), layout.traces)
        cuts.append(int(starts[np.searchsorted(starts, wanted)]))
    for planner, plan in plans:
        if layout.header_size and planner.key in (None, "auto"):  # each part's program will judge by that part alone
            parts = [planner.gathers(_headers(reader, record, *ends)) + ends[0] for ends in itertools.pairwise(cuts)]
            if not np.array_equal(np.concatenate(parts), plan):
                raise Unsplittable(f"spef-{planner.name} would find other gathers in its parts; give it key=")
    return Split(reader, cuts, record)


class _Planner(NamedTuple):
    """How one stage divides its input."""

    name: str
    layout: Layout
    needs: Needs
    key: str | None
    cube: bool | None

    def gathers(self, blocks: Iterator[Block]) -> Ints:
        """A row for each: the numbers of its first and last traces."""
        plan = Plan(blocks, self.layout, self.needs, self.key, self.cube, quiet=True)
        numbers = (np.concatenate([block.numbers[[0, -1]] for block in gather]) for gather in plan)
        return np.array([(some.min(), some.max()) for some in numbers]).reshape(-1, 2)

    def starts(self, gathers: Ints) -> Ints:
        """The traces before which nothing is under way."""
        first, last = gathers.T
        starts = np.r_[0, first[1:][first[1:] > np.maximum.accumulate(last)[:-1]]]
        if len(starts) < 2 or (self.layout.section and self.key is None and self.needs.axes(self.cube) == 3):
            cure = "give it key=" if self.layout.header_size else "it needs independent sections along n3"
            raise Unsplittable(f"the state of spef-{self.name} runs through the whole file; {cure}")
        return starts


def _require_random_access(reader: Reader) -> None:
    layout = reader.layout
    if reader.source.gzipped or layout.format == "npy" or layout.encoding == "ascii":
        raise Unsplittable("gzip, .npy and ascii files cannot be read from the middle")
    if layout.format in RECORDINGS or (layout.format == "raw" and (reader.lead or reader.source.position)):
        raise Unsplittable("recordings, and raw files with skip= or lead=, are read from their start")
    if layout.coordinates:
        raise Unsplittable("its header describes each of its traces")
    if not layout.n1 or (layout.traces or 0) < 2:
        raise Unsplittable("it is one trace, or not a whole number of them")
    if layout.format == "segy":
        stored = layout.prefix[reel.label_size(layout.prefix) :]
        if any(map(reel.FileHeader(stored, layout.order).later, (reel.TRACES, reel.TRAILER_RECORDS))):
            raise Unsplittable("its header counts its traces or trailers")


def _planner(reader: Reader, stage: Stage, first: bool) -> _Planner | None:
    """None for a stage that starts afresh at every trace."""
    layout = reader.layout if first else _layout_from_a_pipe(reader.layout, stage)
    options = dict(stage.options)
    Files(options)  # takes out the parameters that are not the method's
    key, cube = options.pop("key", None), options.pop("cube", None)
    whole = [*stage.side_inputs, *(name for name in ("n3",) if name in stage.options)]
    if stage.options.get("oformat", layout.format) != layout.format:
        whole.append("oformat")
    if not whole:
        needs = job_of(stage.name).needs(layout, **options)
    if whole or needs.whole:
        raise Unsplittable(f"spef-{stage.name} needs the whole file for {whole[0] if whole else needs.whole}")
    if needs.rank == 1 and not (needs.fills or layout.section):
        return None
    return _Planner(stage.name, layout, needs, key, cube)


def _layout_from_a_pipe(layout: Layout, stage: Stage) -> Layout:
    """What a later stage knows of its input. Only RSF hands the first stage's n2= on."""
    if layout.format == "rsf":
        return layout
    given = stage.description
    if layout.format == "raw" and given.n1 != layout.n1:
        raise Unsplittable(f"spef-{stage.name} reads traces of another length")
    reader = Reader(Source(io.BytesIO()), layout._replace(axes=(layout.axes[0], *trace_axes(given, layout.traces))))
    reader.layout = reader.layout._replace(component=None)
    if given.d1:
        reader.give_step(given.d1)
    return arranged(reader, given).layout


def _headers(reader: Reader, record: int, start: int, stop: int) -> Iterator[Block]:
    """Blocks of these traces without their samples, numbered as in a file of their own."""
    layout, source = reader.layout, reader.source
    assert source.path and layout.traces
    records = np.memmap(source.path, np.uint8, "r", source.position, (layout.traces, record))
    for first in range(start, stop, HEADERS_AT_ONCE):
        headers = np.array(records[first : min(first + HEADERS_AT_ONCE, stop), : layout.header_size])
        yield Block(np.zeros((len(headers), 0), np.float32), headers if layout.header_size else None, first - start)
