"""The public function."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, as_samples, as_sections, section_size
from spef.base.blas import one_blas_thread
from spef.base.errors import DataError, ParameterError
from spef.base.keywords import given
from spef.base.units import Length, Lengths
from spef.methods.interp.filler import Filler
from spef.methods.interp.nodes import Scattered
from spef.numerics.windows import as_gathers

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@one_blas_thread()
def interp(
    data: ArrayLike,
    *,
    known: ArrayLike | None = None,
    missing: str | None = None,
    densify: Lengths | None = None,
    regular: ArrayLike | None = None,
    step: float | None = None,
    origin: float | None = None,
    cube: bool = True,
    method: str | None = None,
    direction: str | None = None,
    na: Length | None = None,
    a: Lengths | None = None,
    memory: Lengths | None = None,
    eps: float | None = None,
    lambda1: float | None = None,
    lambda2: float | None = None,
    lambda3: float | None = None,
    symmetric: bool = False,
    helix: bool | None = None,
    var: float | str | None = None,
    seed: int | None = None,
    check: bool = False,
    report: dict[str, Any] | None = None,
    d1: float | None = None,
    jobs: int | None = None,
) -> Floats:
    """`data`, shaped (..., traces, samples), with what is missing filled in. Known samples are unchanged.

    Parameters
    ----------
    known
        Nonzero where known, for each sample or each trace. Without it, all-zero traces are missing.
        NaN and infinity always are.
    missing
        "zero" makes every exact zero missing; "nan" leaves all-zero traces alone.
    densify
        Insert this many traces, less one, between each two. A second number does the same for sections.
    regular, step, origin
        The true position of each trace of a section. The result lies on the grid of origin + k * step.
    cube
        Whether the default method treats the last three axes as a cube, rather than each section alone.
    method
        "refine" (the default), "stream", "rows" or "sparse". The filter's parameters are those of `Filter`.
    direction
        For "stream" and "rows": "forward", "backward" or "both" (the default).
    var, seed
        The variance of noise put in the residual, or "auto" to take it from the residual nearby.
    check, report
        The dict `report` receives "check", the result of hiding and filling some live traces; and from
        "sparse", the last section's "fold", "pef" and "impulse". With `regular` it receives the new traces'
        "positions", and their "distance" from the nearest live trace.
    """
    options = given(locals(), "data", "known", "cube", "report", "regular")
    samples = as_samples(data)
    if not samples.size:
        return samples.copy()
    cube = units.flag("cube", cube is None or cube)
    if units.flag("check", check) and report is None:
        raise ParameterError("check=True needs a dict as report=, to put its result in")
    filler = Filler(
        samples.shape[-1] if samples.size > samples.shape[-1] else None, regular=regular is not None, **options
    )
    holed = np.where(filler.find_missing(samples, _spread(known, samples.shape)), np.float32(np.nan), samples)
    if regular is not None:
        return _regridded(holed, np.asarray(regular), filler, {} if report is None else report)
    if filler.factors[1] > 1 and not (cube and holed.ndim > 2):
        raise ParameterError("densify= along two axes needs a cube")
    for axis, factor in zip((-2, -3), filler.factors, strict=True):
        holed = _denser(holed, axis, factor) if factor > 1 else holed
    filler.set_section(section_size(holed))
    if report is not None:
        filler.on_sparse = report.update
    filled = np.concatenate(list(filler(as_gathers(holed, filler.needs.axes(cube) == 3)))).reshape(holed.shape)
    if report is not None and filler.check:
        report["check"] = filler.check.result()
    return np.where(np.isnan(holed), filled, holed)


def _denser(samples: Floats, axis: int, factor: int) -> Floats:
    shape = list(samples.shape)
    shape[axis] = (shape[axis] - 1) * factor + 1
    dense = np.full(shape, np.nan, np.float32)
    np.moveaxis(dense, axis, 0)[::factor] = np.moveaxis(samples, axis, 0)
    return dense


def _regridded(holed: Floats, positions: Floats, filler: Filler, report: dict[str, Any]) -> Floats:
    if positions.shape != holed.shape[-2:-1] or positions.dtype.kind not in "fiu" or not np.isfinite(positions).all():
        raise DataError(f"regular= needs a finite position for each of the {holed.shape[-2]} traces of a section")
    assert filler.ruler
    nodes, sections = filler.ruler.lay(positions.astype(np.float64), "the position"), as_sections(holed)
    distances = [nodes.distances(np.asarray(~np.isnan(section).all(axis=1))) for section in sections]
    report["positions"] = nodes.positions(np.arange(nodes.size))
    report["distance"] = np.reshape(distances, (*holed.shape[:-2], nodes.size))
    runs = filler.on_grid([Scattered(section[nodes.order], nodes.places)] for section in sections)
    return np.concatenate(list(runs)).reshape(*holed.shape[:-2], nodes.size, -1)


def _spread(known: ArrayLike | None, shape: tuple[int, ...]) -> Floats | None:
    if known is None:
        return None
    mask = np.asarray(known)
    if mask.shape not in (shape, shape[:-1], (*shape[:-1], 1)):
        raise DataError(f"known= has shape {mask.shape}; it needs {shape}, or {shape[:-1]} for whole traces")
    return as_samples(mask.reshape(*shape[:-1], -1))
