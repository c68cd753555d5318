from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, live_traces
from spef.base.errors import ParameterError
from spef.base.threads import ahead
from spef.io.blocks import Companion, by_gather
from spef.io.geometry import words
from spef.io.geometry.new_traces import renumbered, with_new_traces
from spef.io.layout import Axes, Axis, Block, Layout
from spef.io.reader import Reader
from spef.io.writer import Writer
from spef.methods.interp.check import Check
from spef.methods.interp.function import Filler, densify_factor, find_missing, warn_if_empty
from spef.numerics.windows import Gathers
from spef_cli.files import INPUT, JOBS, KEY, OUTPUT, VERB, Files
from spef_cli.filters import EPS, LAMBDAS, MEMORY, NA, SYMMETRIC, A
from spef_cli.gathers import CUBE, flat, for_filter, for_windows, through
from spef_cli.parameters import Parameter, given, grouped
from spef_cli.program import program

SPARSE_OUTPUTS = ("fold", "pef", "impulse")


@program(
    "interp",
    Parameter("known", str, "file with a value for each sample or each trace; nonzero is known"),
    Parameter(
        "missing", str, "auto: NaN, and dead or all-zero traces; zero: every exact zero too; nan: NaN alone", "auto"
    ),
    Parameter("densify", int, "insert traces, making them this many times denser", "1"),
    Parameter("restore", str, "insert the traces that this header word's regular sequence skips"),
    Parameter("method", str, "refine, stream, rows (Sarkar's) or sparse (Lomask's, for maps)", "refine"),
    KEY,
    CUBE,
    Parameter("check", bool, "hide some live traces, fill them, and report how well that went", "n"),
    *grouped(
        "For method=stream and rows; without method=, any of these chooses stream",
        Parameter("direction", str, "forward (constant memory), backward or both", "both"),
        NA._replace(default="20 for a lone trace"),
        A._replace(default="11,3; sparse: 15,4, or 5,3 with under 300 known samples"),
        MEMORY._replace(default="16 for each coefficient"),
        EPS,
        *LAMBDAS,
        SYMMETRIC,
        Parameter("var", str, "variance of noise put in the residual, or auto for that of the residual nearby", "0"),
        Parameter("seed", int, "of that noise", "0"),
    ),
    *grouped(
        "For method=sparse",
        Parameter("fold", str, "write the number of coefficients on known data to this file"),
        Parameter("pef", str, "write the stationary filter to this file"),
        Parameter("impulse", str, "write the impulse response of its inverse to this file"),
    ),
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(
    input: str | None, known: str | None, missing: str | None, densify: int | None, restore: str | None,
    key: str | None, cube: bool | None, check: bool | None, **options: Any,
) -> None:  # fmt: skip
    """fill dead traces and holes, or insert traces

    Known samples come out bit for bit.

    Examples:
      spef-interp shots.sgy key=fldr check=y -o filled.sgy
      spef-interp densify=2 < aliased.rsf > dense.rsf
      spef-interp method=sparse missing=zero < tracks.rsf > map.rsf
    """
    extras, factor = given({name: options.pop(name) for name in SPARSE_OUTPUTS}), densify_factor(densify)
    with Files(options) as files:
        reader = files.read(input)
        layout = reader.layout
        lone = layout.n1 is None or layout.traces == 1
        filler = Filler(None if lone else layout.n1, **given(options), d1=layout.seconds)
        if filler.method != "sparse":
            units.refuse(f"method={filler.method}", **extras)
        if filler.method != "refine":
            units.refuse(f"method={filler.method}", cube=cube)
        if restore and not layout.header_size:
            raise ParameterError(f"restore={restore}: {layout.format} has no trace headers; use known=")
        adding = factor > 1 or bool(restore)
        if adding and (lone or filler.rank == 3):
            raise ParameterError("densify= and restore= need several traces, and a filter along two axes at most")

        mask = files.companion("known", known, reader, mask=True) if known else None
        blocks = ahead(_marked(reader, mask, missing, pieces=filler.rank == 1))
        add = functools.partial(
            with_new_traces, layout=layout, factor=factor, restore=words.find(restore) if restore else None
        )
        if filler.method == "refine":
            gathers = for_windows(blocks, layout, key, cube, add if adding else None)
        else:
            n2, blocks = for_filter(blocks, layout, filler.rank, key)
            filler.stream = filler.stream and filler.stream._replace(n2=n2)
            gathers = flat(map(add if adding else iter, by_gather(blocks)))

        axes = _denser(layout, factor) if adding else layout.axes
        writer = files.write(reader, axes)
        writer.ensemble = lambda traces: (traces - 1) * factor + 1
        trial = Check(Filler(None if lone else layout.n1, **given(options), d1=layout.seconds)) if check else None
        if trial and filler.rank == 3:
            raise ParameterError("check=y needs a filter along two axes at most")
        filler.on_sparse = _SparseFiles(files, reader, axes, extras).write

        def fill(slabs: Gathers) -> Iterator[Floats]:
            return filler(warn_if_empty(map(trial.watch, slabs) if trial else slabs))

        tally = _Tally(layout)
        results = (tally.merge(block, filled) for block, filled in ahead(through(fill, gathers)))
        for block in files.progress(renumbered(results, layout) if adding else results, writer.axes):
            writer.write(block)
    main.say(str(tally))
    if trial:
        report = "check: on {hidden} hidden live traces, {db:.1f} dB; linear interpolation gives {linear_db:.1f} dB"
        main.say(
            "check: too few whole live traces" if trial.result()["db"] is None else report.format(**trial.result())
        )


def _marked(reader: Reader, mask: Companion | None, rule: str | None, pieces: bool) -> Iterator[Block]:
    """Blocks with NaN for every missing sample."""
    for block in reader.blocks(pieces=pieces):
        dead = (
            None if block.headers is None else np.isin(words.TRID.get(block.headers, reader.layout.order), words.DEAD)
        )
        gone = find_missing(block.samples, mask.take(block.samples) if mask else None, rule, dead)
        np.copyto(block.samples, np.float32(np.nan), where=gone)
        yield block
    if mask:
        mask.finish()


def _denser(layout: Layout, factor: int) -> Axes:
    time, across, *others = layout.axes
    if layout.header_size:
        return time, Axis(None)
    return time, across._replace(n=across.n and (across.n - 1) * factor + 1, d=(across.d or 1) / factor), *others


class _Tally:
    def __init__(self, layout: Layout) -> None:
        self._order = layout.order
        self._samples = self._filled = self._traces = 0

    def merge(self, block: Block, estimate: Floats) -> Block:
        """The estimate where the block is missing, with filled traces marked live."""
        gone = np.isnan(block.samples)
        samples = np.where(gone, estimate, block.samples)
        self._samples, self._filled = self._samples + gone.size, self._filled + int(np.count_nonzero(gone))
        if samples.ndim > 1:
            revived = gone.all(axis=1) & live_traces(samples)
            self._traces += int(revived.sum())
            if block.headers is not None:
                kinds = words.TRID.get(block.headers, self._order)
                words.TRID.put(
                    block.headers, self._order, np.where(revived & np.isin(kinds, words.DEAD), words.LIVE, kinds)
                )
        return block._replace(samples=samples)

    def __str__(self) -> str:
        share = self._filled / self._samples
        return f"filled {self._filled} of {self._samples} samples ({share:.1%}), {self._traces} whole traces among them"


class _SparseFiles:
    """Opens each file at the first section's result, which gives its size."""

    def __init__(self, files: Files, reader: Reader, axes: Axes, paths: dict[str, str]) -> None:
        self._files, self._reader, self._axes, self._paths = files, reader, axes, paths
        self._writers: dict[str, Writer] = {}

    def write(self, outputs: dict[str, Floats]) -> None:
        for name, path in self._paths.items():
            if name not in self._writers:
                axes = self._axes if name == "fold" else (*map(Axis, outputs[name].shape[::-1]), Axis(None))
                self._writers[name] = self._files.write_beside(path, self._reader, axes)
            self._writers[name].write(Block(outputs[name]))
