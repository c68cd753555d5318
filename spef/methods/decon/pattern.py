"""The filter learnt on one array, applied to another."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base.arrays import Floats, as_samples, join_like, require_finite, section_size
from spef.base.errors import DataError
from spef.methods.decon.streamed import Streamed, fresh_gathers
from spef.streaming.operator import Convolution
from spef.streaming.stream import Tap

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse.linalg import LinearOperator


def operator(pattern: ArrayLike, **parameters: Any) -> LinearOperator:
    """The filter learnt on `pattern`, as a scipy LinearOperator on flattened arrays of its shape.

    `parameters` give its shape and rate, as for `Filter`. The filter is learnt again at each application, not stored.
    """
    from scipy.sparse.linalg import LinearOperator

    model = as_samples(pattern).copy()
    require_finite(model)
    forward, adjoint = (Streamed(pattern=model, adj=adj, **parameters) for adj in (False, True))

    def apply(method: Streamed, vector: Floats) -> Floats:
        data = np.asarray(vector).astype(np.float64, casting="same_kind").reshape(model.shape)
        return apply_pattern(method, model, data).reshape(-1)

    return LinearOperator(
        (model.size, model.size), lambda x: apply(forward, x), lambda y: apply(adjoint, y), dtype=np.float64
    )


def apply_pattern(method: Streamed, pattern: Floats, data: Floats, tap: Tap | None = None) -> Floats:
    if pattern.shape != data.shape:
        raise DataError(f"the pattern's shape is {pattern.shape} and the data's {data.shape}; they must match")
    stream, results = method.stream(section_size(pattern)), []
    for models, blocks in zip(fresh_gathers(stream, pattern), fresh_gathers(stream, data), strict=True):
        convolution = Convolution(stream, method.adj, tap)
        for model, block in zip(models, blocks, strict=True):
            results += convolution.feed(model, block)
        results += convolution.flush()
    return join_like(results, data)
