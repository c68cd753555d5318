"""pattern=: the filter learnt on one file, applied to another."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats
from spef.base.threads import ahead
from spef.io import gaps
from spef.io.layout import Block
from spef.io.reader import Reader
from spef.jobs.decon.setting import Setting
from spef.jobs.decon.streamed import blocks_for
from spef.methods.decon.streamed import Streamed
from spef.streaming.operator import Learner, applied


def _without_gaps(reader: Reader, blocks: Iterable[Block]) -> Iterator[Block]:
    for block in gaps.blanked(blocks, reader.layout):
        if block.missing is not None:
            reader.note("pattern= takes missing samples as zeros, and its inverse needs what it puts there", warn=True)
        yield block._replace(missing=None)


def convolved(setting: Setting, method: Streamed, pattern: str) -> Iterator[Block]:
    reader = setting.reader
    companion = setting.files.companion("pattern", pattern, reader, frozen=True)
    blocks = companion.attach("pattern", _without_gaps(reader, blocks_for(reader, method)))
    plan = setting.plan(method, ahead(blocks))
    stream, tap = method.stream(plan.n2), setting.tap(method.shape.size)
    waiting: deque[Block] = deque()

    def pairs(gather: Iterable[Block]) -> Iterator[tuple[Floats, Floats]]:
        for block in gather:
            assert block.beside
            # A whole gather may have to wait, so its samples do not.
            waiting.append(block._replace(samples=np.zeros(0), beside=None))
            yield block.beside["pattern"], block.samples

    def results() -> Iterator[Block]:
        for gather in map(pairs, plan):
            stream.reset()
            first = next(gather)
            learner = Learner(stream, first[0], method.inv, tap)
            for samples in applied(learner, itertools.chain([first], gather), method.adj):
                yield waiting.popleft()._replace(samples=samples)

    return plan.in_file_order(results())
