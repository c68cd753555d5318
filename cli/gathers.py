"""How an input is divided for a method."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats
from spef.base.errors import ParameterError
from spef.io.blocks import Backlog, by_gather, gather_size, inline_size, joined, number_gathers
from spef.io.geometry.new_traces import find_survey, survey_lines
from spef.io.layout import Block, Layout
from spef.numerics.windows import Gathers, Slab
from spef_cli.parameters import Parameter

CUBE = Parameter("cube", bool, "use both spatial axes of n3, or of inlines and crosslines", "y, without key=")

Sections = Iterable[Iterable[tuple[Block, Floats | None]]]
"""Gathers of blocks, each with its `Slab.columns`."""


def for_filter(
    blocks: Iterable[Block], layout: Layout, rank: int, key: str | None
) -> tuple[int | None, Iterator[Block]]:
    """The traces in a section, and blocks numbered by the gather that a filter along `rank` axes runs through."""
    n2 = layout.section or layout.traces
    if rank == 3 and key is not None and not layout.section:
        raise ParameterError("with key=, a 3-D filter needs the number of traces in a section; give n2=")
    if rank == 3 and layout.format == "segy" and not layout.section:
        n2, blocks = inline_size(blocks, layout)
    return n2, number_gathers(blocks, layout, key, gather_size(layout, max(rank, 2)))


def flat(gathers: Iterable[Iterable[Block]]) -> Sections:
    return (((block, None) for block in gather) for gather in gathers)


def for_windows(
    blocks: Iterable[Block], layout: Layout, key: str | None, cube: bool | None,
    prepare: Callable[[Iterable[Block]], Iterable[Block]] | None = None,
) -> Sections:  # fmt: skip
    """Cubes where the input has them, else 2-D gathers. `prepare` may add traces to each section."""
    survey = None
    if cube is not False and key is None and not layout.section:
        survey, blocks = find_survey(blocks, layout)
    if cube and not (survey or (layout.section and key is None)):
        raise ParameterError("cube=y needs n3 or regular inline and crossline numbers, and no key=")
    if survey and not prepare:
        return [survey_lines(blocks, layout, *survey)]
    numbered = number_gathers(blocks, layout, survey[0].position if survey else key, gather_size(layout, 2))
    sections = map(prepare or iter, by_gather(numbered))
    if cube is False or key is not None or not layout.section:
        return flat(sections)
    n3 = layout.axes[2].n or 1 << 62
    whole = ((section._replace(gather=section.gather // n3)) for section in map(joined, sections))
    return (((section, np.arange(len(section.samples))) for section in one) for one in by_gather(whole))


def through(method: Callable[[Gathers], Iterator[Floats]], gathers: Sections) -> Iterator[tuple[Block, Floats]]:
    """Each run of traces that the method returns, beside the block that it came from."""
    backlog = Backlog()
    slabs = ((Slab(backlog.keep(block).samples, columns) for block, columns in gather) for gather in gathers)
    return ((backlog.take(len(result)), result) for result in method(slabs))
