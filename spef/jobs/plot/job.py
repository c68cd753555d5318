"""Pictures of files."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from spef.base import units
from spef.base.errors import DataError, ParameterError, import_extra
from spef.base.keywords import given
from spef.base.needs import Needs
from spef.io.companion import Companion
from spef.io.geometry.planner import Plan
from spef.io.layout import Block, Layout
from spef.io.opening import Path
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.jobs.files import Files
from spef.jobs.plot.drawing import Panel, Scale, Style, draw
from spef.jobs.plot.reduction import Spectrum, Thumbnail

KINDS, IMAGE_FORMATS = ("grey", "wiggle", "graph", "spectrum"), ("png", "pdf", "svg")


def plot(
    inputs: Path | Sequence[Path | None] | None,
    output: Path | None,
    *,
    kind: str | None = None,
    title: str | None = None,
    labels: str | Sequence[str] | None = None,
    difference: bool | None = None,
    clip: float | None = None,
    pclip: float = 99,
    color: str = "gray",
    width: float | None = None,
    height: float | None = None,
    gather: int | None = None,
    key: str | None = None,
    oformat: str | None = None,
    format: str | None = None,
    n1: int | None = None,
    n2: int | None = None,
    n3: int | None = None,
    d1: float | None = None,
    dtype: str | None = None,
    endian: str | None = None,
    skip: int | None = None,
    lead: int | None = None,
) -> None:
    """Draw files (None: stdin) side by side in `output` (None: stdout). The keywords are spef-plot's."""
    options = given(locals())
    import_extra("matplotlib", "plot")
    paths = [inputs] if inputs is None or isinstance(inputs, str | os.PathLike) else list(inputs) or [None]
    target = None if output is None or output == "-" else os.fspath(output)
    image_format = units.choice(
        "oformat", oformat or os.path.splitext(target or "")[1][1:].lower() or "png", IMAGE_FORMATS
    )
    if not 0 < units.number("pclip", pclip) <= 100 or not all(
        1 <= side <= 100 for side in (width, height) if side is not None
    ):
        raise ParameterError("pclip= is a percentage above 0; width= and height= are 1 to 100 inches")
    if key is not None and gather is None:
        raise ParameterError("key= needs gather=, the number of the one to draw")

    with contextlib.ExitStack() as files:
        opened = files.enter_context(Files(options))
        readers = [opened.read(path) for path in paths]
        sink = files.enter_context(Sink(target, [identity for reader in readers for identity in reader.files]))
        layouts = [reader.layout for reader in readers]
        kind = (
            "grey"
            if kind == "gray"
            else units.choice("kind", kind or ("graph" if _lone(layouts[0]) else "grey"), KINDS)
        )
        if difference is None:
            difference = len(readers) == 2 and gather is None and kind != "spectrum" and _alike(*layouts)
        elif difference and (len(readers) < 2 or gather is not None):
            raise ParameterError("difference=y needs two whole inputs or more")

        names = [os.path.basename(reader.name) * (reader.name != "stdin" or len(readers) > 1) for reader in readers]
        names += ["difference"] * difference
        chosen = labels.split(",") if isinstance(labels, str) else list(labels or ())
        names[: len(chosen)] = chosen[: len(names)]
        panels = [
            Panel(name, *_scales(layout, gather is not None), Spectrum() if kind == "spectrum" else Thumbnail())
            for name, layout in zip(names, layouts + layouts[:1] * difference, strict=True)
        ]
        if difference:
            _read_pair(readers[0], readers[1], panels[0], panels[1], panels[-1])
        for reader, panel in list(zip(readers, panels, strict=False))[2 * difference :]:
            for block in _blocks(reader, key, gather):
                panel.content.add(block.samples)
        sink.write(
            draw(
                panels,
                Style(kind, title, clip and units.number("clip", clip), pclip, color, width, height),
                image_format,
            )
        )


def _lone(layout: Layout) -> bool:
    return layout.n1 is None or layout.traces == 1


def _alike(first: Layout, second: Layout) -> bool:
    return first.n1 == second.n1 and (first.traces == second.traces or None in (first.traces, second.traces))


def _blocks(reader: Reader, key: str | None, gather: int | None) -> Iterator[Block]:
    blocks: Iterable[Block] = reader.blocks(pieces=_lone(reader.layout))
    if gather is not None:
        number = units.whole("gather", gather, least=1) - 1
        reached = itertools.takewhile(
            lambda block: block.gather <= number, Plan(blocks, reader.layout, Needs(), key, quiet=True).keyed()
        )
        blocks = (block for block in reached if block.gather == number)
    empty = True
    for block in blocks:
        empty = False
        yield block
    if empty:
        raise DataError(f"{reader.name} has fewer than gather={gather} gathers")


def _read_pair(first: Reader, second: Reader, *panels: Panel) -> None:
    other = Companion("for the difference (difference=n leaves it out), ", second, first.layout, first.name)
    for block in _blocks(first, None, None):
        samples = other.take(block.samples)
        with np.errstate(all="ignore"):
            parts = block.samples, samples, block.samples - samples
        for panel, part in zip(panels, parts, strict=True):
            panel.content.add(part)
    other.finish()


def _scales(layout: Layout, one_gather: bool) -> tuple[Scale, Scale]:
    time, across = layout.axes[0], layout.axes[1] if len(layout.axes) == 2 or (one_gather and layout.section) else None
    along = (
        Scale(time.d, time.o or 0, time.label or "Time", time.unit or "")
        if time.d
        else Scale(1, 0, time.label or "Sample", "")
    )
    if across and across.d:
        return along, Scale(across.d, across.o or 0, across.label or "Axis 2", across.unit or "")
    return along, Scale(1, 1, "Trace", "")
