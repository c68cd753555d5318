"""spef.subtract."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

from numpy.typing import ArrayLike

from spef.api._calling import Container, SecondInput, filtered
from spef.base.arrays import Floats
from spef.base.parameters import Place
from spef.base.units import Length, Lengths, Seconds
from spef.methods.subtract.function import on_array


@overload
def subtract(  # type: ignore[overload-overlap]
    data: Container, model: SecondInput | Sequence[SecondInput] | None = None, *, method: str | None = None,
    cut: float | None = None, na: Length | None = None, memory: Lengths | None = None, strength: float | None = None,
    d1: Seconds | None = None, jobs: int | None = None, key: str | int | None = None, n2: int | str | None = None,
    component: str | int | None = None, noise: Place = None,
) -> Container: ...  # fmt: skip
@overload
def subtract(
    data: ArrayLike, model: ArrayLike | Sequence[ArrayLike] | None = None, *, method: str | None = None,
    cut: float | None = None, na: Length | None = None, memory: Lengths | None = None, strength: float | None = None,
    d1: Seconds | None = None, jobs: int | None = None,
) -> Floats: ...  # fmt: skip
def subtract(
    data: Any, model: Any = None, *, method: str | None = None, cut: float | None = None, na: Length | None = None,
    memory: Lengths | None = None, strength: float | None = None, d1: Seconds | None = None, jobs: int | None = None,
    key: str | int | None = None, n2: int | str | None = None, component: str | int | None = None, noise: Place = None,
) -> Any:  # fmt: skip
    """Remove multiples, ground roll or other coherent noise, given an imperfect model of it.

    Parameters
    ----------
    data
        An array shaped (..., traces, samples), `Traces`, an xarray DataArray, a DASCore Patch, or an ObsPy Stream.
    model
        A model of the noise in the data's shape, or a list of them. Its units do not matter.
    method
        "match" for a model with the noise's own events; "pattern" for one with only its slopes and band. Left out, it
        is "pattern" only with `cut`.
    cut
        For ground roll: the model is the data's own band below this frequency, in Hz. It needs the time step. With
        `model`, it ends that model's band.
    na
        For "match": the filter's length. By default, two of the model's dominant periods.
    memory
        For "match": the samples and the traces over which the filter holds. By default, chosen from the data.
    strength
        For "pattern": scales the noise's power, so that more removes more. Default 1.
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
    >>> primaries, multiples = spef.synth("stack", n1=300, n2=64), spef.synth("shot", n1=300, n2=64)
    >>> late_and_weak = 0.5 * np.roll(multiples, 2, axis=1)
    >>> found = spef.subtract(primaries + multiples, late_and_weak)
    >>> bool((found - primaries).std() < multiples.std() / 3)
    True
    """
    return filtered("subtract", on_array, locals())
