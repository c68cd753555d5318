"""spef.decon."""

from __future__ import annotations

from typing import Any, overload

from numpy.typing import ArrayLike

from spef.api._calling import Container, SecondInput, filtered
from spef.base.arrays import Floats
from spef.base.parameters import Path, Place
from spef.base.units import Flag, Length, Lengths, Seconds
from spef.methods.decon.function import on_array


@overload
def decon(  # type: ignore[overload-overlap]
    data: Container, *, method: str = "stream", na: Length | None = None, a: Lengths | None = None,
    gap: Length | None = None, gaps: SecondInput | None = None, memory: Lengths | None = None, eps: float | None = None,
    lambda1: float | None = None, lambda2: float | None = None, lambda3: float | None = None, symmetric: Flag = False,
    helix: Flag | None = None, inv: Flag = False, window: Length | None = None, pattern: SecondInput | None = None,
    adj: Flag = False, pef: Floats | Place = None, pnoise: float | None = None, gate: Lengths | None = None,
    band: Lengths | None = None, balance: Flag = False, cube: Flag | None = None, d1: Seconds | None = None,
    jobs: int | None = None, key: str | int | None = None, n2: int | str | None = None,
    component: str | int | None = None, save: Path | None = None, resume: Path | None = None, join: str | None = None,
) -> Container: ...  # fmt: skip
@overload
def decon(
    data: ArrayLike, *, method: str = "stream", na: Length | None = None, a: Lengths | None = None,
    gap: Length | None = None, gaps: ArrayLike | None = None, memory: Lengths | None = None, eps: float | None = None,
    lambda1: float | None = None, lambda2: float | None = None, lambda3: float | None = None, symmetric: Flag = False,
    helix: Flag | None = None, inv: Flag = False, window: Length | None = None, pattern: ArrayLike | None = None,
    adj: Flag = False, pef: Floats | None = None, pnoise: float | None = None, gate: Lengths | None = None,
    offsets: ArrayLike | None = None, band: Lengths | None = None, balance: Flag = False, cube: Flag | None = None,
    d1: Seconds | None = None, jobs: int | None = None,
) -> Floats: ...  # fmt: skip
def decon(
    data: Any, *, method: str = "stream", na: Length | None = None, a: Lengths | None = None, gap: Length | None = None,
    gaps: Any = None, memory: Lengths | None = None, eps: float | None = None, lambda1: float | None = None,
    lambda2: float | None = None, lambda3: float | None = None, symmetric: Flag = False, helix: Flag | None = None,
    inv: Flag = False, window: Length | None = None, pattern: Any = None, adj: Flag = False, pef: Floats | Place = None,
    pnoise: float | None = None, gate: Lengths | None = None, offsets: ArrayLike | None = None,
    band: Lengths | None = None, balance: Flag = False, cube: Flag | None = None, d1: Seconds | None = None,
    jobs: int | None = None, key: str | int | None = None, n2: int | str | None = None,
    component: str | int | None = None, save: Path | None = None, resume: Path | None = None, join: str | None = None,
) -> Any:  # fmt: skip
    """Deconvolve `data`, or find its prediction-error residual, or rebuild it from that.

    Axes that the filter does not run along hold independent gathers.

    Parameters
    ----------
    data
        An array shaped (..., traces, samples), `Traces`, an xarray DataArray, a DASCore Patch, or an ObsPy Stream.
    method, window
        "smooth" is for processing: its filters learn from both sides, and it has no inverse. "stream" is for live
        data, and for `inv`. The others are least squares: "stationary" over each gather, or "window" or "weighted"
        over the last `window` samples.
    na, a
        Coefficients along a trace; or instead the box of a helix filter, in samples, traces and sections.
    gap, gaps
        Samples skipped before the first coefficient; or an array of them, one for each trace or each sample.
        With "smooth", gap="auto" takes the autocorrelation's second zero crossing as the first lag.
    memory
        Samples that the filter remembers along each axis, or "auto". It suits data in any units.
    eps, lambda1, lambda2, lambda3
        Instead of `memory`, a fixed gamma in the data's units, or one for each axis. `eps` damps least squares.
    symmetric
        Ask the filter to predict backward as well as forward.
    helix
        With False, the box `a` stops at each trace's ends instead of running on into the next trace.
    inv
        Rebuild the data from a residual. With `pattern`, divide by the filter (a stable variation of it).
    pattern, adj
        Learn the filter on these other data, and apply it to `data` as a linear operator; or apply its adjoint.
    pef
        An array of shape `data.shape + (coefficients,)` that receives the filter at every sample.
    pnoise
        For "smooth": prewhitening, as a share of the power.
    gate, offsets
        For "smooth": the start and end of the times that design the filter, such as "mute+100ms" or
        "0.2s+offset/1500,3s"; and for such a gate on an array, each trace's offset.
    band
        For "smooth": the output's two or four corner frequencies in Hz, "auto", or "all" for the bare residual.
    balance
        For "smooth": restore each trace's rms.
    cube
        For "smooth": False treats the sections of a cube apart.
    d1
        The time step, in seconds or as "4ms". With it, lengths in samples may be times.
    jobs
        Threads; by default, the CPUs allowed. The result does not depend on them.
    key, n2
        Not for arrays: the header words whose change starts a gather, and the traces in a section.
    component
        Not for arrays: a header word whose values are processed apart.
    save, resume, join
        Not for arrays, which have `Filter`: files of the filter's state at the end and at the start, and whether
        the next piece adds "traces" or "time".

    Returns
    -------
    The result in the kind and shape of `data`, as float32.

    Examples
    --------
    >>> data = spef.synth("stack", noise=0.01)
    >>> residual = spef.decon(data, na=8)
    >>> bool(residual.std() < data.std() / 2)
    True
    >>> np.allclose(spef.decon(residual, na=8, inv=True), data, atol=1e-4)
    True
    """
    return filtered("decon", on_array, locals())
