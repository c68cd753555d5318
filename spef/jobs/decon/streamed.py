"""method=stream, and its inverse."""

from __future__ import annotations

from collections.abc import Iterator

from spef.base.threads import ahead, map_ahead
from spef.io.blocks import by_gather
from spef.io.geometry.planner import Plan
from spef.io.layout import Block
from spef.io.reader import Reader
from spef.jobs.decon.setting import MOST_BLOCKS_AT_ONCE, Setting
from spef.methods.decon.streamed import Streamed
from spef.streaming.stream import Stream, Tap


def blocks_for(reader: Reader, method: Streamed) -> Iterator[Block]:
    """Lone, endless and very long traces come in pieces where the filter allows."""
    layout, design = reader.layout, method.design
    alone = design.for_traces(layout.n1).rank == 1 or (layout.traces == 1 and not design.shape.rows)
    return reader.blocks(pieces=alone or layout.n1 is None)


def streamed(setting: Setting, method: Streamed) -> Iterator[Block]:
    reader = setting.reader
    plan = Plan(
        blocks_for(reader, method),
        reader.layout,
        method.needs,
        setting.key,
        quiet=method.inv,
        in_order=setting.pef and "pef",
    )
    tap = setting.tap(method.shape.size)

    def on_its_own(block: Block) -> Block:
        stream = Stream(method.design, inv=method.inv, jobs=1, trace=block.trace)
        return block._replace(samples=stream.process(block.samples))

    if tap:
        results = _in_turn(setting, method, plan, tap)
    elif method.design.rank == 1 and not reader.comes_in_pieces:
        results = map_ahead(on_its_own, plan.blocks, min(method.jobs, MOST_BLOCKS_AT_ONCE))
    else:
        results = ahead(_in_turn(setting, method, plan, None))
    return plan.in_file_order(results)


def _in_turn(setting: Setting, method: Streamed, plan: Plan, tap: Tap | None) -> Iterator[Block]:
    stream = method.stream(plan.n2)
    for gather in by_gather(ahead(plan.blocks)):
        stream.reset()
        for block in gather:
            yield block._replace(samples=stream.process(block.samples, tap))
    if method.design.rate.origin == "auto":
        setting.say(f"memory=auto settled on {stream.rate}" + "; invert with memory=auto" * (not method.inv))
