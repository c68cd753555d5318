"""Numbers a stream of blocks by gather: where header words change, or after so many traces."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Ints
from spef.io.blocks import Cursor, joined
from spef.io.geometry.arrangement import Arrangement, jumps_back
from spef.io.geometry.order import NUMBER
from spef.io.headers import kinds, words
from spef.io.layout import Block

LIKELY_KEYS = (words.FLDR, words.EP, words.CDP, words.ILINE, words.XLINE, words.OFFSET)


class Run(NamedTuple):
    """A block of any number of gathers."""

    block: Block
    starts: Ints
    """The rows at which one starts."""


def by_count(blocks: Iterable[Block], size: int | None) -> Iterator[Run]:
    """After every `size` of the input's traces; with None, never."""
    previous = -1
    for block in blocks:
        if block.samples.ndim == 1:  # pieces of traces, each of which is a gather
            values = np.array([block.gather])
        else:
            values = trace_numbers(block) // size if size else np.zeros(1, int)
        yield Run(block, np.flatnonzero(np.diff(values, prepend=previous)))
        previous = values[-1]


def by_key(blocks: Iterable[Block], found: Arrangement, order: str) -> Iterator[Run]:
    previous = None
    for block in blocks:
        assert block.headers is not None
        values = words.values_of(found.key, block.headers, order)
        yield Run(block, _changes(found, values, previous))
        previous = values[-1]


def by_key_of_live_traces(
    blocks: Iterable[Block], found: Arrangement, order: str, previous: Ints | None = None, size: int = 0
) -> Iterator[Run]:
    """A dead trace whose key is blank goes with its neighbours. Between two gathers, it completes the first.

    `previous` and `size` are the key and the length of a gather that is under way.
    """
    held: list[Block] = []
    usual_size = found.usual_size
    for block in itertools.chain(blocks, [None]):
        if block is None and not held:
            return
        last, block = block is None, joined([*held, block] if block else held)
        assert block.headers is not None
        values = words.values_of(found.key, block.headers, order)
        blank = (kinds.kinds_of(block.headers, order) == kinds.DEAD) & ~values.any(axis=1)
        sound = np.flatnonzero(~blank)
        decided = len(blank) if last else sound[-1] + 1 if len(sound) else 0
        held = [block.cut(decided)] if decided < len(blank) else []

        starts = [0] if decided and not size else []
        start = -size
        for index in _changes(found, values[sound], previous)[previous is None :]:
            latest = sound[index]
            earliest = sound[index - 1] + 1 if index else 0
            end = int(np.clip(start + usual_size, earliest, latest)) if usual_size else int(latest)
            usual_size = usual_size or end - start
            starts += range(end, latest + 1, usual_size)  # there may be room for whole gathers of them
            start = starts[-1]
        size, previous = decided - start, values[sound[-1]] if len(sound) else previous
        if decided:
            yield Run(block.cut(0, decided), np.array(starts, int))


def until_a_gather_may_end(cursor: Cursor, order: str, most: int) -> Iterator[Block]:
    """Up to `most` traces, stopping before one at which a likely key changes after having repeated, or jumps back."""
    previous: Ints | None = None
    steps: Ints | None = None
    while most and (block := next(cursor, None)) is not None:
        assert block.headers is not None
        count = min(most, len(block.headers))
        values = words.values_of(LIKELY_KEYS, block.headers[:count], order)
        for row in np.flatnonzero(kinds.is_live(kinds.kinds_of(block.headers[:count], order))):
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


def numbered(runs: Iterable[Run]) -> Iterator[Block]:
    """Cut at each gather's start."""
    gather = -1
    for block, starts in runs:
        if not starts.any():
            gather += len(starts)
            yield block._replace(gather=gather)
            continue
        gather -= starts[0] != 0
        for start, stop in itertools.pairwise([0, *starts[starts > 0].tolist(), len(block.samples)]):
            gather += 1
            yield block.cut(start, stop)._replace(gather=int(gather))


def trace_numbers(block: Block) -> Ints:
    """Counted from 0 in the input, whatever has been taken out since."""
    return (
        block.places[:, NUMBER].astype(int) if block.places is not None else block.trace + np.arange(len(block.samples))
    )


def _changes(found: Arrangement, values: Ints, previous: Ints | None) -> Ints:
    changed = np.ones(len(values), bool)
    changed[1:] = found.ends(np.diff(values, axis=0))
    if previous is not None and len(values):
        changed[:1] = found.ends(values[:1] - previous)
    return np.flatnonzero(changed)
