"""spef-subtract."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spef.base.arrays import Floats, first_bad
from spef.base.errors import DataError, ParameterError
from spef.base.needs import Needs
from spef.io.layout import Block, Layout
from spef.io.opening import Place
from spef.jobs.files import Files
from spef.jobs.gathers import plan_finite, through
from spef.methods.subtract.function import Subtractor


def needs(layout: Layout, model: str | None = None, **options: Any) -> Needs:
    return Subtractor(len(_paths(model)), **options, d1=layout.seconds).needs


def run(
    input: Place, model: str | None = None, noise: str | None = None, key: str | None = None, **options: Any
) -> None:
    with Files(options) as files:
        reader, paths = files.read(input), _paths(model)
        subtractor = Subtractor(len(paths), **options, d1=reader.layout.seconds)
        blocks = reader.blocks()
        names = [f"model{index}" for index in range(len(paths))]
        for name, path in zip(names, paths, strict=True):
            blocks = _finite(files.companion("model", path, reader).attach(name, blocks), name, path)
        plan = plan_finite(reader, subtractor.needs, key, blocks=blocks)
        writer, removed = files.write(reader), files.write_beside(noise, reader) if noise else None
        results = (
            block._replace(samples=signal, beside={"noise": block.samples - signal} if noise else None)
            for block, signal in through(subtractor, plan, lambda block: _layers(block, names))
        )
        files.deliver(plan.in_file_order(results), writer, noise=removed)


def _paths(model: str | list[Any] | None) -> list[Any]:
    """Separated by commas, unless the whole is the name of a file."""
    if isinstance(model, list):
        return model
    paths = [] if model is None else [model] if os.path.exists(model) else model.split(",")
    if not all(paths):
        raise ParameterError(f"model={model}: a file's name is missing beside a comma")
    return paths


def _finite(blocks: Iterable[Block], name: str, path: object) -> Iterator[Block]:
    for block in blocks:
        if block.beside and (place := first_bad(block.beside[name], block.trace)):
            raise DataError(f"in model={getattr(path, 'name', path)}, {place} is not a finite number")
        yield block


def _layers(block: Block, names: list[str]) -> Floats:
    beside = block.beside or {}
    return np.stack([block.samples, *(beside[name] for name in names)], axis=-1)
