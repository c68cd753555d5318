"""spef-synth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from spef.base import units
from spef.base.errors import ParameterError
from spef.base.threads import ahead
from spef.io.blocks import Backlog, joined
from spef.io.geometry.planner import Plan
from spef.io.headers.words import DEAD_TRIDS, LIVE_TRID
from spef.io.layout import Axes, Axis, Block
from spef.jobs.files import Files, Inputs, Say
from spef.jobs.gathers import plan_finite
from spef.methods.synth.function import Synthesiser
from spef.methods.synth.models import SPACING, geometry, spread

DEFAULT_STEP = 0.004
"""In seconds: the commonest in reflection seismics."""


def run(
    inputs: Inputs, say: Say, known: str | None = None, key: str | None = None, jobs: int | None = None, **options: Any
) -> None:
    model = {name: options.pop(name, None) for name in ("n1", "n2", "n3")}  # here they describe no input
    d1 = options.pop("d1", None)
    with Files(options) as files:
        maker, reader = Synthesiser(**model, **options), None
        if maker.remakes:
            units.refuse("pattern= or spoil=", d1=d1)
            reader = files.read([options.get("pattern") or options["spoil"]])
            axes, made = reader.layout.axes, _remade(maker, plan_finite(reader, maker.needs, key))
        else:
            units.refuse("kind=", key=key)
            axes, made = _axes(maker, DEFAULT_STEP if d1 is None else d1), _modelled(maker)
        writer = files.write(reader, axes)
        masks = files.write_beside(known, None, axes) if known else None
        for block in files.progress(ahead(made), axes):
            writer.write(block)
            if masks and block.beside:
                masks.write(Block((~block.beside["removed"]).astype(np.float32)))


def _axes(maker: Synthesiser, d1: float) -> Axes:
    if isinstance(d1, units.Depth):
        raise ParameterError(f"d1={d1}: the models are in time, so give a time step")
    if not units.number("d1", d1):
        raise ParameterError("d1=0: the time step must be positive")
    shots = spread(maker.kind, maker.n2)
    step, origin, label = (*shots, "Offset") if shots else (SPACING / 2, 0, "Distance")
    axes = (
        Axis(maker.n1, d1, 0, "Time", "s"),
        Axis(maker.n2, step, origin, label, "m"),
        Axis(maker.n3, 1, 1, "Shot" if shots else "Line"),
    )
    return axes[: 3 if maker.n3 > 1 else 2]


def _modelled(maker: Synthesiser) -> Iterator[Block]:
    done = 0
    for samples, left in maker.generate():
        y, x = np.divmod(done + np.arange(len(samples)), maker.n2)
        words = geometry(maker.kind, maker.n2, x, y)
        if maker.kind == "land":
            words["trid"] = np.where(left.any(axis=1), LIVE_TRID, DEAD_TRIDS[0])
        yield Block(samples, words=words, beside={"removed": ~left})
        done += len(samples)


def _remade(maker: Synthesiser, plan: Plan) -> Iterator[Block]:
    backlog = Backlog()
    made = maker.remake(backlog.keep(joined(gather)).samples for gather in plan)
    return plan.in_file_order(
        backlog.take(len(samples))._replace(samples=samples, beside={"removed": ~left}) for samples, left in made
    )
