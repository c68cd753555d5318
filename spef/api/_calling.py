"""An array goes to its method, and anything with headers or coordinates to the program's job."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

import numpy as np

from spef.base.arrays import Floats, Mask, as_samples, is_masked, unmasked
from spef.base.blas import one_blas_thread
from spef.base.errors import NotACube, ParameterError, SpefWarning
from spef.base.needs import longest_stretch
from spef.base.units import Depth
from spef.jobs.objects.containers import is_container
from spef.programs import declared

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from spef.base.parameters import Place
    from spef.io.traces import Traces


class Labelled(Protocol):
    """A DataArray or a Patch, told without importing its library."""

    @property
    def coords(self) -> Any: ...


class Waveforms(Protocol):
    """ObsPy's Stream or Trace."""

    def remove_response(self) -> Any: ...


Container = TypeVar("Container", bound="Traces | Labelled | Waveforms")
"""Most of these are ArrayLike too, so each function's overload for them comes first, and overlaps the second."""
SecondInput: TypeAlias = "ArrayLike | Traces | Labelled | Waveforms | Place"
Remask = Callable[[Mask, Floats], Mask]
"""From the input's mask and the result, to the result's mask."""


@one_blas_thread()
def filtered(
    name: str, on_array: Callable[..., Floats], arguments: dict[str, Any], remask: Remask | None = lambda mask, _: mask
) -> Any:
    """Masked samples are zeros to the method, as in a mute, and come out masked. Without `remask` they are NaN."""
    program, data = declared(name), arguments["data"]
    options = {keyword: unmasked(value) for keyword, value in program.given(arguments, "data").items()}
    if is_container(data):
        from spef.jobs.objects.running import run_job

        try:
            return run_job(name, data, dict(options))
        except NotACube:
            warnings.warn("cube=True has no effect on traces that form no cube", SpefWarning, stacklevel=4)
            return run_job(name, data, options | {"cube": None})

    for keyword in [keyword for keyword, parameter in program.parameters.items() if not parameter.arrays]:
        value = options.pop(keyword, False)
        if value is not False and (keyword, value) not in (("key", "auto"), ("key", "none")):
            raise ParameterError(f"{keyword}= needs headers or files, and an array has none; give spef.Traces instead")
    if isinstance(options.get("d1"), Depth):  # to a method, that is no time step
        del options["d1"]
    if options.get("cube") and np.ndim(data) < 3:
        warnings.warn("cube=True has no effect on an array of fewer than three axes", SpefWarning, stacklevel=4)
        del options["cube"]
    is_remasked = remask and is_masked(data)
    samples = as_samples(data.filled(0) if is_remasked else data)
    result = _in_stretches(name, samples, options) if _is_long(name, samples, options) else on_array(samples, **options)
    return (
        np.ma.array(result, mask=remask(np.ma.getmaskarray(data), result).copy()) if remask and is_remasked else result
    )


def _is_long(name: str, samples: Floats, options: dict[str, Any]) -> bool:
    """Whether the program would cut it into stretches, and could be given the same."""
    if not samples.size or samples.shape[-1] <= longest_stretch(samples.size // samples.shape[-1]):
        return False
    is_local = name != "paths" and (name != "decon" or options.get("method") == "smooth")
    has_words = options.keys() <= {*declared(name).parameters, "report"} - {"regular", "pef"}
    shapes = {np.shape(options[mask]) for mask in ("known", "gaps") if mask in options}
    return is_local and has_words and shapes <= {samples.shape, samples.shape[:-1]} and os.name == "posix"


def _in_stretches(name: str, samples: Floats, options: dict[str, Any]) -> Floats:
    from spef.jobs.objects.running import run_job

    result = run_job(name, samples, options).data
    return result.reshape((1,) * (samples.ndim - result.ndim) + result.shape)  # RSF drops last axes of length 1
