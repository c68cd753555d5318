"""spef.denoise."""

from __future__ import annotations

from typing import Any, overload

from numpy.typing import ArrayLike

from spef.api._calling import Container, filtered
from spef.base.arrays import Floats
from spef.base.parameters import Place
from spef.base.units import Flag, Lengths, Seconds
from spef.methods.denoise.function import on_array


@overload
def denoise(  # type: ignore[overload-overlap]
    data: Container, *, method: str | None = None, a: Lengths | None = None, gap: int | None = None,
    memory: float | None = None, strength: float | None = None, stripes: Flag = False, cube: Flag | None = None,
    d1: Seconds | None = None, jobs: int | None = None, key: str | int | None = None, n2: int | str | None = None,
    component: str | int | None = None, noise: Place = None,
) -> Container: ...  # fmt: skip
@overload
def denoise(
    data: ArrayLike, *, method: str | None = None, a: Lengths | None = None, gap: int | None = None,
    memory: float | None = None, strength: float | None = None, stripes: Flag = False, cube: Flag | None = None,
    d1: Seconds | None = None, jobs: int | None = None,
) -> Floats: ...  # fmt: skip
def denoise(
    data: Any, *, method: str | None = None, a: Lengths | None = None, gap: int | None = None,
    memory: float | None = None, strength: float | None = None, stripes: Flag = False, cube: Flag | None = None,
    d1: Seconds | None = None, jobs: int | None = None, key: str | int | None = None, n2: int | str | None = None,
    component: str | int | None = None, noise: Place = None,
) -> Any:  # fmt: skip
    """Attenuate random noise, by prediction from the traces on both sides.

    Parameters
    ----------
    data
        An array shaped (..., traces, samples), `Traces`, an xarray DataArray, a DASCore Patch, or an ObsPy Stream.
    method
        "wiener", the default, judges the noise locally and filters in two stages. "stream" is faster, with one stage
        and one noise spectrum.
    a
        The filter's extent in samples, traces and sections, centred on the output. Left out, it starts from
        (11, 9, 3), and grows for finely sampled data and for shared noise.
    gap
        Nearest traces left out on each side, for noise that they share with the output. By default "wiener"
        finds how many, and "stream" takes 0.
    memory
        Traces that the filter remembers. Left out, it is 20, or 60 where the noise is shared.
    strength
        Scales the estimate of the noise: 0 removes nothing, and a large value all that is unpredictable. Default 1.
    stripes
        Remove what all traces share at each time.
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
    noise
        Not for arrays: a file for what was removed, which is `data` minus the result.

    Returns
    -------
    The signal, in the kind and shape of `data`, as float32.

    Examples
    --------
    >>> clean, noisy = spef.synth("stack"), spef.synth("stack", noise=0.2)
    >>> bool((spef.denoise(noisy) - clean).std() < (noisy - clean).std() / 2)
    True
    """
    return filtered("denoise", on_array, locals())
