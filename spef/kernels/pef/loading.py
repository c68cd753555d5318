"""The compiled loop for a recipe. Its source, and LLVM, are imported only on a cache miss."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from spef.base.arrays import Floats
from spef.compiler import cache
from spef.kernels.pef.arguments import LaneArguments, SerialArguments, WalkArguments
from spef.kernels.pef.recipe import Recipe


@functools.cache
def serial_kernel(recipe: Recipe, gathers: int) -> Callable[[SerialArguments], None]:
    def source() -> str:
        from spef.kernels.pef import serial

        return serial.source(recipe, gathers)

    return _taking_a_tuple(cache.load(f"filter({recipe}, {gathers} gathers)", source))


@functools.cache
def lane_kernel(recipe: Recipe, traces: int) -> Callable[[LaneArguments], None]:
    def source() -> str:
        from spef.kernels.pef import lanes

        return lanes.source(recipe, traces)

    return _taking_a_tuple(cache.load(f"filter({recipe}, {traces} traces)", source))


@functools.cache
def walk_kernel(recipe: Recipe) -> Callable[[WalkArguments], None]:
    def source() -> str:
        from spef.kernels.pef import walk

        return walk.source(recipe._replace(task="walk"))

    return _taking_a_tuple(cache.load(f"filter({recipe}, on a path)", source))


def address_of(array: Floats) -> int:
    """A call on a short block spends most of its time here, and NumPy's own way takes three times as long."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError):  # it is read-only, or empty
        return array.ctypes.data


def _taking_a_tuple(kernel: cache.Kernel) -> Callable[[tuple[Any, ...]], None]:
    return lambda arguments: kernel(*[address_of(a) if isinstance(a, np.ndarray) else a for a in arguments])
