"""spef-subtract."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spef.base.arrays import Floats, first_bad
from spef.base.errors import DataError, ParameterError, warn_user
from spef.base.needs import Needs
from spef.base.parameters import file_names
from spef.io.companion import Companion, live_part
from spef.io.layout import Block, Layout
from spef.io.reader import Reader
from spef.jobs.files import Files, Inputs, Say
from spef.jobs.gathers import blocks_for, deliver_signal, plan_finite, through
from spef.methods.subtract.function import Subtractor


def needs(layout: Layout, model: str | None = None, **options: Any) -> Needs:
    return Subtractor(len(_paths(model)), **options, d1=layout.seconds).needs


def run(
    inputs: Inputs, say: Say, model: str | None = None, noise: str | None = None, key: str | None = None, **options: Any
) -> None:
    with Files(options) as files:
        paths = _paths(model)
        names = [f"model{index}" for index in range(len(paths))]
        for reader in files.each(inputs):
            subtractor = Subtractor(len(paths), **options, d1=reader.layout.seconds)
            blocks = blocks_for(reader, subtractor.needs)
            for name, path in zip(names, paths, strict=True):
                companion = files.companion("model", path, reader)
                blocks = _with_model(blocks, name, companion, reader, getattr(path, "name", path))
            plan = plan_finite(reader, subtractor.needs, key, blocks=blocks)
            deliver_signal(files, reader, plan, through(subtractor, plan, lambda block: _layers(block, names)), noise)


def _paths(model: Any) -> list[Any]:
    if not isinstance(model, str):
        return [] if model is None else model if isinstance(model, list) else [model]
    paths = file_names(model)
    if not all(paths):
        raise ParameterError(f"model={model}: a file's name is missing beside a comma")
    return paths


def _with_model(blocks: Iterable[Block], name: str, model: Companion, data: Reader, path: object) -> Iterator[Block]:
    """It counts only where both files have a live trace."""
    if not data.step_given:
        _compare_times(model.layout, data.layout, path)
    model.blank_set_apart()
    for block in model.attach(name, blocks):
        assert block.beside
        block.beside[name] = live_part(block, block.beside[name], data.layout)
        if place := first_bad(block.beside[name], block.trace):
            raise DataError(f"in model={path}, {place} is not a finite number")
        yield block


def _compare_times(model: Layout, data: Layout, path: object) -> None:
    if not (model.seconds and data.seconds):
        return
    starts = [(axis.o or 0) * (axis.unit_in_seconds or 1) for axis in (model.axes[0], data.axes[0])]
    drift = abs(model.seconds - data.seconds) * (data.n1 or 1)
    if abs(starts[0] - starts[1]) + drift > data.seconds / 2:
        warn_user(
            f"model={path} starts at {starts[0]:g} s in steps of {model.seconds:g}, and the data at {starts[1]:g} s in "
            f"steps of {data.seconds:g}; they are paired sample by sample all the same"
        )


def _layers(block: Block, names: list[str]) -> Floats:
    beside = block.beside or {}
    return np.stack([block.samples, *(beside[name] for name in names)], axis=-1)
