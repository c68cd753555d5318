"""spef-despike."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.base.needs import Needs
from spef.io.layout import Block, Layout
from spef.jobs.files import Files, Inputs, Say
from spef.jobs.gates import GatePlaces
from spef.jobs.gathers import plan_finite, through
from spef.methods.despike.function import Despiker
from spef.numerics.conditioning import LARGEST


def needs(layout: Layout, **options: Any) -> Needs:
    return Despiker(**options, d1=layout.seconds).needs


def run(
    inputs: Inputs, say: Say, flags: str | None = None, noise: str | None = None, key: str | None = None,
    cube: bool | None = None, **options: Any,
) -> None:  # fmt: skip
    tally = _Changes()
    with Files(options) as files:
        for reader in files.each(inputs):
            despiker = Despiker(**options, d1=reader.layout.seconds)
            places = GatePlaces(despiker.gate, reader.layout)
            plan = plan_finite(reader, despiker.needs._replace(whole_traces=bool(despiker.gate)), key, cube)
            writer = files.write(reader)
            paths = {"flags": flags, "noise": noise}
            others = {name: files.write_beside(path, reader) for name, path in paths.items() if path}
            edited = (
                (block, despiker.edited(block.samples, found, *places.of(block)))
                for block, found in through(despiker, plan)
            )
            results = (_finished(block, result, tally, others) for block, result in edited)
            files.deliver(plan.in_file_order(results, fade=False), writer, **others)  # half a repair is none
            places.warn()
            tally.close()
    say(str(tally))


def _finished(block: Block, result: Floats, tally: _Changes, wanted: Container[str]) -> Block:
    kept = result == block.samples
    tally.add(block, result, kept)
    beside = {"flags": kept.astype(np.float32)} if "flags" in wanted else {}
    if "noise" in wanted:
        with np.errstate(over="ignore"):
            beside["noise"] = (block.samples - result).clip(-LARGEST, LARGEST)
    return block._replace(samples=result, beside=beside)


class _Changes:
    def __init__(self) -> None:
        self.samples = self.changed = self.traces = self.touched = 0
        self.energy = self.removed = 0.0
        self._in_stretches: dict[int, bool] = {}
        """Whether each trace has been changed, where it comes more than once."""

    def add(self, block: Block, result: Floats, kept: Mask) -> None:
        given, result, changed = block.samples[:, block.core], result[:, block.core], ~kept[:, block.core]
        missing = np.False_ if block.missing is None else block.missing[:, block.core]
        changed &= ~missing
        difference = given[changed].astype(float) - result[changed]
        self.samples += given.size - int(np.count_nonzero(missing))
        self.changed += len(difference)
        if block.core == slice(None):
            self.traces, self.touched = self.traces + len(given), self.touched + int(changed.any(axis=1).sum())
        else:
            for number, is_changed in zip(block.numbers.tolist(), np.ravel(changed.any(axis=1)).tolist(), strict=True):
                self._in_stretches[number] = is_changed or self._in_stretches.get(number, False)
        self.energy += float(np.einsum("ij,ij", given, given, dtype=float))
        self.removed += float(np.square(difference).sum())

    def close(self) -> None:
        """After each rate of a recording."""
        self.traces += len(self._in_stretches)
        self.touched += sum(self._in_stretches.values())
        self._in_stretches.clear()

    def __str__(self) -> str:
        if not self.changed:
            return f"changed none of {self.samples} samples"
        return (
            f"changed {self.changed} of {self.samples} samples ({100 * self.changed / self.samples:.3g}%), in "
            f"{self.touched} of {self.traces} traces; the change holds {100 * self.removed / self.energy:.3g}% "
            "of the input's energy"
        )
