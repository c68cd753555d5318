"""The public function, and the choice of method."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, as_samples
from spef.base.blas import one_blas_thread
from spef.base.errors import ParameterError
from spef.base.keywords import given
from spef.base.units import Length, Lengths
from spef.methods.decon.least_squares import LeastSquares
from spef.methods.decon.pattern import apply_pattern
from spef.methods.decon.streamed import Streamed
from spef.streaming.stream import Tap

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

METHODS = ("stream", "stationary", "window", "weighted")


def choose_method(method: str = "stream", **options: Any) -> Streamed | LeastSquares:
    """The one door for the program and the function. Of `pattern`, it only notes whether there is one."""
    return (
        Streamed(**options) if units.choice("method", method, METHODS) == "stream" else LeastSquares(method, **options)
    )


@one_blas_thread()
def decon(
    data: ArrayLike,
    *,
    na: Length | None = None,
    a: Lengths | None = None,
    gap: Length | None = None,
    memory: Lengths | None = None,
    eps: float | None = None,
    lambda1: float | None = None,
    lambda2: float | None = None,
    lambda3: float | None = None,
    symmetric: bool = False,
    inv: bool = False,
    method: str = "stream",
    window: Length | None = None,
    pattern: ArrayLike | None = None,
    adj: bool = False,
    pef: Floats | None = None,
    d1: float | None = None,
    jobs: int | None = None,
) -> Floats:
    """The prediction-error residual of `data`, shaped (..., traces, samples), as float32.

    Axes that the filter does not run along hold independent gathers. See `Filter` for most parameters.

    Parameters
    ----------
    method, window
        Instead of "stream", least squares: "stationary" over each gather, or "window" or "weighted" over the
        last `window` samples. `eps` then damps the filter.
    pattern
        Learn the filter on this array, and apply it to `data` as a linear operator.
    adj
        Apply that operator's adjoint.
    pef
        An array of shape `data.shape + (coefficients,)` that receives the filter at every sample.
    """
    chosen = choose_method(**given(locals(), "data", "pef"))
    samples = as_samples(data)
    tap = None if pef is None else _collector(pef, (*samples.shape, chosen.shape.size))
    if pattern is not None and isinstance(chosen, Streamed):
        return apply_pattern(chosen, as_samples(pattern), samples, tap)
    return chosen.on_array(samples, tap)


def _collector(pef: Floats, shape: tuple[int, ...]) -> Tap:
    if not isinstance(pef, np.ndarray) or pef.shape != shape or not pef.flags.c_contiguous or pef.dtype.kind != "f":
        raise ParameterError(f"pef= must be a C-contiguous array of floats, of shape {shape}")
    unfilled = pef.reshape(-1, shape[-1])

    def collect(coefficients: Floats, _: object) -> None:
        nonlocal unfilled
        unfilled[: len(coefficients)], unfilled = coefficients, unfilled[len(coefficients) :]

    return collect
