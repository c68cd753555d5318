"""method=smooth."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Floats
from spef.base.errors import DataError
from spef.io.formats import timing
from spef.io.geometry.order import TOP
from spef.io.headers import words
from spef.io.layout import Block, Layout
from spef.jobs.decon.setting import Setting
from spef.jobs.gathers import plan_finite, through
from spef.methods.decon.smooth.method import Smooth
from spef.streaming.stream import Tap


def smoothly(setting: Setting, method: Smooth, gaps: str | None) -> Iterator[Block]:
    reader, layout = setting.reader, setting.reader.layout
    blocks = reader.blocks()
    if gaps:
        blocks = setting.files.companion("gaps", gaps, reader, mask=True).attach("gaps", blocks)
    plan = plan_finite(reader, method.needs, setting.key, method.cube, blocks, setting.pef and "pef")
    follows_offset, has_offsets = bool(method.gate and method.gate.follows_offset), False
    on_axis = any("offset" in (axis.label or "").lower() for axis in layout.axes[1:2])
    if follows_offset and not (layout.header_size or on_axis):
        raise DataError("gate= follows offset, which needs trace headers, or an axis 2 whose label says offset")

    def layers(block: Block) -> Floats:
        nonlocal has_offsets
        offsets = _offsets(block, layout) if follows_offset else None
        has_offsets |= offsets is not None and bool(offsets.any())
        own_gaps = block.beside["gaps"] if gaps and block.beside else None
        return method.layers(block.samples, own_gaps, offsets, _delays(block, layout) if method.gate else 0)

    def open_tap(coefficients: int) -> Tap:
        tap = setting.tap(coefficients)
        assert tap
        return tap

    results = through(functools.partial(method, open_tap=open_tap if setting.pef else None), plan, layers)
    yield from plan.in_file_order(block._replace(samples=output) for block, output in results)
    if follows_offset and not has_offsets:
        setting.say("warning: gate= follows offset, but every trace's offset is 0")
    if taken := sorted(method.gaps_taken):
        setting.say(f"gap=auto took gap={taken[0]}" + f" to {taken[-1]}" * (len(taken) > 1))


def _offsets(block: Block, layout: Layout) -> Floats:
    if block.headers is not None:
        return words.OFFSET.get(block.headers, layout.order)
    axis, numbers = layout.axes[1], block.trace + np.arange(len(block.samples))
    return (axis.o or 0) + (1 if axis.d is None else axis.d) * (numbers % axis.n if axis.n else numbers)


def _delays(block: Block, layout: Layout) -> Floats | float:
    """The time of each trace's first sample, in samples."""
    if not layout.seconds:
        return 0
    if block.headers is not None:
        return timing.delays(block.headers, layout) / layout.seconds - (
            0 if block.places is None else block.places[:, TOP]
        )
    return (layout.axes[0].o or 0) / (layout.axes[0].d or 1)
