"""What a file holds, from one pass over it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from json import dumps
from typing import Any

import numpy as np

from spef.base.arrays import Ints, live_traces
from spef.base.errors import SpefWarning
from spef.base.keywords import given
from spef.base.needs import Needs
from spef.io.geometry import words
from spef.io.geometry.planner import Plan
from spef.io.layout import Block, Layout, completed
from spef.io.opening import Place
from spef.io.reader import Reader
from spef.jobs.files import Files

LIKELY_KEYS = {"iline": words.ILINE, "fldr": words.FLDR, "ep": words.EP, "cdp": words.CDP}


def info(
    input: Place,
    *,
    key: str | int | None = None,
    format: str | None = None,
    n1: int | None = None,
    n2: int | None = None,
    n3: int | None = None,
    d1: float | None = None,
    dtype: str | None = None,
    endian: str | None = None,
    skip: int | None = None,
    lead: int | None = None,
) -> dict[str, Any]:
    """Describe the file `input` (None: stdin), as `spef-info json=y` does."""
    return _facts(input, **given(locals(), "input"))


def run(input: Place, json: bool = False, jobs: int | None = None, **options: Any) -> str:
    """The text that spef-info prints."""
    # The table lists the oddities, so warning of them too would say each twice.
    with warnings.catch_warnings(action="default" if json else "ignore", category=SpefWarning):
        facts = _facts(input, **options)
    return dumps(facts) if json else "\n".join(f"{name:12}{text}" for name, text in _rows(facts))


def _facts(input: Place, key: str | int | None = None, **options: Any) -> dict[str, Any]:
    with Files(options) as files:
        reader = files.read(input)
        return describe(reader, files.progress(reader.blocks(pieces=True), reader.layout.axes), key)


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    sizes = "{smallest_gather}" + " to {largest_gather}" * (facts["smallest_gather"] != facts["largest_gather"])
    rows = [
        ("format", "{format}, {dtype}, {endian}-endian"),
        ("shape", "{traces} traces of {samples} samples"),
        ("gathers", "{gathers}" + " by key={key}" * bool(facts["key"]) + f", of {sizes} traces"),
        ("dead", "{dead} traces"),
        ("not finite", "{nan} NaN, {infinite} infinite"),
        ("amplitude", "none" if facts["rms"] is None else "{min:.6g} to {max:.6g}, rms {rms:.6g}"),
    ]
    rows = [(name, text.format(**facts)) for name, text in rows]
    rows[2:2] = [
        (f"axis {k}", " ".join(f"{name}{k}={value!r}" for name, value in axis.items() if value is not None))
        for k, axis in enumerate(facts["axes"], 1)
    ]
    return rows + [("oddity", oddity) for oddity in facts["oddities"]]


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
    for block in Plan(blocks, layout, Needs(gathers="given"), key).blocks:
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
