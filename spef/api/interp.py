"""spef.interp."""

from __future__ import annotations

from typing import Any, overload

from numpy.typing import ArrayLike

from spef.api._calling import Container, SecondInput, filtered
from spef.base import units
from spef.base.arrays import Floats
from spef.base.errors import ParameterError
from spef.base.parameters import Place
from spef.base.units import Flag, Length, Lengths, Seconds
from spef.methods.interp.function import on_array


@overload
def interp(  # type: ignore[overload-overlap]
    data: Container, *, known: SecondInput | None = None, missing: str | None = None, densify: Lengths | None = None,
    regular: str | int | None = None, step: float | None = None, origin: float | None = None, cube: Flag | None = None,
    method: str | None = None, direction: str | None = None, na: Length | None = None, a: Lengths | None = None,
    memory: Lengths | None = None, eps: float | None = None, lambda1: float | None = None, lambda2: float | None = None,
    lambda3: float | None = None, symmetric: Flag = False, helix: Flag | None = None, var: float | str | None = None,
    seed: int | None = None, check: Flag = False, report: dict[str, Any] | None = None, d1: Seconds | None = None,
    jobs: int | None = None, key: str | int | None = None, n2: int | str | None = None,
    component: str | int | None = None, restore: str | None = None, renumber: Flag = False, distance: Place = None,
    fold: Place = None, pef: Place = None, impulse: Place = None,
) -> Container: ...  # fmt: skip
@overload
def interp(
    data: ArrayLike, *, known: ArrayLike | None = None, missing: str | None = None, densify: Lengths | None = None,
    regular: ArrayLike | None = None, step: float | None = None, origin: float | None = None, cube: Flag | None = None,
    method: str | None = None, direction: str | None = None, na: Length | None = None, a: Lengths | None = None,
    memory: Lengths | None = None, eps: float | None = None, lambda1: float | None = None, lambda2: float | None = None,
    lambda3: float | None = None, symmetric: Flag = False, helix: Flag | None = None, var: float | str | None = None,
    seed: int | None = None, check: Flag = False, report: dict[str, Any] | None = None, d1: Seconds | None = None,
    jobs: int | None = None,
) -> Floats: ...  # fmt: skip
def interp(
    data: Any, *, known: Any = None, missing: str | None = None, densify: Lengths | None = None, regular: Any = None,
    step: float | None = None, origin: float | None = None, cube: Flag | None = None, method: str | None = None,
    direction: str | None = None, na: Length | None = None, a: Lengths | None = None, memory: Lengths | None = None,
    eps: float | None = None, lambda1: float | None = None, lambda2: float | None = None, lambda3: float | None = None,
    symmetric: Flag = False, helix: Flag | None = None, var: float | str | None = None, seed: int | None = None,
    check: Flag = False, report: dict[str, Any] | None = None, d1: Seconds | None = None, jobs: int | None = None,
    key: str | int | None = None, n2: int | str | None = None, component: str | int | None = None,
    restore: str | None = None, renumber: Flag = False, distance: Place = None, fold: Place = None, pef: Place = None,
    impulse: Place = None,
) -> Any:  # fmt: skip
    """Fill dead traces and holes, or insert traces.

    Parameters
    ----------
    data
        An array shaped (..., traces, samples), `Traces`, an xarray DataArray, a DASCore Patch, or an ObsPy Stream.
    known
        Nonzero where known, for each sample or each trace. Without it, dead and all-zero traces are missing.
        NaN, infinity and masked samples always are.
    missing
        "zero" makes every exact zero missing; "nan" leaves all-zero traces alone. Default "auto".
    densify
        Insert this many traces, less one, between each two. A second number does the same for sections.
    regular, step, origin
        The true position of each trace of a section; with headers, the word that holds it. The result lies on the
        grid of origin + k * step.
    cube
        False treats each section on its own. By default, three axes or a post-stack survey are taken as a cube.
    method
        "refine", "stream", "rows" (Sarkar's) or "sparse" (Lomask's, for maps). Left out, it is "refine", unless the
        data are one trace or any of the streaming parameters below is given.
    direction
        For "stream" and "rows": "forward", "backward" or "both".
    na, a, memory, eps, lambda1, lambda2, lambda3, symmetric, helix
        The streaming filter, as for `Filter`. "sparse" takes `a` too.
    var, seed
        For "stream" and "rows": the variance of noise put in the residual, or "auto" to take it from the residual
        nearby; and its seed.
    check, report
        The dict `report` receives "check", the result of hiding and filling some live traces; and from
        "sparse", the last section's "fold", "pef" and "impulse". With `regular` on an array it receives the new
        traces' "positions", and their "distance" from the nearest live trace.
    d1
        The time step, in seconds or as "4ms". With it, lengths in samples may be times.
    jobs
        Threads; by default, the CPUs allowed. The result does not depend on them.
    key, n2
        Not for arrays: the header words whose change starts a gather, and the traces in a section.
    component
        Not for arrays: a header word whose values are processed apart.
    restore, renumber
        Not for arrays: insert the traces that this header word skips, or with two words complete their grid; and
        spread out the header numbers, so that new traces have their own.
    distance, fold, pef, impulse
        Not for arrays: files for those entries of `report`.

    Returns
    -------
    The filled data, in the kind of `data`, as float32. Known samples keep their bits.

    Examples
    --------
    >>> whole, holed = spef.synth("stack"), spef.synth("stack", kill=0.3)
    >>> bool((spef.interp(holed) - whole).std() < (holed - whole).std() / 5)
    True
    >>> spef.interp(spef.Traces(whole[:20], d1=0.004), densify=2).shape[0]
    39
    """
    if report is None and units.flag("check", check):
        raise ParameterError("check=True needs a dict as report=, to put its result in")
    return filtered("interp", on_array, locals(), remask=None)
