"""The rules for the gathers of every method that is free to improve.

They start from the frozen ones. A better way to find or cut gathers goes here, as an override, where it cannot reach a
stored residual. They add that a live method gets its traces without a wait for the look-ahead, and `boreholes`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Ints
from spef.io.blocks import Cursor
from spef.io.geometry.boreholes import arrangement_found
from spef.io.geometry.frozen import boundaries
from spef.io.geometry.frozen.arrangement import Arrangement, jumps_back, telling_headers
from spef.io.geometry.frozen.rules import FrozenRules
from spef.io.headers import kinds, words
from spef.io.layout import Block

LIKELY_KEYS = (words.FLDR, words.EP, words.CDP, words.ILINE, words.XLINE, words.OFFSET, words.GELEV)
"""On a live pipe, no gather is taken to end for as long as each of these holds still or runs on."""


class Rules(FrozenRules):
    takes_crosslines = True

    def judged(self, headers: Ints) -> Arrangement:
        return arrangement_found(headers, self.layout)

    def judge(self, cursor: Cursor) -> Arrangement:
        return Arrangement() if self.needs.live else super().judge(cursor)

    def mark(self, blocks: Iterable[Block]) -> Iterator[Block]:
        return self._mark_live(Cursor(blocks)) if self.needs.live and self.asks_headers else super().mark(blocks)

    def _mark_live(self, cursor: Cursor) -> Iterator[Block]:
        """Passes traces on as they come, and judges the headers only when a gather may have ended."""
        order = self.layout.order
        passed: list[Ints] = []
        for block in _until_a_gather_may_end(cursor, order, self.look_ahead):
            yield block if passed else block._replace(starts=np.array([0]))
            passed.append(block.header_rows.copy())
        if not passed:
            return
        earlier = np.concatenate(passed)

        def first_headers(count: int) -> Ints:
            coming = cursor.peek(count) if len(earlier) < self.look_ahead else []
            return np.concatenate([earlier, *(block.header_rows for block in coming)])

        found = self.arrangement_from(first_headers)
        if found.key:
            keys = words.values_of(found.key, telling_headers(earlier, self.layout), order)
            previous = keys[-1] if len(keys) else None
            yield from boundaries.by_key_of_live_traces(cursor, found, order, previous, len(earlier))
        else:
            yield from cursor


def _until_a_gather_may_end(cursor: Cursor, order: str, most: int) -> Iterator[Block]:
    """Up to `most` traces, stopping before one at which a likely key changes after having repeated, or jumps back."""
    previous: Ints | None = None
    steps: Ints | None = None
    while most and (block := next(cursor, None)) is not None:
        headers = block.header_rows[:most]
        count, values = len(headers), words.values_of(LIKELY_KEYS, headers, order)
        for row in kinds.live_rows(headers, order):
            if previous is not None:
                earlier, steps = steps, values[row] - previous
                if earlier is not None and np.where(earlier, jumps_back(steps, earlier), steps).any():
                    count = most = int(row)
                    break
            previous = values[row]
        cursor.put_back(block.cut(count))
        most -= count
        if count:
            yield block.cut(0, count)
