"""spef.extrap."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from spef.api._calling import Container, filtered
from spef.base.arrays import Floats, Mask
from spef.base.units import Length, Lengths, Seconds
from spef.methods.extrap.function import on_array

if TYPE_CHECKING:
    pass


@overload
def extrap(  # type: ignore[overload-overlap]
    data: Container, *, right: int | None = None, left: int | None = None, bottom: Length | None = None,
    damp: float | None = None, method: str | None = None, a: Lengths | None = None, memory: Lengths | None = None,
    eps: float | None = None, d1: Seconds | None = None, jobs: int | None = None, key: str | int | None = None,
    n2: int | str | None = None, component: str | int | None = None,
) -> Container: ...  # fmt: skip
@overload
def extrap(
    data: ArrayLike, *, right: int | None = None, left: int | None = None, bottom: Length | None = None,
    offsets: ArrayLike | None = None, delay: Length | None = None, damp: float | None = None, method: str | None = None,
    a: Lengths | None = None, memory: Lengths | None = None, eps: float | None = None, d1: Seconds | None = None,
    jobs: int | None = None,
) -> Floats: ...  # fmt: skip
def extrap(
    data: Any, *, right: int | None = None, left: int | None = None, bottom: Length | None = None,
    offsets: ArrayLike | None = None, delay: Length | None = None, damp: float | None = None, method: str | None = None,
    a: Lengths | None = None, memory: Lengths | None = None, eps: float | None = None, d1: Seconds | None = None,
    jobs: int | None = None, key: str | int | None = None, n2: int | str | None = None,
    component: str | int | None = None,
) -> Any:  # fmt: skip
    """Extend each gather past its edges.

    Parameters
    ----------
    data
        An array shaped (..., traces, samples), `Traces`, an xarray DataArray, a DASCore Patch, or an ObsPy Stream.
    right, left, bottom
        Traces to add on each side, and samples to add to each trace. With none of them, 10 traces go on the right.
    offsets, delay
        For an array: each trace's offset, and the first sample's time in samples or as "1.2s". They place the events'
        hyperbolas.
    damp
        New trace k fades by (1 - damp) ** (k * (k + 1) / 2). Left out, it is 0.001; for "rows" and `bottom`, 0.005.
    method
        "local" follows the events' curves, and "rows" streams filters. Left out, it is "rows" only with a rate.
    a
        The filter's box, in samples and traces.
    memory, eps
        The rate of "rows": traces that each time's filter remembers, or a fixed gamma in the data's units.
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
    The larger gathers, in the kind of `data`, as float32. The given samples keep their bits.

    Examples
    --------
    >>> shot = spef.synth("shot", n1=300, n2=40)
    >>> wider = spef.extrap(shot, left=3, bottom="80ms", d1=0.004)
    >>> wider.shape, np.array_equal(wider[3:, :300], shot)
    ((43, 320), True)
    """
    return filtered("extrap", on_array, locals(), lambda mask, result: _wider(mask, result, int(left or 0)))


def _wider(mask: Mask, result: Floats, left: int) -> Mask:
    wider = np.zeros(np.atleast_2d(result).shape, bool)
    wider[..., left : left + np.atleast_2d(mask).shape[-2], : mask.shape[-1]] = mask
    return wider.reshape(result.shape)
