"""What gate= needs to know of a file's traces: their offsets, and the times of their first samples."""

from __future__ import annotations

from spef.base.arrays import Floats
from spef.base.errors import DataError, warn_user
from spef.io.formats import timing
from spef.io.geometry.offsets import has_offsets, offsets_of
from spef.io.layout import Block, Layout
from spef.methods.decon.smooth.gate import Gate


class GatePlaces:
    """With no gate, there is nothing to look up."""

    def __init__(self, gate: Gate | None, layout: Layout) -> None:
        self._gate, self._layout = gate, layout
        self._follows_offset, self._has_offsets = bool(gate and gate.follows_offset), False
        if self._follows_offset and not has_offsets(layout):
            raise DataError("gate= follows offset, which needs trace headers, or an axis 2 or coordinate named offset")

    def of(self, block: Block) -> tuple[Floats | None, Floats | float]:
        """The offsets and delays, as `Gate.weights` takes them."""
        offsets = offsets_of(block, self._layout) if self._follows_offset else None
        self._has_offsets |= offsets is not None and bool(offsets.any())
        return offsets, _delays(block, self._layout) if self._gate else 0

    def warn(self) -> None:
        """After the last block."""
        if self._follows_offset and not self._has_offsets:
            warn_user("gate= follows offset, but every trace's offset is 0")


def _delays(block: Block, layout: Layout) -> Floats | float:
    """The time of each trace's first sample, in samples."""
    if not layout.seconds:
        return 0
    if block.headers is not None:
        tops = 0 if block.places is None else block.places["top"]
        return timing.delays(block.headers, layout) / layout.seconds - tops
    return (layout.axes[0].o or 0) / (layout.axes[0].d or 1)
