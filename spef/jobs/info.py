"""What a file holds, from one pass over it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from spef.base.arrays import Ints, live_traces
from spef.io.blocks import gather_size, number_gathers
from spef.io.geometry import words
from spef.io.layout import Block, Description, Layout, completed
from spef.io.opening import Path, open_reader
from spef.io.reader import Reader

LIKELY_KEYS = {"iline": words.ILINE, "fldr": words.FLDR, "ep": words.EP, "cdp": words.CDP}


def info(
    input: Path | None,
    *,
    key: str | int | None = None,
    format: str | None = None,
    n1: int | None = None,
    n2: int | None = None,
    n3: int | None = None,
    d1: float | None = None,
    dtype: str | None = None,
    endian: str | None = None,
) -> dict[str, Any]:
    """Describe the file `input` (None: stdin), as `spef-info json=y` does."""
    with open_reader(input, Description(format, n1, n2, n3, d1, dtype, endian)) as reader:
        return describe(reader, reader.blocks(pieces=True), key)


class _Runs:
    """Lengths of the runs of equal values in a stream."""

    def __init__(self) -> None:
        self._finished, self._shortest, self._longest = 0, math.inf, 0
        self._value, self._length = None, 0

    def add(self, values: Ints) -> None:
        changes = np.flatnonzero(np.diff(values, prepend=values[0] if self._value is None else self._value))
        lengths = np.diff([-self._length, *changes, len(values)])
        if len(changes):
            self._finished += len(changes)
            self._shortest, self._longest = (
                min(self._shortest, lengths[:-1].min()),
                max(self._longest, lengths[:-1].max()),
            )
        self._value, self._length = values[-1], lengths[-1]

    def summary(self) -> dict[str, int]:
        smallest, largest = min(self._shortest, self._length), max(self._longest, self._length)
        return {"gathers": self._finished + 1, "smallest_gather": int(smallest), "largest_gather": int(largest)}


def describe(reader: Reader, blocks: Iterable[Block], key: str | int | None) -> dict[str, Any]:
    layout = reader.layout
    guesses = {name: _Runs() for name in _likely_keys(layout)} if key is None else {}
    gathers = _Runs()
    samples = nan = infinite = live = 0
    low, high, energy, last_live = math.inf, -math.inf, 0.0, -1
    for block in number_gathers(blocks, layout, key, gather_size(layout, 2)):
        rows = np.atleast_2d(block.samples)
        finite = np.isfinite(rows)
        values = rows.reshape(-1) if finite.all() else rows[finite]
        nan, infinite = nan + int(np.isnan(rows).sum()), infinite + int(np.isinf(rows).sum())
        low, high = min(low, float(values.min(initial=math.inf))), max(high, float(values.max(initial=-math.inf)))
        energy += float(np.einsum("i,i", values, values, dtype=np.float64))
        samples += rows.size
        alive = live_traces(rows)
        if block.headers is not None:
            alive &= ~np.isin(words.TRID.get(block.headers, layout.order), words.DEAD)
            for name, runs in guesses.items():
                runs.add(LIKELY_KEYS[name].get(block.headers, layout.order))
        numbers = block.trace + np.flatnonzero(alive)
        live, last_live = live + int((numbers > last_live).sum()), numbers.max(initial=last_live)
        if block.samples.ndim > 1:
            gathers.add(np.full(len(rows), block.gather))

    axes = completed(layout.axes, samples)
    traces, good = samples // (axes[0].n or 1), samples - nan - infinite
    for name, runs in guesses.items():
        if 1 < runs.summary()["gathers"] <= traces / 2:
            key, gathers = name, runs
            break
    if not gathers.summary()["largest_gather"]:
        gathers.add(np.arange(traces) // (layout.section or traces))
    return {
        "format": layout.format,
        "dtype": layout.encoding,
        "endian": "big" if layout.order == ">" else "little",
        "shape": [axis.n for axis in reversed(axes)],
        "traces": traces,
        "samples": axes[0].n,
        "d1": axes[0].d,
        "axes": [axis._asdict() for axis in axes],
        "key": key,
        **gathers.summary(),
        "dead": traces - live,
        "nan": nan,
        "infinite": infinite,
        "min": low if good else None,
        "max": high if good else None,
        "rms": math.sqrt(energy / good) if good else None,
        "oddities": reader.notes,
    }


def _likely_keys(layout: Layout) -> list[str]:
    return [name for name in LIKELY_KEYS if layout.format == "segy" or (layout.format == "su" and name != "iline")]
