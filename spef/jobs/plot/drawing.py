"""Draws reduced data with matplotlib, which needs no display for it."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spef.base.arrays import Floats
from spef.base.errors import ParameterError, import_extra
from spef.jobs.plot.reduction import Spectrum, Thumbnail

MOST_WIGGLES, MOST_GRAPHS = 80, 6


class Scale(NamedTuple):
    step: float
    origin: float
    label: str
    unit: str

    def __str__(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def values(self, count: int, stride: int) -> Floats:
        return self.origin + self.step * stride * np.arange(count)


class Panel(NamedTuple):
    name: str
    time: Scale
    across: Scale
    content: Thumbnail | Spectrum


class Style(NamedTuple):
    kind: str
    title: str | None
    clip: float | None
    pclip: float
    color: str
    width: float | None
    height: float | None


def draw(panels: Sequence[Panel], style: Style, image_format: str) -> bytes:
    matplotlib = import_extra("matplotlib", "plot")
    from matplotlib.figure import Figure

    if style.color not in matplotlib.colormaps:
        raise ParameterError(f"color={style.color} is not a matplotlib colour map; try gray, seismic or viridis")
    settings = {"text.parse_math": False, "text.usetex": False, "svg.hashsalt": "spef", "svg.fonttype": "none"}
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore", category=UserWarning):
        count = len(panels)
        size = {"spectrum": (7, 4), "graph": (9, 1 + 1.7 * count)}.get(style.kind, (2.5 + 3.5 * count, 6))
        figure = Figure((style.width or size[0], style.height or size[1]), dpi=110, layout="constrained")
        if style.kind == "spectrum":
            _spectra(figure.subplots(), panels)
        else:
            _sections(figure, panels, style)
        if style.title:
            figure.suptitle(_printable(style.title))
        picture = io.BytesIO()
        undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(image_format)
        figure.savefig(picture, format=image_format, metadata=undated)
    return picture.getvalue()


def _printable(text: object) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def _sections(figure: Any, panels: Sequence[Panel], style: Style) -> None:
    thumbnails = [panel.content for panel in panels if isinstance(panel.content, Thumbnail)]
    sizes = np.abs(np.concatenate([thumbnails[0].image.ravel(), [0]]).astype(np.float64))
    clip = style.clip or (float(np.percentile(sizes[sizes > 0], style.pclip)) if sizes.any() else 1)
    graph, same_time = style.kind == "graph", len({panel.time for panel in panels}) == 1
    shape = (len(panels), 1) if graph else (1, len(panels))
    grid = figure.subplots(*shape, squeeze=False, sharex=graph and same_time, sharey=graph or same_time).ravel()
    for axes, panel, thumbnail in zip(grid, panels, thumbnails, strict=True):
        image = thumbnail.image.astype(np.float64)
        t, x = (
            panel.time.values(image.shape[1], thumbnail.sample_step),
            panel.across.values(len(image), thumbnail.trace_step),
        )
        dt, dx = panel.time.step * thumbnail.sample_step, panel.across.step * thumbnail.trace_step
        if graph:
            _graph(axes, image, t, x, panel, style.clip)
        elif style.kind == "wiggle":
            _wiggles(axes, image / clip, t, x, dx)
            axes.set_ylim(t[-1] + dt / 2, t[0] - dt / 2)
        else:
            extent = (x[0] - dx / 2, x[-1] + dx / 2, t[-1] + dt / 2, t[0] - dt / 2)
            shown = axes.imshow(image.T, cmap=style.color, vmin=-clip, vmax=clip, extent=extent, aspect="auto")
        axes.set_title(_printable(panel.name), fontsize="medium")
        axes.set(
            xlabel=_printable(panel.time if graph else panel.across),
            ylabel="Amplitude" if graph else _printable(panel.time),
        )
        if same_time:
            axes.label_outer()
    if style.kind == "grey":
        figure.colorbar(shown, ax=grid, aspect=40, pad=0.02)


def _graph(axes: Any, image: Floats, t: Floats, x: Floats, panel: Panel, clip: float | None) -> None:
    for row in range(0, len(image), -(-len(image) // MOST_GRAPHS)):
        axes.plot(t, image[row], linewidth=0.8, label=_printable(f"{panel.across.label} {x[row]:g}"))
    axes.margins(x=0)
    if clip:
        axes.set_ylim(-clip, clip)
    if len(image) > 1:
        axes.legend(fontsize="x-small", loc="upper right", ncols=MOST_GRAPHS)


def _wiggles(axes: Any, image: Floats, t: Floats, x: Floats, dx: float) -> None:
    stride = -(-len(image) // MOST_WIGGLES)
    for place, trace in zip(x[::stride], image[::stride], strict=True):
        swing = place + dx * stride * trace.clip(-2, 2)
        axes.fill_betweenx(t, place, swing, where=trace > 0, interpolate=True, color="black", linewidth=0)
        axes.plot(swing, t, color="black", linewidth=0.4)
    axes.set_xlim(x[0] - 2 * dx * stride, x[-1] + 2 * dx * stride)


def _spectra(axes: Any, panels: Sequence[Panel]) -> None:
    spectra = [panel.content.result() for panel in panels if isinstance(panel.content, Spectrum)]
    peak = max(power.max() for _, power in spectra) or 1
    lines = [
        axes.plot(cycles / abs(panel.time.step), 10 * np.log10(np.maximum(power / peak, 1e-12)), linewidth=1)[0]
        for panel, (cycles, power) in zip(panels, spectra, strict=True)
    ]
    unit = {"s": "Hz", "ms": "kHz", "": "cycles per unit"}.get(panels[0].time.unit, f"1/{panels[0].time.unit}")
    axes.set(xlabel=_printable(f"Frequency ({unit})"), ylabel="Power (dB)")
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    axes.legend(lines, [_printable(panel.name) for panel in panels])
