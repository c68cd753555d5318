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

    from spef.methods.decon.smooth.method import Smooth

METHODS = ("stream", "smooth", "stationary", "window", "weighted")
SMOOTH_ONLY = ("pnoise", "gate", "band", "balance", "cube", "offsets")


def choose_method(method: str = "stream", **options: Any) -> Streamed | Smooth | LeastSquares:
    """The one door for the program and the function. Of `pattern` and `gaps`, it only notes whether they are given."""
    if units.choice("method", method, METHODS) == "smooth":
        from spef.methods.decon.smooth.method import Smooth  # it would slow the start of every other method

        return Smooth(**options)
    for name in SMOOTH_ONLY:
        if options.pop(name, None) is not None:
            raise ParameterError(f"{name}= does not go with method={method}; it needs method=smooth")
    return Streamed(**options) if method == "stream" else LeastSquares(method, **options)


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
    helix: bool | None = None,
    gaps: ArrayLike | None = None,
    pnoise: float | None = None,
    gate: Lengths | None = None,
    offsets: ArrayLike | None = None,
    band: Lengths | None = None,
    balance: bool | None = None,
    cube: bool | None = None,
    d1: float | None = None,
    jobs: int | None = None,
) -> Floats:
    """The prediction-error residual of `data`, shaped (..., traces, samples), as float32.

    Axes that the filter does not run along hold independent gathers. See `Filter` for most parameters.

    Parameters
    ----------
    method, window
        "smooth" is for processing: its filters learn from both sides, and it has no inverse. "stream" is for live
        data, and for `inv`. The others are least squares: "stationary" over each gather, or "window" or "weighted"
        over the last `window` samples. `eps` damps those.
    inv
        Rebuild the data from a residual. With `pattern`, divide by the filter (a stable variation of it).
    gap, gaps
        Samples skipped before the first coefficient; or an array of them, one for each trace or each sample.
        With "smooth", gap="auto" takes the autocorrelation's second zero crossing as the first lag.
    pnoise, gate, offsets, band, balance, cube
        For "smooth": prewhitening, as a share of the power; the start and end of the times that design the filter,
        such as "mute+100ms" or "0.2s+offset/1500,3s"; each trace's offset, for such a gate; the output's two or four
        corner frequencies in Hz, or "all" for the bare residual; whether to restore each trace's rms; and False to
        treat the sections of a cube apart.
    pattern
        Learn the filter on this array, and apply it to `data` as a linear operator.
    adj
        Apply that operator's adjoint.
    pef
        An array of shape `data.shape + (coefficients,)` that receives the filter at every sample.
    """
    chosen = choose_method(**given(locals(), "data", "pef"))
    samples = as_samples(data)
    if not isinstance(chosen, Streamed | LeastSquares):
        open_tap = None if pef is None else lambda size: _collector(pef, (*samples.shape, size))
        return chosen.on_array(samples, open_tap, gaps, offsets)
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
