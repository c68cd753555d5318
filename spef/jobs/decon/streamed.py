"""method=stream, and its inverse."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

from spef.base.threads import ahead
from spef.io import gaps
from spef.io.blocks import by_gather
from spef.io.layout import Block
from spef.io.reader import Reader
from spef.jobs.decon.setting import Setting
from spef.methods.decon.gaps import checked_gaps
from spef.methods.decon.streamed import Streamed
from spef.streaming.design import LONGEST_GAP
from spef.streaming.stream import GatherBlock


def blocks_for(reader: Reader, method: Streamed) -> Iterator[Block]:
    """Lone, endless and very long traces come in pieces where the filter allows."""
    layout, design = reader.layout, method.design
    alone = design.for_traces(layout.n1).rank == 1 or (layout.traces == 1 and not design.shape.rows)
    return reader.blocks(pieces=alone or layout.n1 is None)


def with_gaps(setting: Setting, method: Streamed, blocks: Iterable[Block]) -> Iterator[Block]:
    """With no NaN where a recording has no samples, and with the values of gaps=FILE beside them, if it was given."""
    blocks = gaps.blanked(blocks, setting.reader.layout, method.for_unrecorded)
    if method.gaps is None:
        return blocks
    return setting.files.companion("gaps", method.gaps, setting.reader, mask=True, frozen=True).attach("gaps", blocks)


def part_of(block: Block, n1: int | None) -> GatherBlock:
    lags = checked_gaps(block.beside["gaps"], n1 or LONGEST_GAP + 1) if block.beside else None
    return GatherBlock(block.samples, block.trace, lags)


def streamed(setting: Setting, method: Streamed) -> Iterator[Block]:
    reader, layout = setting.reader, setting.reader.layout
    plan = setting.plan(method, with_gaps(setting, method, blocks_for(reader, method)))
    stream, tap = method.stream(plan.n2), setting.tap(method.shape.size)
    linked = method.design.rank > 1
    alone = linked and setting.key in (None, "none") and not (plan.repeats or reader.comes_in_pieces)
    gathers = by_gather(ahead(plan.blocks) if alone else plan.blocks)
    waiting: deque[Block] = deque()

    def parts(gather: Iterable[Block]) -> Iterator[GatherBlock]:
        for block in gather:
            waiting.append(block)
            yield part_of(block, layout.n1)

    def results() -> Iterator[Block]:
        for samples in method(stream, map(parts, gathers), tap, pieces=reader.comes_in_pieces, alone=alone):
            yield waiting.popleft()._replace(samples=samples, beside=None)
        if method.design.rate.origin == "auto":
            setting.say(f"memory=auto settled on {stream.rate}" + "; invert with memory=auto" * (not method.inv))

    return plan.in_file_order(ahead(results()) if linked and not tap else results())
