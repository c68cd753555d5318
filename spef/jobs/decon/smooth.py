"""method=smooth."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from spef.base.arrays import Floats
from spef.io.layout import Block
from spef.jobs.decon.setting import Setting
from spef.jobs.gates import GatePlaces
from spef.jobs.gathers import blocks_for, plan_finite, through
from spef.methods.decon.smooth.method import Smooth
from spef.streaming.stream import Tap


def smoothly(setting: Setting, method: Smooth, gaps: str | None) -> Iterator[Block]:
    reader, layout = setting.reader, setting.reader.layout
    needs = method.needs._replace(whole_traces=bool(method.gate or setting.pef))
    blocks = blocks_for(reader, needs)
    if gaps:
        blocks = setting.files.companion("gaps", gaps, reader, mask=True).attach("gaps", blocks)
    plan = plan_finite(reader, needs, setting.key, method.cube, blocks, setting.pef and "pef")
    places = GatePlaces(method.gate, layout)

    def layers(block: Block) -> Floats:
        own_gaps = block.beside["gaps"] if gaps and block.beside else None
        return method.layers(block.samples, own_gaps, *places.of(block))

    def open_tap(coefficients: int) -> Tap:
        tap = setting.tap(coefficients)
        assert tap
        return tap

    results = through(functools.partial(method, open_tap=open_tap if setting.pef else None), plan, layers)
    yield from plan.in_file_order(block._replace(samples=output, beside=None) for block, output in results)
    places.warn()
    if taken := sorted(method.gaps_taken):
        setting.say(f"gap=auto took gap={taken[0]}" + f" to {taken[-1]}" * (len(taken) > 1))
