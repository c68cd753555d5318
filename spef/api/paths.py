"""spef.paths."""

from __future__ import annotations

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from spef.api._calling import Container, filtered
from spef.base.arrays import Floats, Mask
from spef.base.parameters import Place
from spef.base.units import Flag, Lengths, Seconds
from spef.methods.paths.walker import on_array


@overload
def paths(  # type: ignore[overload-overlap]
    data: Container, *, path: str | ArrayLike | None = None, a: Lengths | None = None,
    memory: float | str | None = None, eps: float | str | None = None, reverse: Flag = False, prediction: Flag = False,
    separate: Flag = False, table: list[dict[str, Any]] | Place | None = None, d1: Seconds | None = None,
    jobs: int | None = None, key: str | int | None = None, n2: int | str | None = None,
    component: str | int | None = None,
) -> Container: ...  # fmt: skip
@overload
def paths(
    data: ArrayLike, *, path: str | ArrayLike | None = None, a: Lengths | None = None,
    memory: float | str | None = None, eps: float | str | None = None, reverse: Flag = False, prediction: Flag = False,
    separate: Flag = False, table: list[dict[str, Any]] | None = None, d1: Seconds | None = None,
    jobs: int | None = None,
) -> Floats: ...  # fmt: skip
def paths(
    data: Any, *, path: str | ArrayLike | None = None, a: Lengths | None = None, memory: float | str | None = None,
    eps: float | str | None = None, reverse: Flag = False, prediction: Flag = False, separate: Flag = False,
    table: Any = None, d1: Seconds | None = None, jobs: int | None = None, key: str | int | None = None,
    n2: int | str | None = None, component: str | int | None = None,
) -> Any:  # fmt: skip
    """The residual of a 2-D filter that is streamed along paths through each section, averaged over the paths.

    Parameters
    ----------
    data
        An array shaped (..., traces, samples), `Traces`, an xarray DataArray, a DASCore Patch, or an ObsPy Stream.
    path
        Names from nsn, wew, clockwise, anticlockwise and hilbert, each also with "-reversed"; or an array of
        (sample, trace) pairs. Default "all".
    a
        The filter's box, in samples and traces. Default (5, 5).
    memory, eps
        Steps that the filter remembers, or instead a fixed gamma in the data's units. With "auto", or with neither,
        the best is found for each path.
    reverse
        Walk each path backward.
    prediction
        Return the prediction instead of the residual.
    separate
        Keep the paths apart, on a new axis before the last two.
    table
        A list that receives a dict of statistics for each path; with headers, also a file for them.
    d1
        The time step, in seconds or as "4ms". With it, lengths in samples may be times.
    jobs
        Threads; by default, the CPUs allowed. The result does not depend on them.
    key, n2
        Not for arrays: the header words whose change starts a gather, and the traces in a section.
    component
        Not for arrays: a header word whose values are processed apart.

    Returns
    -------
    The residual, in the kind of `data`, as float32.

    Examples
    --------
    >>> table = []
    >>> spef.paths(spef.synth("texture", n1=40, n2=30), path="nsn,hilbert", separate=True, table=table).shape
    (2, 30, 40)
    >>> [row["path"] for row in table]
    ['nsn', 'hilbert', 'average']
    """
    table = [] if table is None else table  # or the job would print it
    return filtered("paths", on_array, locals(), _for_each_path)


def _for_each_path(mask: Mask, result: Floats) -> Mask:
    return np.broadcast_to(mask[..., None, :, :] if 1 < mask.ndim < result.ndim else mask, result.shape)
