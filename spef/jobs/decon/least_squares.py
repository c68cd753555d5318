"""method=stationary, window and weighted."""

from __future__ import annotations

from collections.abc import Iterator

from spef.base.threads import map_ahead
from spef.io.blocks import joined
from spef.io.layout import Block
from spef.jobs.decon.setting import MOST_BLOCKS_AT_ONCE, Setting
from spef.jobs.gathers import plan_finite
from spef.methods.decon.least_squares import LeastSquares


def by_least_squares(setting: Setting, method: LeastSquares) -> Iterator[Block]:
    plan = plan_finite(setting.reader, method.needs, setting.key, in_order=setting.pef and "pef")
    parts = map(joined, plan) if method.needs.rank > 1 else plan.blocks
    tap = setting.tap(method.shape.size)

    def work(part: Block) -> Block:
        return part._replace(samples=method(part.samples, plan.n2, tap))

    return plan.in_file_order(
        map(work, parts) if tap else map_ahead(work, parts, min(method.jobs, MOST_BLOCKS_AT_ONCE))
    )
