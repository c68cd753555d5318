"""spef.plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base.units import Flag, Length, Lengths, Seconds
from spef.jobs.objects.containers import is_place, listed
from spef.jobs.plot.job import figure_of
from spef.jobs.plot.scaling import DEFAULT_PERCENTILE
from spef.programs import declared

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    inputs: Any, output: Any = ..., *, kind: str | Sequence[str] | None = None, title: str | None = None,
    labels: str | Sequence[str] | None = None, difference: Flag | None = None, clip: Lengths | None = None,
    pclip: Lengths = DEFAULT_PERCENTILE, color: str = "gray", width: float | None = None, height: float | None = None,
    tpow: float | None = None, agc: Length | None = None, min1: float | str | None = None,
    max1: float | str | None = None, min2: float | None = None, max2: float | None = None, x: str | None = None,
    lag: Length | None = None, frame: Lengths | None = None, gather: int | None = None, key: str | None = None,
    oformat: str | None = None, format: str | None = None, n1: int | None = None, n2: int | str | None = None,
    n3: int | None = None, d1: Seconds | None = None, dtype: str | None = None, endian: str | None = None,
    skip: int | None = None, lead: int | None = None, channels: str | None = None, start: str | None = None,
    end: str | None = None, component: str | int | None = None,
) -> Figure:  # fmt: skip
    """Draw one input, or a list of them side by side.

    Parameters
    ----------
    inputs
        Each is a path, an open binary file, None for stdin, an array, `Traces`, a DataArray, a Stream or a Patch.
    output, oformat
        A path or an open binary file to write as well, and "png", "pdf" or "svg". If the inputs are files, None stands
        for stdout.
    kind
        "grey", "wiggle", "graph", "spectrum", "autocorrelation" or "fk", or a list for a row of each; or "cube", for
        three slices.
    title, labels
        Plain text above the picture, and a name for each panel.
    difference
        Add the first input minus the second. By default it is added for two of one shape.
    clip, pclip
        From the scale's centre to its end: one for all panels, a list, or "each"; or the same as a percentile.
    color
        A matplotlib colour map.
    width, height
        In inches.
    tpow, agc
        Multiply by this power of time; divide by the rms in a window of this length.
    min1, max1, min2, max2
        What is drawn, in the values that the picture's axes show.
    x
        A header word, such as "offset", as the horizontal axis.
    lag
        The autocorrelation's length.
    frame
        Where a cube's slices meet: time, place along a line, and line.
    gather, key
        Only this gather, counting from 1; and the header words whose change starts one.
    format, n1, n2, n3, d1, dtype, endian, skip, lead, channels, start, end, component
        As for `read`.

    Returns
    -------
    The matplotlib figure.

    Examples
    --------
    >>> noisy = spef.synth("stack", noise=0.2)
    >>> figure = spef.plot([noisy, spef.denoise(noisy)], "compared.png", labels="before,after")
    >>> [panel.get_title() for panel in figure.axes][:3]
    ['before', 'after', 'difference']
    """
    options = declared("plot").given(locals(), "inputs", "output")
    for name, default in (("color", "gray"), ("pclip", DEFAULT_PERCENTILE)):  # or some kinds would warn of them
        if name in options and np.ndim(options[name]) == 0 and options[name] == default:
            del options[name]
    sources = listed(inputs)
    writes = output is not None or all(map(is_place, sources))
    return figure_of(sources, output if writes else ..., **options)
