"""Marks where gathers start: where header words change, or after so many traces. Frozen: see the package's docstring.

Blocks keep their size and get `starts`, until `numbered` cuts them.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import DataError
from spef.io.blocks import Cursor, by_gather, joined
from spef.io.geometry.frozen.arrangement import Arrangement
from spef.io.headers import kinds, words
from spef.io.layout import NO_STARTS, Block


def by_count(blocks: Iterable[Block], size: int | None) -> Iterator[Block]:
    """After every `size` of the input's traces; with None, never."""
    previous = -1
    for block in blocks:
        if block.samples.ndim == 1:  # pieces of traces, each of which is a gather
            gathers = np.array([block.gather])
        else:
            gathers = block.numbers // size if size else np.zeros(1, int)
        yield block._replace(starts=np.flatnonzero(np.diff(gathers, prepend=previous)))
        previous = gathers[-1]


def by_key(blocks: Iterable[Block], found: Arrangement, order: str) -> Iterator[Block]:
    previous = None
    for block in blocks:
        values = words.values_of(found.key, block.header_rows, order)
        yield block._replace(starts=_changes(found, values, previous))
        previous = values[-1]


def by_key_of_live_traces(
    blocks: Iterable[Block], found: Arrangement, order: str, previous: Ints | None = None, size: int = 0
) -> Iterator[Block]:
    """A dead trace whose key is blank goes with its neighbours. Between two gathers, it completes the first.

    So blank traces wait for the next keyed one. `previous` and `size` are the key and the length of a gather that is
    under way.
    """
    held: list[Block] = []
    usual_size = found.usual_size
    for arrived in itertools.chain(blocks, [None]):
        if not (arrived or held):
            return
        block = joined([*held, arrived] if arrived else held)
        values = words.values_of(found.key, block.header_rows, order)
        keyed = np.flatnonzero((kinds.kinds_of(block.header_rows, order) != kinds.DEAD) | values.any(axis=1))
        decided = keyed.max(initial=-1) + 1 if arrived else len(values)
        held = [block.cut(decided)] if decided < len(values) else []

        starts = [0] if decided and not size else []
        start = -size
        for index in _changes(found, values[keyed], previous)[previous is None :]:
            earliest, latest = keyed[index - 1] + 1 if index else 0, keyed[index]
            end = int(np.clip(start + usual_size, earliest, latest)) if usual_size else int(latest)
            usual_size = usual_size or end - start
            starts += range(end, latest + 1, usual_size)  # there may be room for whole gathers of blanks
            start = starts[-1]
        size, previous = decided - start, values[keyed[-1]] if len(keyed) else previous
        if decided:
            yield block.cut(0, decided)._replace(starts=np.array(starts, int))


def numbered(marked: Iterable[Block]) -> Iterator[Block]:
    """Cut at each gather's start."""
    gather = -1
    for block in marked:
        starts = block.starts.tolist()
        if starts in ([], [0]):
            gather += len(starts)
            yield block._replace(gather=gather, starts=NO_STARTS)
            continue
        if starts[0]:
            yield block.cut(0, starts[0])._replace(gather=gather)
        for start, stop in itertools.pairwise([*starts, len(block.samples)]):
            gather += 1
            yield block.cut(start, stop)._replace(gather=gather)


def regular_lines(blocks: Iterable[Block], order: str, or_crosslines: bool) -> tuple[int, Iterator[Block]]:
    """The traces in a survey's first line, and its blocks again, which stop at a line of another size."""
    cursor = Cursor(blocks)
    moves = np.diff(words.values_of((words.ILINE, words.XLINE), cursor.peek_headers(2), order), axis=0) != 0
    is_turned = or_crosslines and moves.tolist() == [[True, False]]
    word, name = (words.XLINE, "crossline") if is_turned else (words.ILINE, "inline")
    lines = map(joined, by_gather(numbered(by_key(cursor, Arrangement((word,)), order))))
    first = next(lines)

    def checked(line: Block) -> Block:
        if len(line.samples) != len(first.samples):
            raise DataError(
                f"the {name} at trace {line.trace + 1} has {len(line.samples)} traces and the first "
                f"{len(first.samples)}; a 3-D filter needs a regular cube, so use a 2-D one with key={word.name}"
            )
        return line._replace(gather=0)

    return len(first.samples), map(checked, itertools.chain([first], lines))


def _changes(found: Arrangement, values: Ints, previous: Ints | None) -> Ints:
    """The rows at which the key differs from the row before. Without `previous`, the first does."""
    changed = np.ones(len(values), bool)
    changed[1:] = found.ends(np.diff(values, axis=0))
    if previous is not None and len(values):
        changed[:1] = found.ends(values[:1] - previous)
    return np.flatnonzero(changed)
