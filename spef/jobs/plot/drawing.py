"""Draws reduced data with matplotlib, which needs no display for it."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from spef.base.arrays import Floats
from spef.base.errors import ParameterError, warn_user
from spef.base.text import printable
from spef.jobs.plot.reduction import MOST_TRACES, Spectrum, Thumbnail, Wavenumbers
from spef.jobs.plot.scaling import Range, Scaling
from spef.jobs.plot.view import Scale

WIGGLES_PER_INCH = 30
"""More would run together."""
MOST_GRAPHS = 6
"""More in one panel could not be told apart."""
WIGGLE_REACH = 2
"""In traces. A larger swing is cut off, so that it does not hide its neighbours."""
AUTOCORRELATION_CLIP = 0.3
"""Side lobes and multiples, which are what is looked for, lie well below the peak of 1."""
FK_DECIBELS = 50
"""Shown below the peak: down to the aliases of a strong event."""
DOTS_PER_INCH = 110
_PLAIN_TEXT: Any = {"text.parse_math": False, "text.usetex": False, "svg.hashsalt": "spef", "svg.fonttype": "none"}


class Panel(NamedTuple):
    name: str
    time: Scale
    across: Scale
    content: Any
    """A reduction of the kind that its row draws."""


class Row(NamedTuple):
    kind: str
    panels: list[Panel]
    shares_scale: bool = True


class Style(NamedTuple):
    scaling: Scaling
    title: str | None
    color: str | None
    width: float | None
    height: float | None


class Picture(Figure):
    """Shows itself in a notebook, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return self.stored("png")

    def stored(self, image_format: str) -> bytes:
        picture = io.BytesIO()
        undated: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(image_format)
        with _settings():
            self.savefig(picture, format=image_format, metadata=undated)
        return picture.getvalue()


@contextlib.contextmanager
def _settings() -> Iterator[None]:
    with matplotlib.rc_context(_PLAIN_TEXT), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*(Glyph|constrained_layout|identical|singular|legend)", UserWarning)
        yield


def draw(rows: Sequence[Row], style: Style) -> Picture:
    if style.color is not None and style.color not in matplotlib.colormaps:
        raise ParameterError(f"color={style.color} is not a matplotlib colour map; try gray, seismic or viridis")
    widths, heights = zip(*map(_size, rows), strict=True)
    size = style.width or max(widths), style.height or sum(heights)
    with _settings():
        figure = Picture(size, dpi=DOTS_PER_INCH, layout="constrained")
        parts: Any = figure.subfigures(len(rows), 1, height_ratios=heights) if len(rows) > 1 else [figure]
        ranges = iter(_ranges(rows, style.scaling))
        for part, row in zip(parts, rows, strict=True):
            if row.kind == "spectrum":
                _spectra(part.subplots(), row.panels)
            elif row.kind == "fk":
                _wavenumbers(part, row.panels, style.color or "viridis")
            else:
                _sections(part, row, next(ranges), style, size[0] / len(row.panels))
        if style.title:
            figure.suptitle(printable(style.title))
    return figure


def _size(row: Row) -> tuple[float, float]:
    """In inches."""
    count = len(row.panels)
    heights = {"fk": 4, "autocorrelation": 3.5, "cube": 4.5}
    sizes = {"spectrum": (7, 4), "graph": (9, 1 + (1.7 if row.shares_scale else 1.1) * count)}
    return sizes.get(row.kind, (2.5 + 3.5 * count, heights.get(row.kind, 6)))


def _ranges(rows: Sequence[Row], scaling: Scaling) -> Iterator[list[Range]]:
    """For each row of sections. A cube's three slices count as one panel."""
    cubes = [np.concatenate([p.content.image.ravel() for p in row.panels]) for row in rows if row.kind == "cube"]
    of_cubes = iter(scaling.ranges(cubes) if cubes else [])
    for row in rows:
        if row.kind == "cube":
            yield [next(of_cubes)] * len(row.panels)
        elif row.kind == "autocorrelation":
            yield [Range(0, AUTOCORRELATION_CLIP)] * len(row.panels)
        elif row.kind not in ("spectrum", "fk"):
            yield scaling.ranges([panel.content.image for panel in row.panels])


def _sections(figure: Any, row: Row, ranges: list[Range], style: Style, inches: float) -> None:
    graph, same_time = row.kind == "graph", len({panel.time for panel in row.panels}) == 1
    same_scale = row.shares_scale and len(set(ranges)) == 1
    shape = (len(row.panels), 1) if graph else (1, len(row.panels))
    grid = figure.subplots(*shape, squeeze=False, sharex=graph and same_time, sharey=same_scale if graph else same_time)
    for axes, panel, scale in zip(grid.ravel(), row.panels, ranges, strict=True):
        content: Thumbnail = panel.content
        image, name = content.image.astype(np.float64), panel.name
        t = panel.time.values(content.sample_step * np.arange(image.shape[1]))
        dt = panel.time.step * content.sample_step
        if graph:
            name += _every(_graph(axes, content.with_gaps, t, panel) * content.trace_step, panel)
            if style.scaling.clips:
                axes.set_ylim(scale.centre - scale.clip, scale.centre + scale.clip)
        elif row.kind == "wiggle":
            swings = np.where(image == 0, 0, image - scale.centre) / scale.clip
            name += _every(_wiggles(axes, swings, t, _places(axes, content), inches) * content.trace_step, panel)
            axes.set_ylim(t[-1] + dt / 2, t[0] - dt / 2)
        else:
            limits = {"vmin": scale.centre - scale.clip, "vmax": scale.centre + scale.clip}
            shown = _image(axes, image, (t[-1] + dt / 2, t[0] - dt / 2), _places(axes, content), style.color, limits)
            if not same_scale or panel is row.panels[-1]:
                figure.colorbar(shown, ax=grid if same_scale else axes, aspect=40, pad=0.02)
        axes.set_title(printable(name.strip()), fontsize="medium")
        across, down = (panel.time, "Amplitude") if graph else (panel.across, panel.time)
        axes.set(xlabel=printable(across), ylabel=printable(down))
        if same_time:
            axes.label_outer()


def _every(stride: int, panel: Panel) -> str:
    """For the title, and as a warning."""
    if stride == 1:
        return ""
    advice = "for all, choose fewer with gather=, min2= and max2=, or give a larger width="
    warn_user(f"1 trace in {stride} of {panel.name or 'the input'} is drawn; {advice}")
    return f" (1 trace in {stride})"


def _places(axes: Any, content: Thumbnail) -> Floats:
    """Where the traces go. If their values do not run one way, they go side by side and the ticks name the values."""
    values, steps = content.places, np.diff(content.places)
    if (steps > 0).all() or (steps < 0).all():
        return values
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda i, _: f"{values[int(i)]:g}" if 0 <= i < len(values) else ""))
    return np.arange(len(values), dtype=np.float64)


def _image(
    axes: Any, image: Floats, ends: tuple[float, float], x: Floats, color: str | None, limits: dict[str, float]
) -> Any:
    """Traces at uneven places are put on a fine grid, with blanks where none is near."""
    usual = float(np.median(np.diff(x))) if len(x) > 1 else 1
    extent = (x[0] - usual / 2, x[-1] + usual / 2, *ends)
    if not np.allclose(np.diff(x), usual, rtol=1e-3):
        fine = np.linspace(extent[0], extent[1], 2 * MOST_TRACES + 1)[1::2]
        nearest = np.searchsorted((x[1:] + x[:-1]) / 2 / usual, fine / usual)
        image = np.where((abs(x[nearest] - fine) <= abs(usual))[:, None], image[nearest], np.nan)
    return axes.imshow(image.T, cmap=color or "gray", extent=extent, aspect="auto", **limits)


def _graph(axes: Any, image: Floats, t: Floats, panel: Panel) -> int:
    """Returns the stride of the traces drawn."""
    stride = -(-len(image) // MOST_GRAPHS)
    for place, trace in zip(panel.content.places[::stride], image[::stride], strict=True):
        axes.plot(t, trace, linewidth=0.8, label=printable(f"{panel.across.label} {place:g}"))
    axes.margins(x=0)
    if len(image) > 1:
        axes.legend(fontsize="x-small", loc="upper right", ncols=MOST_GRAPHS)
    return stride


def _wiggles(axes: Any, image: Floats, t: Floats, x: Floats, inches: float) -> int:
    """Returns the stride of the traces drawn."""
    stride = int(np.ceil(len(image) / (WIGGLES_PER_INCH * inches)))
    dx = stride * (float(np.median(np.diff(x))) if len(x) > 1 else 1)
    for place, trace in zip(x[::stride], image[::stride], strict=True):
        swing = place + dx * trace.clip(-WIGGLE_REACH, WIGGLE_REACH)
        axes.fill_betweenx(t, place, swing, where=trace > 0, interpolate=True, color="black", linewidth=0)
        axes.plot(swing, t, color="black", linewidth=0.4)
    axes.set_xlim(x[0] - WIGGLE_REACH * dx, x[-1] + WIGGLE_REACH * dx)
    return stride


def _frequency(time: Scale) -> str:
    units = {"s": "Hz", "ms": "kHz", "us": "MHz", "ns": "GHz", "": "cycles per unit"}
    return printable(f"Frequency ({units.get(time.unit, f'1/{time.unit}')})")


def _decibels(power: Floats, peak: float) -> Floats:
    return 10 * np.log10(np.maximum(power / (peak or 1), 1e-12))


def _spectra(axes: Any, panels: Sequence[Panel]) -> None:
    contents: list[Spectrum] = [panel.content for panel in panels]
    spectra = [content.result() for content in contents]
    peak = max(power.max() for _, power in spectra)
    lines = [
        axes.plot(cycles / abs(panel.time.step), _decibels(power, peak), linewidth=1)[0]
        for panel, (cycles, power) in zip(panels, spectra, strict=True)
    ]
    axes.set(xlabel=_frequency(panels[0].time), ylabel="Power (dB)")
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    axes.legend(lines, [printable(panel.name) for panel in panels])


def _wavenumbers(figure: Any, panels: Sequence[Panel], color: str) -> None:
    contents: list[Wavenumbers] = [panel.content for panel in panels]
    spectra = [content.result() for content in contents]
    peak = max(power.max() for *_, power in spectra)
    grid = figure.subplots(1, len(panels), squeeze=False, sharey=True).ravel()
    for axes, panel, (cycles, wavenumbers, power) in zip(grid, panels, spectra, strict=True):
        k, top = wavenumbers / panel.content.spacing, (cycles[-1] or 0.5) / abs(panel.time.step)
        shown = axes.imshow(
            _decibels(power, peak).T, cmap=color, vmin=-FK_DECIBELS, vmax=0, extent=(k[0], k[-1], top, 0), aspect="auto"
        )
        per = panel.across.unit or ("trace" if panel.across.label == "Trace" else f"unit of {panel.across.label}")
        axes.set_title(printable(panel.name), fontsize="medium")
        axes.set(xlabel=printable(f"Wavenumber (cycles per {per})"), ylabel=_frequency(panel.time))
        axes.label_outer()
    figure.colorbar(shown, ax=grid, aspect=40, pad=0.02, label="Power (dB)")
