"""How far to trust a fill: hide some live traces, fill them, and compare with linear interpolation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats
from spef.numerics.windows import Gathers, Slab

EVERY = 8
"""One live trace in so many is hidden: enough for a steady figure, too few to thin the data much."""
BATCH_TRACES, BATCH_SECTIONS = 512, 12
"""Tried at once: wide enough that edges hardly count, and small enough to bound the memory."""


class Check:
    def __init__(self, fill: Callable[[Gathers], Iterator[Floats]]) -> None:
        self._fill = fill
        self.traces = 0
        self._energies = np.zeros(3)

    def watch(self, gather: Iterable[Slab]) -> Iterator[Slab]:
        """Pass a gather on unchanged, trying the fill on copies of it."""
        batch: list[Slab] = []
        for slab in gather:
            yield slab
            batch.append(slab)
            if sum(len(s.samples) for s in batch) >= BATCH_TRACES and (
                slab.columns is None or len(batch) >= BATCH_SECTIONS
            ):
                self._try(batch)
                batch = []
        if batch:
            self._try(batch)

    def result(self) -> dict[str, float | None]:
        """Signal-to-error ratios in dB on the hidden traces."""
        signal, *errors = self._energies
        ours, linear = (
            float(10 * np.log10(signal / max(error, 1e-15 * signal))) if signal else None for error in errors
        )
        return {"hidden": self.traces, "db": ours, "linear_db": linear}

    def _try(self, batch: list[Slab]) -> None:
        truth = np.concatenate([np.atleast_2d(slab.samples) for slab in batch])
        live = np.flatnonzero(~np.isnan(truth).any(axis=1))
        if len(live) < 3:
            return
        inner = live[1:-1]
        # Picked at random, one from each run, so that they do not line up with a pattern of dead traces.
        picks = np.arange(0, len(inner), EVERY) + np.random.default_rng(0).integers(
            EVERY - 1, size=-(-len(inner) // EVERY)
        )
        hidden = np.unique(inner[picks.clip(max=len(inner) - 1)])
        live = np.setdiff1d(live, hidden)
        given = truth.copy()
        given[hidden] = np.nan
        parts = np.split(given, np.cumsum([len(slab.samples) for slab in batch[:-1]]))
        filled = np.concatenate(list(self._fill([[s._replace(samples=p) for s, p in zip(batch, parts, strict=True)]])))

        left, right = (live[np.searchsorted(live, hidden) + side] for side in (-1, 0))
        share = ((hidden - left) / (right - left))[:, None]
        linear = (1 - share) * truth[left] + share * truth[right]
        wanted = truth[hidden].astype(np.float64)
        self._energies += [np.square(error).sum() for error in (wanted, wanted - filled[hidden], wanted - linear)]
        self.traces += len(hidden)
