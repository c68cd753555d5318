"""Other libraries' containers, to `Traces` and back. None is imported unless the caller has it already."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from spef.base.arrays import as_samples

if TYPE_CHECKING:
    from spef.io.traces import Traces

KINDS = {
    "spef.io.traces": "Traces",
    "xarray": "DataArray",
    "dascore": "Patch",
    "obspy": "Stream",
    "obspy.core": "Trace",
}


def kind_of(data: object) -> str | None:
    return next(
        (name for module, name in KINDS.items() if isinstance(data, getattr(sys.modules.get(module), name, ()))), None
    )


def is_container(data: object) -> bool:
    return kind_of(data) is not None


def as_traces(data: Any) -> Traces:
    """Of a container or an array, with time as the last axis."""
    from spef.io.traces import Traces
    from spef.jobs.objects import labelled, streams

    match kind_of(data):
        case "Traces":
            return data
        case "DataArray":
            return labelled.from_data_array(data)
        case "Patch":
            return labelled.from_patch(data)
        case "Stream" | "Trace":
            return streams.from_stream(data)
    return Traces(as_samples(data))


def like(original: Any, given: Traces, result: Traces, fills: bool) -> Any:
    """`result` in the kind of container, and with the coordinates, of the `original` that `given` was made from."""
    from spef.jobs.objects import labelled, streams

    match kind_of(original):
        case "DataArray":
            return labelled.to_data_array(original, given, result)
        case "Patch":
            return labelled.to_patch(original, given, result)
        case "Stream" | "Trace":
            return streams.to_stream(original, given, result, fills)
    return result
