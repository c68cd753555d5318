"""The compiled loop for a recipe. Its source, and LLVM, are imported only on a cache miss."""

from __future__ import annotations

from spef.compiler import cache
from spef.kernels.pef.recipe import Recipe


def serial_kernel(recipe: Recipe, lanes: int = 1) -> cache.Kernel:
    def source() -> str:
        from spef.kernels.pef import serial, walk

        return walk.source(recipe) if recipe.task == "walk" else serial.source(recipe, lanes)

    return cache.load(f"filter({recipe}, {lanes} gathers)", source)


def lane_kernel(recipe: Recipe, lanes: int) -> cache.Kernel:
    def source() -> str:
        from spef.kernels.pef import lanes as module

        return module.source(recipe, lanes)

    return cache.load(f"filter({recipe}, {lanes} traces)", source)
