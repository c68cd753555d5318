"""Other libraries' containers, to readers and back. None is imported unless the caller has it already."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base.arrays import as_samples

if TYPE_CHECKING:
    from spef.io.reader import Reader
    from spef.io.traces import Traces

CONTAINERS = {
    "spef.io.traces": "Traces",
    "xarray": "DataArray",
    "dascore": "Patch",
    "obspy": "Stream",
    "obspy.core": "Trace",
}
LABELLED = {"DataArray": "npy", "Patch": "das"}
"""With the format that each is written in by default."""


def kind_of(data: object) -> str | None:
    loaded = {name: getattr(sys.modules.get(module), name, ()) for module, name in CONTAINERS.items()}
    return next((name for name, kind in loaded.items() if isinstance(data, kind)), None)


def is_container(data: object) -> bool:
    return kind_of(data) is not None


def is_place(source: object) -> bool:
    """A path, an open file, or None for the standard stream."""
    is_open_file = hasattr(source, "read") and not is_container(source)
    return source is None or isinstance(source, str | os.PathLike) or is_open_file


def listed(inputs: Any) -> list[Any]:
    """One input or several, as a list. Numbers are the samples of one input, but a list of arrays is several."""
    if is_place(inputs) or is_container(inputs) or not isinstance(inputs, Iterable):
        return [inputs]
    if isinstance(inputs, list | tuple):
        is_one_trace = bool(inputs) and np.isscalar(inputs[0]) and not is_place(inputs[0])
        return [inputs] if is_one_trace else list(inputs)
    holds_names = np.asarray(inputs).dtype.kind in "OU"
    return list(inputs) if holds_names else [inputs]


def as_readers(data: Any, beside: Any = None, *, to_write: bool = False) -> list[Reader]:
    """Of a container or an array: one for each rate. A second input is told what data it is `beside`."""
    from spef.io.traces import Traces, held

    kind = kind_of(data)
    if kind in LABELLED:
        from spef.jobs.objects.labelled import from_labelled

        return [*from_labelled(data, LABELLED[kind], beside if kind_of(beside) in LABELLED else None)]
    if kind in ("Stream", "Trace"):
        from spef.jobs.objects.streams import from_stream

        return [*from_stream(data)]
    return [held(data if kind else Traces(as_samples(data)), to_write=to_write)]


def like(original: Any, given: list[Any], results: list[Traces], fills: bool) -> Any:
    """The `results` for the readers that were `given`, in the kind of container, and with the coordinates, it had."""
    from spef.jobs.objects import labelled, streams

    match kind_of(original):
        case "DataArray":
            return labelled.to_data_array(original, given[0], results[0], fills)
        case "Patch":
            return labelled.to_patch(original, given[0], results[0], fills)
        case "Stream" | "Trace":
            return streams.to_stream(original, given, results, fills)
    return results[0]
