"""Headers for traces that are added."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError
from spef.io.blocks import joined
from spef.io.geometry import words
from spef.io.geometry.words import Word
from spef.io.layout import Block, Layout

LONGEST_GAP = 10_000
"""In steps. A longer jump is another gather or a wrong header, not absent traces."""
TRACES_FOR_STEP = 256
"""Enough to see the usual step among many gaps."""
TRACES_FOR_PACE = 5
"""Rounded coordinates give a steadier pace over a few traces than between two."""

SCALCO, SCALEL = Word(71, "i2"), Word(69, "i2")
_COORDINATES = [Word(position, "i4", "coordinate") for position in (73, 77, 81, 85)]
_HEIGHTS = [Word(position, "i4", "elevation") for position in range(41, 69, 4)]
_NUMBERS = [words.FLDR, words.TRACF, words.EP, words.CDP, words.CDPT, words.OFFSET]
_SEGY_COORDINATES = [Word(181, "i4", "coordinate"), Word(185, "i4", "coordinate")]
_SEGY_NUMBERS = [words.ILINE, words.XLINE, Word(197, "i4")]


def between(first: Ints, second: Ints, fractions: Floats, layout: Layout) -> Ints:
    """Headers this far from `first` to `second`; beyond 1, past it. Words that are no positions are copied."""
    order, segy = layout.order, layout.format == "segy"
    headers = np.where((fractions <= 0.5)[:, None], first, second)
    groups = [
        (_COORDINATES + _SEGY_COORDINATES * segy, SCALCO),
        (_HEIGHTS, SCALEL),
        (_NUMBERS + _SEGY_NUMBERS * segy, None),
    ]
    for group, scalar in groups:
        scales = [_scale(scalar.get(h, order)) if scalar else 1 for h in (first, second, headers)]
        for word in group:
            start, end = word.get(first, order) * scales[0], word.get(second, order) * scales[1]
            word.put(headers, order, np.floor((start + (end - start) * fractions) / scales[2] + 0.5))
    if layout.header_size > words.SIZE:
        headers[:, words.LAST_TRACE.position - 1 :][:, :2] = 0
    return headers


def _scale(scalar: Ints) -> Floats:
    return np.where(scalar < 0, 1 / np.maximum(-scalar, 1), np.maximum(scalar, 1))


def with_new_traces(gather: Iterable[Block], layout: Layout, factor: int, restore: Word | None) -> Iterator[Block]:
    """A gather with traces of NaN, flagged dead, wherever `restore` skips a value, and then `factor` times denser."""
    blocks, step = iter(gather), 0.0
    if restore:
        start: list[Block] = []
        while sum(len(b.samples) for b in start) < TRACES_FOR_STEP and (block := next(blocks, None)):
            start.append(block)
        head = joined(start)
        assert head.headers is not None
        step = _usual_step(np.diff(restore.get(head.headers[:TRACES_FOR_STEP], layout.order)))
        blocks = itertools.chain([head], blocks)

    previous = None
    for block in blocks:
        both = joined([previous, block]) if previous else block
        spans = np.ones(len(both.samples) - 1, np.int64)
        if restore and step and both.headers is not None:
            spans = np.rint(np.diff(restore.get(both.headers, layout.order)) / step).clip(1).astype(np.int64)
            if spans.max(initial=0) > LONGEST_GAP:
                place = both.trace + spans.argmax() + 2
                raise DataError(
                    f"{restore.name} skips {spans.max()} steps at trace {place}; split the gathers with key="
                )
        places = np.concatenate([[0], np.cumsum(spans * factor)])
        samples = np.full((places[-1] + 1, both.samples.shape[1]), np.nan, np.float32)
        samples[places] = both.samples
        headers = None
        if both.headers is not None:
            position = np.interp(np.arange(len(samples)), places, np.arange(len(places)))
            left = position.astype(int)
            headers = between(
                both.headers[left], both.headers[(left + 1).clip(max=len(places) - 1)], position - left, layout
            )
            words.TRID.put(headers, layout.order, words.DEAD[0])
            headers[places] = both.headers
        yield Block(samples, headers, block.trace, block.gather).cut(1 if previous else 0)
        previous = block.cut(len(block.samples) - 1)


def _usual_step(steps: Ints) -> float:
    """The smallest step that is common. Rounded offsets alternate between two values, hence the mean."""
    steps = steps[np.sign(steps) == np.sign(np.sign(steps).sum() or 1)]
    if not len(steps):
        return 0
    small = np.quantile(abs(steps), 0.1, method="lower")
    return float(steps[(abs(steps) >= small) & (abs(steps) < 1.5 * small)].mean())


def beyond(edge: Ints, count: int, layout: Layout) -> Ints:
    """Headers for traces after the last of `edge`, going on at the pace of its last few."""
    back = min(len(edge), TRACES_FOR_PACE) - 1
    fractions = 1 + np.arange(1, count + 1) / max(back, 1)
    headers = between(edge[-1 - back][None], edge[-1][None], fractions, layout)
    words.TRID.put(headers, layout.order, words.LIVE)
    return headers


def renumbered(blocks: Iterable[Block], layout: Layout) -> Iterator[Block]:
    """Sequence numbers in use count on from the first trace's. SU's count of traces is cleared."""
    done = 0
    starts: dict[Word, int] = {}
    for block in blocks:
        if block.headers is not None:
            for word in (words.TRACL, words.TRACR):
                if start := starts.setdefault(word, int(word.get(block.headers[0], layout.order))):
                    word.put(block.headers, layout.order, start + done + np.arange(len(block.headers)))
            if layout.format == "su":
                words.SU_NTR.put(block.headers, layout.order, 0)
        done += len(block.samples)
        yield block
