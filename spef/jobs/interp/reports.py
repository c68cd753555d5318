"""What spef-interp tells and writes beside the filled data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spef.base.arrays import Floats, live_traces
from spef.io.headers import words
from spef.io.layout import Axes, Axis, Block, Layout
from spef.io.reader import Reader
from spef.io.writer import Writer
from spef.jobs.files import Files
from spef.methods.interp.check import Check

SPARSE_OUTPUTS = ("fold", "pef", "impulse")


def check_report(check: Check) -> str:
    result = check.result()
    if result["db"] is None:
        return "check: too few whole live traces"
    report = "check: on {hidden} hidden live traces, {db:.1f} dB; linear interpolation gives {linear_db:.1f} dB"
    return report.format(**result) + "; both extrapolated from wider gaps, so rough" * bool(result["extrapolated"])


def with_distances(blocks: Iterable[Block], writer: Writer) -> Iterator[Block]:
    """Writes a number for each trace that passes. An auxiliary trace has 0."""
    for block in blocks:
        writer.write(Block((block.beside or {}).get("distance", np.zeros((len(block.samples), 1), np.float32))))
        yield block


class Tally:
    def __init__(self, layout: Layout) -> None:
        self._order = layout.order
        self._samples = self._filled = self._traces = 0

    def merge(self, block: Block, estimate: Floats) -> Block:
        """The estimate where the block is missing. An added trace that stays empty is flagged dead."""
        gone = np.isnan(block.samples)
        samples = np.require(estimate, np.float32, ["C", "W"])  # not the block, which check= may still hold
        np.copyto(samples, block.samples, where=~gone)
        counted = (gone if block.missing is None else gone | block.missing)[..., block.core]
        self._samples, self._filled = self._samples + counted.size, self._filled + int(np.count_nonzero(counted))
        if samples.ndim > 1 and not block.first_sample:
            revived = gone.all(axis=1) & live_traces(samples)
            self._traces += int(revived.sum())
            if block.headers is not None and block.added is not None:
                kinds = words.TRID.get(block.headers, self._order)
                words.TRID.put(block.headers, self._order, np.where(block.added & ~revived, words.DEAD_TRIDS[0], kinds))
        return block._replace(samples=samples, missing=None)

    def __str__(self) -> str:
        share = self._filled / max(self._samples, 1)
        return f"filled {self._filled} of {self._samples} samples ({share:.1%}), {self._traces} whole traces among them"


class SparseFiles:
    """Opens each file at the first section's result, which gives its size."""

    def __init__(
        self, files: Files, reader: Reader, axes: Axes, paths: dict[str, str], report: dict[str, Any] | None
    ) -> None:
        self._files, self._reader, self._axes, self._paths = files, reader, axes, paths
        self._report = {} if report is None else report
        self._writers: dict[str, Writer] = {}

    def write(self, outputs: dict[str, Floats]) -> None:
        self._report.update(outputs)
        for name, path in self._paths.items():
            if name not in self._writers:
                axes = self._axes if name == "fold" else (*map(Axis, outputs[name].shape[::-1]), Axis(None))
                self._writers[name] = self._files.write_beside(path, self._reader, axes)
            self._writers[name].write(Block(outputs[name]))
