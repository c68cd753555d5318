"""Dead traces by kriging, frequency by frequency, in short windows that follow the local slopes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.methods.interp.covariance import Mixture, Parts
from spef.methods.interp.fitting import Fit
from spef.methods.interp.patches import Layout, Windows, patches
from spef.numerics.slopes import local_slopes


class Recipe(NamedTuple):
    window: int
    """Samples, or four or five dominant periods: short enough to hold few events."""
    layout: Layout
    parts: Parts
    teachers_apart: float
    """Strides between the patches that teach the regions' mixtures. Patches overlap, so these hold most live traces."""
    steps: int
    """Of the regions' fit. A cube's mixture has more parts to sort out."""


SECTION = Recipe(
    window=36,
    layout=Layout(neighbours=26, reach=80, stride=14, extent=1),
    parts=Parts(
        dips=tuple(np.linspace(-3.5, 3.5, 51)), gentle_dip=0.3, wave_extent=17, wave_share=1,
        rough=((3, 3), (6, 6), (30, 30), (100, 100)), smooth=(), flat_share=0.1,
    ),
    teachers_apart=1.5, steps=2,
)  # fmt: skip
CUBE = Recipe(
    window=32,
    layout=Layout(neighbours=28, reach=20, stride=5, extent=0.8),
    parts=Parts(
        dips=tuple(np.linspace(-2.5, 2.5, 11)), gentle_dip=0.5, wave_extent=6, wave_share=0.7,
        rough=((2, 2), (6, 6), (20, 20), (100, 100), (8, 1), (30, 3), (100, 10)), smooth=(4, 8, 16), flat_share=0.05,
    ),
    teachers_apart=1.5, steps=3,
)  # fmt: skip
"""Its oblong events are what a prestack cube has along common offsets, and a stack along its folds."""

STRIDE_PER_RADIUS = 1.15
"""A sparse cube's patches are wide, and lie so many of their radii apart, which leaves no trace far from a centre."""
RADIUS_PROBES = 32
"""Live traces around which that radius is measured: enough for a median."""
NEAREST_TEACHERS = 3
"""A patch starts from a blend of so many regions' mixtures, which surround it."""


def krige_traces(cube: Floats, live: Mask, scale: float) -> tuple[Floats, Floats]:
    """The dead traces of (sections, traces, samples), and in a lone section their variance.

    Where no live trace is in reach, they are zero and it is infinite.
    """
    is_cube = len(cube) > 1
    recipe = CUBE if is_cube else SECTION
    layout = _widened(recipe.layout, live) if is_cube else recipe.layout
    windows = Windows(cube, local_slopes(cube, live, scale), recipe.window, scale)
    fit = Fit(Mixture(recipe.parts, windows.omega * scale, is_cube), len(windows.omega), windows.count)

    wanted = list(patches(live, layout))
    centres = np.array([patch.centre for patch in wanted]) / layout.stride
    teachers = {i: windows.spectra(wanted[i]) for i in _spread_out(centres, recipe.teachers_apart)}
    taught = centres[list(teachers)]
    regions = fit.regional(list(teachers.values()), taught, recipe.steps)
    for i, patch in enumerate(wanted):
        spectra = teachers.pop(i, None) or windows.spectra(patch)
        windows.add(spectra, *fit.predict(spectra, _blend(regions, taught - centres[i]), variances=not is_cube))
    return windows.result()


def _widened(layout: Layout, live: Mask) -> Layout:
    """By the radius that holds a patch's neighbours where there are live traces, whatever voids lie elsewhere."""
    alive = np.argwhere(live)
    probes = alive[:: len(alive) // RADIUS_PROBES + 1]
    distances = np.sort(np.hypot(*(alive - probes[:, None]).T), axis=0)
    radius = np.median(distances[: layout.neighbours][-1])
    return layout._replace(stride=float(np.clip(STRIDE_PER_RADIUS * radius, layout.stride, layout.reach / 2)))


def _spread_out(centres: Floats, apart: float) -> list[int]:
    chosen: list[int] = []
    for i, centre in enumerate(centres):
        if not chosen or np.hypot(*(centres[chosen] - centre).T).min() > apart:
            chosen.append(i)
    return chosen


def _blend(regions: Floats, offsets: Floats) -> Floats:
    squared = np.square(offsets).sum(axis=1)
    nearest = np.argsort(squared, kind="stable")[:NEAREST_TEACHERS]
    weights = 1 / (squared[nearest] + 0.1)  # finite at a teacher's own place
    return np.tensordot((weights / weights.sum()).astype(np.float32), regions[nearest], 1)
