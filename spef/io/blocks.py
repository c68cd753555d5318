"""Cutting a stream of blocks into gathers, and reading a second file in step with it."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats, require_finite
from spef.base.errors import DataError, ParameterError
from spef.io.geometry import words
from spef.io.layout import Block, Layout, count
from spef.io.reader import Reader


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


def finite(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        require_finite(block.samples, block.trace)
        yield block


def by_gather(blocks: Iterable[Block]) -> Iterator[Iterator[Block]]:
    return (group for _, group in itertools.groupby(blocks, lambda block: block.gather))


def joined(blocks: Iterable[Block]) -> Block:
    parts = list(blocks)
    if len(parts) == 1:
        return parts[0]
    headers = [part.headers for part in parts if part.headers is not None]
    samples = np.concatenate([part.samples for part in parts])
    return parts[0]._replace(samples=samples, headers=np.concatenate(headers) if headers else None)


def shape_text(layout: Layout) -> str:
    return " ".join(f"n{k}={axis.n or '?'}" for k, axis in enumerate(layout.axes, 1))


def _fits_samples(own: Layout, data: Layout) -> bool:
    if own.format == "raw" and len(own.axes) == 1:  # it has no shape, only a size
        return not own.n1 or own.n1 == count(data.axes) or (count(data.axes) is None and own.n1 % (data.n1 or 1) == 0)
    pairs = [(own.n1, data.n1), (own.traces, data.traces), (own.section, data.section)]
    return all(mine == theirs or None in (mine, theirs) for mine, theirs in pairs)


def _fits_traces(own: Layout, data: Layout) -> bool:
    """Where the data's length is unknown, a misfit shows when either file ends."""
    sizes = [axis.n for axis in own.axes if axis.n != 1]
    lone = own.traces == 1 and own.format != "raw"
    if data.n1 is None or (_fits_samples(own, data) and not (lone and data.traces is None)):
        return False
    if len(sizes) > 1 and data.section not in (None, sizes[0]):
        return False
    return data.traces is None or count(own.axes) in (None, data.traces)


class Companion:
    """A file with a value for each sample of the data, or with `per_trace` allowed, one for each trace."""

    def __init__(
        self, role: str, reader: Reader, data: Layout, data_name: str = "the data", *, per_trace: bool = False
    ) -> None:
        own = reader.layout
        self._mismatch = DataError(
            f"{role}{reader.name} has {shape_text(own)} and {data_name} {shape_text(data)}; "
            f"it needs one value for each sample{' or for each trace' * per_trace}"
        )
        self.per_trace = per_trace and _fits_traces(own, data)
        if not (self.per_trace or _fits_samples(own, data)):
            raise self._mismatch
        self._blocks = reader.blocks(pieces=True)
        self._unread: Floats = np.zeros(0, np.float32)

    def take(self, samples: Floats) -> Floats:
        """The values that go with these samples: in their shape, or as one column."""
        shape = (len(samples), 1) if self.per_trace else samples.shape
        parts, wanted = [self._unread], int(np.prod(shape))
        while sum(map(len, parts)) < wanted:
            block = next(self._blocks, None)
            if block is None:
                raise self._mismatch
            parts.append(block.samples.reshape(-1))
        values = np.concatenate(parts) if len(parts) > 1 else parts[0]
        self._unread = values[wanted:]
        return values[:wanted].reshape(shape)

    def finish(self) -> None:
        if len(self._unread) or next(self._blocks, None) is not None:
            raise self._mismatch


class Backlog:
    """Blocks that a method has been given and has yet to return, perhaps cut up differently."""

    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()

    def keep(self, block: Block) -> Block:
        self._blocks.append(block)
        return block

    def take(self, count: int) -> Block:
        parts = []
        while count:
            block = self._blocks.popleft()
            if len(block.samples) > count:
                self._blocks.appendleft(block.cut(count))
            parts.append(block.cut(0, count))
            count -= len(parts[-1].samples)
        return joined(parts)
