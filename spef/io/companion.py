"""A second file, read in step with the data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats
from spef.base.errors import DataError
from spef.io import gaps
from spef.io.headers import kinds
from spef.io.layout import Block, Layout, count
from spef.io.reader import Reader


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


def live_part(block: Block, values: Floats, layout: Layout) -> Floats:
    """The values, with zeros for the traces that the block's headers flag as dead or auxiliary."""
    if block.headers is None:
        return values
    return np.where(kinds.is_live(kinds.kinds_of(block.headers, layout.order))[:, None], values, np.float32(0))


class Companion:
    """A file with a value for each sample of the data, or with `per_trace` allowed, one for each trace.

    With `blanks`, a recording's gaps are zeros.
    """

    def __init__(
        self, role: str, reader: Reader, data: Layout, data_name: str = "the data", *, per_trace: bool = False,
        blanks: bool = False,
    ) -> None:  # fmt: skip
        self.layout = own = reader.layout
        self._mismatch = DataError(
            f"{role}{reader.name} has {shape_text(own)} and {data_name} {shape_text(data)}; "
            f"it needs one value for each sample{' or for each trace' * per_trace}"
        )
        self.per_trace = per_trace and _fits_traces(own, data)
        if not (self.per_trace or _fits_samples(own, data)):
            raise self._mismatch
        self._blocks = gaps.blanked(reader.blocks(pieces=True), own) if blanks else reader.blocks(pieces=True)
        self._unread: Floats = np.zeros(0, np.float32)
        self._trace = -1

    def blank_set_apart(self) -> None:
        """Give its own dead and auxiliary traces as zeros."""
        self._blocks = (block._replace(samples=live_part(block, block.samples, self.layout)) for block in self._blocks)

    def take(self, block: Block) -> Floats:
        """The values that go with its samples: in their shape, or one for each trace."""
        if not self.per_trace:
            return self._next(block.samples.shape)
        if block.samples.ndim > 1 or block.trace != self._trace:
            self._trace, self._last = block.trace, self._next((*block.samples.shape[:-1], 1))
        return self._last

    def _next(self, shape: tuple[int, ...]) -> Floats:
        parts, wanted = [self._unread], int(np.prod(shape))
        while sum(map(len, parts)) < wanted:
            block = next(self._blocks, None)
            if block is None:
                raise self._mismatch
            parts.append(block.samples.reshape(-1))
        values = np.concatenate(parts) if len(parts) > 1 else parts[0]
        self._unread = values[wanted:]
        return values[:wanted].reshape(shape)

    def attach(self, name: str, blocks: Iterable[Block]) -> Iterator[Block]:
        """The blocks, each with its values as `beside[name]`."""
        for block in blocks:
            yield block._replace(beside=(block.beside or {}) | {name: self.take(block)})
        self.finish()

    def finish(self) -> None:
        if len(self._unread) or next(self._blocks, None) is not None:
            raise self._mismatch
