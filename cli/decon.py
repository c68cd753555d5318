from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from typing import Any

from spef.base import units
from spef.base.threads import ahead, map_ahead, thread_count
from spef.io.blocks import Backlog, Companion, by_gather, finite, joined
from spef.io.layout import Axis, Block
from spef.io.reader import Reader
from spef.methods.decon.function import check_pattern_options
from spef.methods.decon.least_squares import Classical
from spef.streaming.design import Design, Shape, make_design
from spef.streaming.operator import Convolution
from spef.streaming.stream import Stream, Tap
from spef_cli.files import INPUT, JOBS, KEY, OUTPUT, VERB, Files
from spef_cli.filters import EPS, LAMBDAS, MEMORY, NA, SYMMETRIC, A
from spef_cli.gathers import for_filter
from spef_cli.parameters import Parameter, given
from spef_cli.program import program

MOST_BLOCKS_AT_ONCE = 6
"""More would outrun any disk or pipe, and only take memory."""


@program(
    "decon",
    NA,
    A,
    Parameter("gap", str, "samples skipped before the first coefficient, or a time such as 24ms", "0"),
    MEMORY._replace(help=MEMORY.help + ", or auto", default="100,20; helix: 4 for each coefficient"),
    EPS,
    *LAMBDAS,
    SYMMETRIC,
    KEY,
    Parameter("inv", bool, "rebuild the data from a residual made with the same parameters", "n"),
    Parameter("pattern", str, "learn the filter on this file, and apply it to the input as a linear operator"),
    Parameter("adj", bool, "apply that operator's adjoint", "n"),
    Parameter("pef", str, "write the coefficients at every sample to this file"),
    Parameter("method", str, "stream; or by least squares: stationary, window or weighted, damped by eps=", "stream"),
    Parameter("window", str, "samples in the window of those last two, or a time", "10 for each coefficient"),
    Parameter("save", str, "write the filter's state at the end to this file"),
    Parameter("resume", str, "start from this saved state"),
    Parameter(
        "join", str, "what the next piece adds: traces, or time on every trace", "time for 1-D data, else traces"
    ),
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(
    input: str | None, method: str | None, key: str | None, pef: str | None, jobs: int | None, **options: Any
) -> None:
    """prediction-error residual, its inverse, or the filter as a linear operator

    Examples:
      spef-decon < line.sgy > residual.sgy
      spef-decon shots.su gap=24ms na=120ms key=fldr -o deghosted.su
      spef-decon inv=y < residual.sgy > line.sgy
    """
    check_pattern_options(options["pattern"] is not None, options["inv"], options["adj"])
    with Files(options) as files:
        reader = files.read(input)
        run = _Run(files, reader, key, pef, thread_count(jobs))
        results = (
            run.streamed(**given(options)) if method in (None, "stream") else run.classical(method, given(options))
        )
        writer = files.write(reader)
        for block in files.progress(results, writer.axes):
            writer.write(block)


class _Run:
    def __init__(self, files: Files, reader: Reader, key: str | None, pef: str | None, jobs: int) -> None:
        self._files, self._reader, self._layout = files, reader, reader.layout
        self._key, self._pef, self._jobs = key, pef, jobs

    def classical(self, method: str, options: dict[str, Any]) -> Iterable[Block]:
        estimator = Classical(method, **options, d1=self._layout.seconds)
        n2, blocks = for_filter(finite(self._reader.blocks()), self._layout, estimator.shape.rank, self._key)
        parts = map(joined, by_gather(blocks)) if estimator.needs_whole_gathers else blocks
        tap = self._tap(estimator.shape)

        def work(part: Block) -> Block:
            return part._replace(samples=estimator(part.samples, n2, tap))

        return map(work, parts) if tap else map_ahead(work, parts, min(self._jobs, MOST_BLOCKS_AT_ONCE))

    def streamed(
        self, inv: bool = False, pattern: str | None = None, adj: bool = False, window: str | None = None,
        save: str | None = None, resume: str | None = None, join: str | None = None, **options: Any,
    ) -> Iterable[Block]:  # fmt: skip
        units.refuse("method=stream", window=window)
        reader, layout = self._reader, self._layout
        design = make_design(**options, d1=layout.seconds)
        if self._files.destination.odtype == "ibm" and not (inv or pattern):
            main.say("warning: IBM floats round the residual, so inv=y will not give the data back exactly")
        if save or resume:
            from spef_cli.resumption import resumed

            units.refuse("save= or resume=", pattern=pattern, pef=self._pef)
            return resumed(self._files, reader, Stream(design, inv=inv, jobs=self._jobs), self._key, save, resume, join)
        units.refuse("a run without save= or resume=", join=join)

        alone = design.for_traces(layout.n1).rank == 1 or (layout.traces == 1 and not design.shape.rows)
        whole = reader.blocks(pieces=alone or layout.n1 is None)
        n2, blocks = for_filter(whole, layout, design.rank, self._key)
        stream = Stream(design, inv=inv, n2=n2, jobs=self._jobs)
        tap = self._tap(design.shape)
        if pattern:
            return _convolved(stream, ahead(blocks), self._files.companion("pattern", pattern, reader), adj, tap)
        if tap:
            return _filtered(stream, ahead(blocks), tap)
        if design.rank == 1 and not reader.comes_in_pieces:
            return map_ahead(functools.partial(_on_its_own, design, inv), whole, min(self._jobs, MOST_BLOCKS_AT_ONCE))
        return ahead(_filtered(stream, ahead(blocks), None))

    def _tap(self, shape: Shape) -> Tap | None:
        if not self._pef:
            return None
        writer = self._files.write_beside(
            self._pef, self._reader, (Axis(shape.size, 1, 1, "Coefficient"), *self._layout.axes)
        )
        return lambda coefficients, _: writer.write(Block(coefficients))


def _on_its_own(design: Design, inv: bool, block: Block) -> Block:
    return block._replace(samples=Stream(design, inv=inv, jobs=1, trace=block.trace).process(block.samples))


def _filtered(stream: Stream, blocks: Iterable[Block], tap: Tap | None) -> Iterator[Block]:
    for gather in by_gather(blocks):
        stream.reset()
        for block in gather:
            yield block._replace(samples=stream.process(block.samples, tap))
    if stream.design.rate.origin == "auto":
        main.say(f"memory=auto settled on {stream.rate}" + "; invert with memory=auto" * (stream.task == "forward"))


def _convolved(
    stream: Stream, blocks: Iterable[Block], pattern: Companion, adj: bool, tap: Tap | None
) -> Iterator[Block]:
    backlog = Backlog()
    for gather in by_gather(blocks):
        stream.reset()
        convolution = Convolution(stream, adj, tap)
        for block in gather:
            for samples in convolution.feed(pattern.take(block.samples), backlog.keep(block).samples):
                yield backlog.take(len(samples))._replace(samples=samples)
        for samples in convolution.flush():
            yield backlog.take(len(samples))._replace(samples=samples)
    pattern.finish()
