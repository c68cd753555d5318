from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from typing import Any

from spef.deconvolution import check_pattern_options
from spef.design import Design, make_design
from spef.io.gathers import Backlog, Companion, by_gather
from spef.io.layout import Axis, Block
from spef.linear import Convolution
from spef.stream import Stream, Tap
from spef.threads import ahead, map_ahead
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
    MEMORY._replace(default="100,20; more for long or gapped filters"),
    EPS,
    *LAMBDAS,
    SYMMETRIC,
    KEY,
    Parameter("inv", bool, "rebuild the data from a residual made with the same parameters", "n"),
    Parameter("pattern", str, "learn the filter on this file, and apply it to the input as a linear operator"),
    Parameter("adj", bool, "apply that operator's adjoint", "n"),
    Parameter("pef", str, "write the coefficients at every sample to this file"),
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(
    input: str | None, key: str | None, inv: bool, pattern: str | None, adj: bool, pef: str | None, **options: Any
) -> None:
    """prediction-error residual, its inverse, or the filter as a linear operator

    Examples:
      spef-decon < line.sgy > residual.sgy
      spef-decon shots.su gap=24ms na=120ms key=fldr -o deghosted.su
      spef-decon inv=y < residual.sgy > line.sgy
    """
    check_pattern_options(pattern is not None, inv, adj)
    jobs = options.pop("jobs")
    with Files(options) as files:
        reader = files.read(input)
        layout = reader.layout
        design = make_design(**given(options), d1=layout.seconds)
        alone = design.for_traces(layout.n1).rank == 1 or (layout.traces == 1 and not design.shape.rows)
        whole = reader.blocks(pieces=alone or layout.n1 is None)
        n2, blocks = for_filter(whole, layout, design.rank, key)
        stream = Stream(design, inv=inv, n2=n2, jobs=jobs)
        model = files.companion("pattern", pattern, reader) if pattern else None
        writer = files.write(reader)
        if files.destination.odtype == "ibm" and not (inv or pattern):
            main.say("warning: IBM floats round the residual, so inv=y will not give the data back exactly")
        tap: Tap | None = None
        if pef:
            axes = (Axis(design.shape.size, 1, 1, "Coefficient"), *layout.axes)
            filters = files.write_beside(pef, reader, axes)
            tap = lambda coefficients, _: filters.write(Block(coefficients))  # noqa: E731
        if model:
            results = _convolved(stream, ahead(blocks), model, bool(adj), tap)
        elif tap:
            results = _filtered(stream, ahead(blocks), tap)
        elif design.rank == 1 and not reader.comes_in_pieces:
            results = map_ahead(
                functools.partial(_on_its_own, design, inv), whole, min(stream.jobs, MOST_BLOCKS_AT_ONCE)
            )
        else:
            results = ahead(_filtered(stream, ahead(blocks), None))
        for block in files.progress(results, reader.layout.axes):
            writer.write(block)


def _on_its_own(design: Design, inv: bool, block: Block) -> Block:
    return block._replace(samples=Stream(design, inv=inv, jobs=1, trace=block.trace).process(block.samples))


def _filtered(stream: Stream, blocks: Iterable[Block], tap: Tap | None) -> Iterator[Block]:
    for gather in by_gather(blocks):
        stream.reset()
        for block in gather:
            yield block._replace(samples=stream.process(block.samples, tap))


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
