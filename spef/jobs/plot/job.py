"""spef-plot: opens the inputs, reduces each to its panels, and writes the picture."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base import units
from spef.base.errors import ParameterError, import_extra, warn_user
from spef.base.needs import NARROW
from spef.base.parameters import Place, take
from spef.io.choice import Choice
from spef.io.chosen import chosen_from
from spef.io.companion import Companion
from spef.io.coordinates import names_of
from spef.io.geometry.neighbours import are_alone
from spef.io.layout import LONGEST_TRACE, Block, Layout
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.io.source import plain_place
from spef.io.traces import as_described
from spef.jobs.files import Files, Inputs, Say
from spef.jobs.objects.containers import as_readers, is_place
from spef.jobs.plot.reduction import Autocorrelations, Spectrum, Thumbnail, Wavenumbers
from spef.jobs.plot.scaling import Scaling
from spef.jobs.plot.slices import three_slices
from spef.jobs.plot.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spef.jobs.plot.drawing import Row

PICTURES = ("grey", "wiggle", "graph", "spectrum", "autocorrelation", "fk", "cube")
OTHER_NAMES = {"gray": "grey", "f-k": "fk", "acor": "autocorrelation"}
IMAGE_FORMATS = ("png", "pdf", "svg")
MOST_CHANNELS = 12
"""That are each drawn on axes of their own."""
USED_BY = {
    "color": ("grey", "autocorrelation", "fk", "cube"),
    **dict.fromkeys(("clip", "pclip"), ("grey", "wiggle", "graph", "cube")),
    "x": ("grey", "wiggle", "graph", "autocorrelation", "fk"),
    "lag": ("autocorrelation",),
    "frame": ("cube",),
}


def run(inputs: Inputs, say: Say, output: str | None = None, jobs: int | None = None, **options: Any) -> None:
    figure_of(inputs, output, **options)


def figure_of(inputs: Inputs, output: Any, **options: Any) -> Figure:
    """With `output` as ..., nothing is written."""
    import_extra("matplotlib", "plot")
    from spef.jobs.plot.drawing import Style, draw

    image_format = _image_format(output, options.pop("oformat", None))
    sides = [options.pop(name, None) for name in ("width", "height")]
    width, height = (None if side is None else units.number("width= or height", side) for side in sides)
    if not all(1 <= side <= 100 for side in (width, height) if side is not None):
        raise ParameterError("width= and height= are 1 to 100 inches")
    if options.get("key") not in (None, "auto", "none") and "gather" not in options:
        raise ParameterError("key= needs gather=, the number of the one to draw")

    with Files(options) as files:
        opened = [_open(files, source) for source in inputs or [None]]
        readers = [reader for rates in opened for reader in rates]
        if len(readers) > len(opened):
            units.refuse("a recording of several rates", difference=options.get("difference"))
            options["difference"] = False
        if files.description.component is not None:
            warn_user("component= has no effect on a picture; channels= chooses traces")
        kinds = _kinds(options.pop("kind", None), readers[0].layout, options)
        scaling = Scaling(**take(options, Scaling.__init__))
        style = Style(scaling, options.pop("title", None), options.pop("color", None), width, height)
        if output is ...:
            return draw(_rows(readers, kinds, **options), style)
        with Sink(plain_place(output), [identity for reader in readers for identity in reader.files]) as sink:
            figure = draw(_rows(readers, kinds, **options), style)
            sink.write(figure.stored(image_format))
    return figure


def _open(files: Files, source: Any) -> list[Reader]:
    """A reader for each rate."""
    if is_place(source):
        return list(files.each([source]))
    readers = [as_described(reader, files.description) for reader in as_readers(source)]
    if not files.description.chooses:
        return readers
    choice = Choice(files.description)
    readers = chosen_from(readers, choice)
    choice.check()
    if not readers:
        raise choice.nothing_in("in memory")
    return readers


def _image_format(output: Place, oformat: str | None) -> str:
    if output is ...:  # type: ignore[comparison-overlap]
        units.refuse("a figure that is not written", oformat=oformat)
    name = os.fspath(output) if isinstance(output, str | os.PathLike) else ""
    return units.choice("oformat", oformat or os.path.splitext(name)[1][1:].lower() or "png", IMAGE_FORMATS)


def _kinds(kind: Any, layout: Layout, options: dict[str, Any]) -> list[str]:
    named = units.per_axis(
        "kind", kind or ("graph" if _lone(layout) or _channels_apart(layout) else "grey"), len(PICTURES)
    )
    kinds = [units.choice("kind", OTHER_NAMES.get(name, name), PICTURES) for name in named]
    if "cube" in kinds:
        others = {name: options.get(name) for name in ("gather", "x", "min2", "max2", "difference")}
        units.refuse("kind=cube", **others, kind=len(kinds) > 1)
    for name, users in USED_BY.items():
        if name in options and not set(users) & set(kinds) and not (name == "x" and {"min2", "max2"} & set(options)):
            warn_user(f"{name}= has no effect on kind={','.join(kinds)}")
    return kinds


def _rows(
    readers: list[Reader], kinds: list[str], labels: Any = None, difference: bool | None = None, lag: Any = None,
    frame: Any = None, **viewing: Any,
) -> list[Row]:  # fmt: skip
    """A row of panels for each kind; or for each cube, its slices."""
    from spef.jobs.plot.drawing import Panel, Row

    views = [View(reader.layout, **viewing, centred="graph" not in kinds) for reader in readers]
    if difference is None:
        layouts = [reader.layout for reader in readers]
        difference = len(readers) == 2 and not views[0].in_gathers and kinds[0] in PICTURES[:3] and _alike(*layouts)
    elif difference and len(readers) < 2:
        raise ParameterError("difference=y needs two inputs or more")
    names = _names(readers, labels, difference)
    if kinds == ["cube"]:
        cubes = (three_slices(reader.blocks(), view, frame) for reader, view in zip(readers, views, strict=True))
        return [
            Row("cube", [Panel(f"{name}: {title}".removeprefix(": "), *rest) for title, *rest in slices])  # type: ignore[arg-type]
            for name, slices in zip(names, cubes, strict=True)
        ]

    views += views[:1] * difference
    contents = [[_reduction(kind, lag, view.layout) for kind in kinds] for view in views]
    for number, reader in enumerate(readers):
        if not (difference and number == 1):  # the second is read in step with the first
            paired = difference and number == 0
            targets = [(views[i], contents[i]) for i in ([0, 1, -1] if paired else [number])]
            _reduce(reader, readers[1] if paired else None, targets)

    def panel(name: str, view: View, content: Any) -> Panel:
        time = view.time._replace(origin=0, label="Lag") if isinstance(content, Autocorrelations) else view.time
        return Panel(name, time, view.across, content)

    rows = [Row(kind, list(map(panel, names, views, row))) for kind, *row in zip(kinds, *contents, strict=True)]
    return [_by_channel(row, views) if row.kind == "graph" else row for row in rows]


def _channels_apart(layout: Layout) -> list[str]:
    """The names of channels that each get their own axes: a few that are not neighbours, or too few for a section."""
    names = names_of(layout.coordinates) or []
    most = MOST_CHANNELS if are_alone(layout, None) else NARROW
    return names if len(names) == layout.traces and len(names) <= most else []


def _by_channel(row: Row, views: list[View]) -> Row:
    """Each channel of all the inputs in turn."""
    names = [_channels_apart(view.layout) for view in views]
    if not all(names):
        return row
    found: dict[str, list[Any]] = {}
    for panel, own in zip(row.panels, names, strict=True):
        for number, place in enumerate(panel.content.places):
            name = own[round((place - panel.across.origin) / panel.across.step)]
            one = panel._replace(name=f"{panel.name}: {name}".removeprefix(": "), content=panel.content.trace(number))
            found.setdefault(name, []).append(one)
    return row._replace(panels=[panel for panels in found.values() for panel in panels], shares_scale=False)


def _names(readers: list[Reader], labels: Any, difference: bool) -> list[str]:
    unnamed = ("stdin", "in memory")
    names = [os.path.basename(reader.name) * (reader.name not in unnamed) for reader in readers]
    names = [name or (f"input {number}" if len(readers) > 1 else "") for number, name in enumerate(names, 1)]
    names += ["difference"] * difference
    chosen = labels.split(",") if isinstance(labels, str) else list(labels or ())
    if len(chosen) > len(names):
        warn_user(f"labels= names {len(chosen)} panels, and there are {len(names)}")
    return (chosen + names[len(chosen) :])[: len(names)]


def _reduction(kind: str, lag: Any, layout: Layout) -> Any:
    if kind == "autocorrelation":
        return Autocorrelations(None if lag is None else units.whole("lag", lag, layout.seconds, time=True, least=1))
    if kind == "fk" and _lone(layout):
        raise ParameterError("kind=fk needs several traces")
    return {"spectrum": Spectrum, "fk": Wavenumbers}.get(kind, Thumbnail)()


def _reduce(reader: Reader, second: Reader | None, targets: list[tuple[View, list[Any]]]) -> None:
    """One input into its reductions; or two and their difference, which has the first's gain."""
    is_endless = _lone(reader.layout) and not 0 < (reader.layout.n1 or 0) <= LONGEST_TRACE
    blocks: Iterator[Block] = reader.blocks(pieces=is_endless)
    if second:
        role = "for the difference (difference=n leaves it out), "
        blocks = Companion(role, second, reader.layout, reader.name).attach("second", blocks)
    done = 0
    for block, places in targets[0][0].chosen(blocks, reader.name):
        for view, _ in targets[:2]:
            view.follow_delay(block)
        parts = [(block.samples, targets[0][0].gain(block.samples, done))]
        if block.beside:
            other = block.beside["second"]
            with np.errstate(all="ignore"):
                parts += [(other, targets[1][0].gain(other, done)), (block.samples - other, (0, parts[0][1][1]))]
        for (view, reductions), (samples, gain) in zip(targets, parts, strict=True):
            shown = view.shown(samples, gain, done)
            for reduction in reductions if shown.size else ():
                reduction.add(shown, places)
        done += block.samples.size * (block.samples.ndim == 1)


def _lone(layout: Layout) -> bool:
    return layout.n1 is None or layout.traces == 1


def _alike(first: Layout, second: Layout) -> bool:
    return first.n1 == second.n1 and (first.traces == second.traces or None in (first.traces, second.traces))
