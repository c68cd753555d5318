"""spef.despike."""

from __future__ import annotations

from typing import Any, overload

from numpy.typing import ArrayLike

from spef.api._calling import Container, filtered
from spef.base.arrays import Floats
from spef.base.parameters import Place
from spef.base.units import Flag, Lengths, Seconds
from spef.methods.despike.function import on_array


@overload
def despike(  # type: ignore[overload-overlap]
    data: Container, *, strength: float | None = None, band: Lengths | None = None, gate: Lengths | None = None,
    cube: Flag | None = None, d1: Seconds | None = None, jobs: int | None = None, key: str | int | None = None,
    n2: int | str | None = None, component: str | int | None = None, noise: Place = None, flags: Place = None,
) -> Container: ...  # fmt: skip
@overload
def despike(
    data: ArrayLike, *, strength: float | None = None, band: Lengths | None = None, gate: Lengths | None = None,
    offsets: ArrayLike | None = None, cube: Flag | None = None, d1: Seconds | None = None, jobs: int | None = None,
) -> Floats: ...  # fmt: skip
def despike(
    data: Any, *, strength: float | None = None, band: Lengths | None = None, gate: Lengths | None = None,
    offsets: ArrayLike | None = None, cube: Flag | None = None, d1: Seconds | None = None, jobs: int | None = None,
    key: str | int | None = None, n2: int | str | None = None, component: str | int | None = None, noise: Place = None,
    flags: Place = None,
) -> Any:  # fmt: skip
    """Replace spikes, bursts, swell, blending noise, and noisy or reversed traces.

    Weak channels, which hold only faint noise, come out as zeros for `interp` to fill.

    Parameters
    ----------
    data
        An array shaped (..., traces, samples), `Traces`, an xarray DataArray, a DASCore Patch, or an ObsPy Stream.
    strength
        Divides the thresholds: more finds weaker noise, and 0 changes nothing. Default 1, at most 20.
    band
        Change only these frequencies, in Hz: two ends as in (0, 15), or four corners. It needs the time step.
    gate, offsets
        Change only these times: a start, or a start and an end, as in "0.4s,2s" or "0.2s+offset/1500"; and for such a
        gate on an array, each trace's offset.
    cube
        False treats each section on its own. By default, three axes or a post-stack survey are taken as a cube.
    d1
        The time step, in seconds or as "4ms". With it, lengths in samples may be times.
    jobs
        Threads; by default, the CPUs allowed. The result does not depend on them.
    key, n2
        Not for arrays: the header words whose change starts a gather, and the traces in a section.
    component
        Not for arrays: a header word whose values are processed apart.
    noise, flags
        Not for arrays: files for what was removed, and for a mask that is 0 where a sample changed.

    Returns
    -------
    The result in the kind and shape of `data`, as float32. All other samples keep their bits, so `result == data` is
    the mask that `interp` takes as `known`, and `data - result` is what was removed.

    Examples
    --------
    >>> data = spef.synth("stack", noise=0.02)
    >>> data[40, 150] = 100
    >>> edited = spef.despike(data)
    >>> bool(abs(edited[40, 150]) < 1), bool((edited == data).mean() > 0.999)
    (True, True)
    """
    return filtered("despike", on_array, locals())
