"""The one place that decides what a gather is."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import DataError, ParameterError
from spef.base.needs import Needs
from spef.io.blocks import by_gather, joined
from spef.io.geometry import words
from spef.io.geometry.words import Word
from spef.io.layout import Block, Layout, count

LONGEST_LINE = 16_384
"""In traces: no survey has longer lines."""


class Plan:
    """An input's gathers, each an iterator of blocks. In a cube, a block is one line and has `columns`."""

    def __init__(
        self, blocks: Iterable[Block], layout: Layout, needs: Needs, key: str | int | None = None,
        cube: bool | None = None,
    ) -> None:  # fmt: skip
        self.layout = layout
        self.n2 = layout.section or layout.traces
        """Traces in a section, for a method of rank 3."""
        self.repeats = bool(gather_size(layout, needs.axes(cube)))
        """Whether the input is a series of whole gathers, so that what follows it starts a new one."""
        survey = None
        if needs.gathers == "lines" and key is None and not layout.section and not (needs.cubes and cube is False):
            survey, blocks = find_survey(blocks, layout)
        if cube and not (survey or (layout.section and key is None)):
            raise ParameterError("cube=y needs n3 or regular inline and crossline numbers, and no key=")
        if needs.rank == 3 and not layout.section:
            if key is not None:
                raise ParameterError("with key=, a 3-D filter needs the number of traces in a section; give n2=")
            if layout.format == "segy":
                self.n2, blocks = inline_size(blocks, layout)

        if survey and needs.cubes and not needs.whole:
            lines = survey_lines(blocks, layout, *survey)
            self.blocks: Iterator[Block] = (line._replace(gather=0, columns=columns) for line, columns in lines)
        elif needs.cubes and cube is not False and key is None and layout.section:
            self.blocks = _regular_cubes(blocks, layout)
        else:
            size = gather_size(layout, max(needs.rank, 2))
            self.blocks = number_gathers(blocks, layout, survey[0].position if survey else key, size)

    def __iter__(self) -> Iterator[Iterator[Block]]:
        return by_gather(self.blocks)

    def in_file_order(self, results: Iterable[Block]) -> Iterator[Block]:
        """Every job's results go through this on their way to the output."""
        return iter(results)


def _regular_cubes(blocks: Iterable[Block], layout: Layout) -> Iterator[Block]:
    n3 = layout.axes[2].n
    for line in map(joined, by_gather(number_gathers(blocks, layout, None, layout.section))):
        yield line._replace(gather=line.gather // n3 if n3 else 0, columns=np.arange(len(line.samples)))


def gather_size(layout: Layout, rank: int) -> int | None:
    """Traces in the first `rank` axes, if the file may hold several such sets."""
    return count(layout.axes[1:rank]) if len(layout.axes) > rank else None


def number_gathers(blocks: Iterable[Block], layout: Layout, key: str | int | None, size: int | None) -> Iterator[Block]:
    """Split blocks where the header word `key` changes, or else after every `size` traces."""
    if key is not None and not layout.header_size:
        raise ParameterError(f"key={key}: {layout.format} has no trace headers; its gathers are along n3")
    word = None if key is None else words.find(key)

    def split() -> Iterator[Block]:
        gather, previous = -1, None
        for block in blocks:
            if word and block.headers is not None:
                values = word.get(block.headers, layout.order)
            elif size and block.samples.ndim > 1:
                values = (block.trace + np.arange(len(block.samples))) // size
            else:
                yield block
                continue
            for start, stop in itertools.pairwise([0, *np.flatnonzero(np.diff(values)) + 1, len(values)]):
                gather, previous = gather + bool(values[start] != previous), values[start]
                yield block.cut(int(start), int(stop))._replace(gather=gather)

    return split()


def inline_size(blocks: Iterable[Block], layout: Layout) -> tuple[int, Iterator[Block]]:
    """The traces in a survey's first inline, and its blocks again, which stop at an inline of another size."""
    inlines = by_gather(number_gathers(blocks, layout, "iline", None))
    first = joined(next(inlines))

    def regular() -> Iterator[Block]:
        for inline in itertools.chain([first], map(joined, inlines)):
            if len(inline.samples) != len(first.samples):
                raise DataError(
                    f"the inline at trace {inline.trace + 1} has {len(inline.samples)} traces and the first "
                    f"{len(first.samples)}; a 3-D filter needs a regular cube, so use a 2-D one with key=iline"
                )
            yield inline._replace(gather=0)

    return len(first.samples), regular()


def find_survey(blocks: Iterable[Block], layout: Layout) -> tuple[tuple[Word, Word] | None, Iterator[Block]]:
    """The words that number a 3-D survey's lines and the traces along them, if it is one; and the blocks again."""
    blocks, seen = iter(blocks), []
    found = None
    for block in blocks if layout.format == "segy" else ():
        seen.append(block)
        headers = np.concatenate([part.headers for part in seen if part.headers is not None])
        steps = {word: np.diff(word.get(headers, layout.order)) for word in (words.ILINE, words.XLINE)}
        undecided = False
        for slow, fast in itertools.permutations(steps):
            ends = np.flatnonzero(steps[slow])
            along = steps[fast][: ends[0] if len(ends) else None]
            if (along > 0).all() or (along < 0).all():
                undecided |= not len(ends)
                found = (slow, fast) if len(ends) and len(along) > 1 else found
        if found or not undecided or len(headers) > LONGEST_LINE:
            break
    return found, itertools.chain(seen, blocks)


def survey_lines(blocks: Iterable[Block], layout: Layout, slow: Word, fast: Word) -> Iterator[tuple[Block, Ints]]:
    """Each line, and its traces' places on a grid that all the lines share."""
    origin = step = 0
    for line in map(joined, by_gather(number_gathers(blocks, layout, slow.position, None))):
        assert line.headers is not None
        numbers = fast.get(line.headers, layout.order)
        if not step:
            origin, step = numbers[0], int(np.gcd.reduce(np.diff(numbers))) or 1
        columns, astray = np.divmod(numbers - origin, step)
        if astray.any() or len(np.unique(columns)) < len(columns) or np.abs(columns).max() > LONGEST_LINE:
            raise DataError(
                f"the {fast.name} numbers from trace {line.trace + 1} are off the grid; give key={slow.name}, or cube=n"
            )
        yield line, columns
