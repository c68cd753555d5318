"""pattern=: the filter learnt on one file, applied to another."""

from __future__ import annotations

from collections.abc import Iterator

from spef.base.threads import ahead
from spef.io.blocks import Backlog
from spef.io.geometry.planner import Plan
from spef.io.layout import Block
from spef.jobs.decon.setting import Setting
from spef.jobs.decon.streamed import blocks_for
from spef.methods.decon.streamed import Streamed
from spef.streaming.operator import Convolution


def convolved(setting: Setting, method: Streamed, pattern: str) -> Iterator[Block]:
    reader = setting.reader
    blocks = setting.files.companion("pattern", pattern, reader).attach("pattern", blocks_for(reader, method))
    plan = Plan(ahead(blocks), reader.layout, method.needs, setting.key)
    stream, tap, backlog = method.stream(plan.n2), setting.tap(method.shape.size), Backlog()

    def results() -> Iterator[Block]:
        for gather in plan:
            stream.reset()
            convolution = Convolution(stream, method.adj, tap)
            for block in gather:
                assert block.beside
                for samples in convolution.feed(block.beside["pattern"], backlog.keep(block).samples):
                    yield backlog.take(len(samples))._replace(samples=samples)
            for samples in convolution.flush():
                yield backlog.take(len(samples))._replace(samples=samples)

    return plan.in_file_order(results())
