"""What a file holds, from one pass over it."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from json import dumps
from typing import Any

import numpy as np

from spef.base.arrays import Floats, Ints, live_traces
from spef.base.errors import SpefWarning
from spef.base.needs import Needs
from spef.base.text import printable
from spef.base.threads import ahead
from spef.io.blocks import by_gather
from spef.io.coordinates import distinct_names
from spef.io.geometry.neighbours import families
from spef.io.geometry.planner import Plan
from spef.io.headers import kinds
from spef.io.layout import Block, Layout, completed
from spef.io.reader import Reader
from spef.jobs.files import Files, Inputs, Say
from spef.jobs.info.channels import Spans, channel_rows, is_recording
from spef.methods.despike.clipping import clipped_counts
from spef.methods.despike.suspects import KINDS, MOST_LISTED, Suspects

SUMMED_AT_ONCE = 1024
"""So many squares sum in float32 to 7 digits."""
SAFE_PEAK = 1e12
"""The squares of samples this large, or this many times smaller than 1, still sum within float32."""
MOST_SHOWN = 12
"""Suspect traces of each kind, in the table."""


def run(inputs: Inputs, say: Say, json: bool = False, jobs: int | None = None, **options: Any) -> None:
    # The table lists the oddities, so warning of them too would say each twice.
    with warnings.catch_warnings(action="default" if json else "ignore", category=SpefWarning):
        facts = facts_of(inputs, **options)
    tables = ("\n".join(f"{name:12}{printable(text)}" for name, text in _rows(one)) for one in _parts(facts))
    print(dumps(facts) if json else "\n\n".join(tables))


def facts_of(inputs: Inputs, key: str | int | None = None, **options: Any) -> dict[str, Any]:
    """Of the first rate, with those of any `others`. Its `channels` are all of them."""
    parts, numbers = list[dict[str, Any]](), dict[tuple[str, float], int]()
    with Files(options) as files:
        for reader in files.each(inputs):
            blocks, spans = files.progress(reader.blocks(pieces=True), reader.layout.axes), Spans(reader.layout)
            facts = describe(reader, map(spans.add, blocks) if is_recording(reader.layout) else blocks, key)
            channels = spans.listed()
            for one in channels if distinct_names(reader.layout) else ():  # as channels= counts them
                one["first"] = one["last"] = numbers.setdefault((one["name"], one["rate"]), len(numbers) + 1)
            parts.append(facts | {"tag": reader.layout.keys.get("tag"), "channels": channels})
    return parts[0] | {"channels": [one for part in parts for one in part["channels"]], "others": parts[1:]}


def _parts(facts: dict[str, Any]) -> list[dict[str, Any]]:
    own = len(facts["channels"]) - sum(len(other["channels"]) for other in facts["others"])
    return [facts | {"channels": facts["channels"][:own]}, *facts["others"]]


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    sizes = "{smallest_gather}" + " to {largest_gather}" * (facts["smallest_gather"] != facts["largest_gather"])
    gathers = "{gathers}" + " by key={key}" * bool(facts["key"]) + f", of {sizes} traces"
    rows = [
        ("format", "{format}, {dtype}, {endian}-endian"),
        ("shape", "{traces} traces of {samples} samples"),
        ("gathers", gathers + ", in a 3-D survey" * facts["survey"]),
        *[("components", "trid {components}")] * (len(facts["components"]) > 1),
        *[("auxiliary", "{auxiliary} traces")] * bool(facts["auxiliary"]),
        ("dead", "{dead} traces"),
        ("not finite", "{nan} NaN, {infinite} infinite"),
        ("amplitude", "none" if facts["rms"] is None else "{min:.6g} to {max:.6g}, rms {rms:.6g}"),
    ]
    rows = [(name, text.format(**facts)) for name, text in rows]
    rows[2:2] = [
        (f"axis {k}", " ".join(f"{name}{k}={value!r}" for name, value in axis.items() if value is not None))
        for k, axis in enumerate(facts["axes"], 1)
    ]
    rows += [("tag", facts["tag"])] * bool(facts["tag"]) + channel_rows(facts["channels"])
    if facts["clipped"]:
        count = facts["clipped_trace_count"]
        where = f"{count} of the traces: {_some_of(facts['clipped_traces'], count)}"
        rows.append(("clipped", f"{facts['clipped']} samples, on {where}"))
    return rows + _suspect_rows(facts) + [("oddity", oddity) for oddity in facts["oddities"]]


def _suspect_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    if facts["suspects"] is None:
        return [("suspect", "not examined in a lone or very long trace, or in channels that are not neighbours")]
    rows = []
    for kind in KINDS:
        if count := facts["suspect_counts"][kind]:
            rows.append(("suspect", f"{count} {kind}: {_some_of(facts['suspects'][kind], count)}"))
    return rows or [("suspect", "none")]


def _some_of(numbers: list[int], count: int) -> str:
    return f"trace{'s' * (count > 1)} " + ", ".join(map(str, numbers[:MOST_SHOWN])) + ", ..." * (count > MOST_SHOWN)


class _Statistics:
    """Counts what goes by."""

    def __init__(self, layout: Layout) -> None:
        self._order = layout.order
        self.samples = self.nan = self.infinite = self.live = self.auxiliary = 0
        self.low, self.high, self.energy = math.inf, -math.inf, 0.0
        self.components: set[int] = set()
        self.clipped = self.clipped_trace_count = 0
        self.clipped_traces: list[int] = []
        self._last_live = self._last_clipped = -1  # a long trace comes in several pieces

    def add(self, block: Block) -> Block:
        rows = np.atleast_2d(block.samples)
        values = rows.reshape(-1)
        self.samples += rows.size
        lows, highs = rows.min(axis=1, initial=math.inf), rows.max(axis=1, initial=-math.inf)
        low, high = float(lows.min(initial=math.inf)), float(highs.max(initial=-math.inf))
        if not math.isfinite(high - low):
            values = rows[np.isfinite(rows)]
            self.nan += int(np.isnan(rows).sum())
            self.infinite += int(np.isinf(rows).sum())
            low, high = _extremes(values)
        self.low, self.high = min(self.low, low), max(self.high, high)
        self.energy += _energy(values, max(high, -low))
        alive = live_traces(rows)
        if block.headers is not None:
            found = kinds.kinds_of(block.headers, self._order)
            alive &= kinds.is_live(found)
            self.auxiliary += int(np.count_nonzero(found == kinds.AUXILIARY))
            self.components.update(np.unique(found[found > kinds.PLAIN]).tolist())
        numbers = block.trace + np.flatnonzero(alive)
        self.live += int((numbers > self._last_live).sum())
        self._last_live = numbers.max(initial=self._last_live)
        self._add_clipped(block.trace, clipped_counts(rows, lows, highs) * alive)
        return block

    def _add_clipped(self, first: int, counts: Ints) -> None:
        numbers = first + np.flatnonzero(counts)
        new = numbers[numbers > self._last_clipped] + 1
        self.clipped += int(counts.sum())
        self.clipped_trace_count += len(new)
        self.clipped_traces += new[: MOST_LISTED - len(self.clipped_traces)].tolist()
        self._last_clipped = numbers.max(initial=self._last_clipped)


def _extremes(values: Floats) -> tuple[float, float]:
    return float(values.min(initial=math.inf)), float(values.max(initial=-math.inf))


def _energy(values: Floats, peak: float) -> float:
    """Short runs are summed in float32 where that is safe, which is several times faster."""
    whole = len(values) // SUMMED_AT_ONCE * SUMMED_AT_ONCE if 1 / SAFE_PEAK < peak < SAFE_PEAK else 0
    runs, rest = values[:whole].reshape(-1, SUMMED_AT_ONCE), values[whole:]
    return float(np.vecdot(runs, runs).sum(dtype=float) + np.einsum("i,i", rest, rest, dtype=float))


def describe(reader: Reader, blocks: Iterable[Block], key: str | int | None) -> dict[str, Any]:
    layout, tally = reader.layout, _Statistics(reader.layout)
    plan = Plan(ahead(map(tally.add, blocks)), layout, Needs(), key, quiet=True)
    sizes: Counter[int] = Counter()
    first_headers: list[Ints] = []
    suspects, are_examined = Suspects(), not (reader.comes_in_pieces or families(layout, key))
    for gather in by_gather(_watched(plan.keyed(), layout, suspects) if are_examined else plan.keyed()):
        first = next(gather)
        sizes[len(first.samples) + sum(len(block.samples) for block in gather)] += 1
        if first.headers is not None and len(first_headers) < 2:
            first_headers.append(first.headers[0])

    axes = completed(layout.axes, tally.samples)
    traces, good = tally.samples // (axes[0].n or 1), tally.samples - tally.nan - tally.infinite
    if not layout.header_size:  # its blocks may have been pieces of traces
        sizes = Counter({layout.section or traces: traces // (layout.section or traces)})
    return {
        "format": layout.format,
        "dtype": layout.encoding,
        "endian": "big" if layout.order == ">" else "little",
        "shape": [axis.n for axis in reversed(axes)],
        "traces": traces,
        "samples": axes[0].n,
        "d1": axes[0].d,
        "axes": [axis._asdict() for axis in axes],
        "key": _key_name(plan, first_headers) if key in (None, "auto", "none") else key,
        "survey": plan.arrangement.is_survey,
        "gathers": sizes.total(),
        "smallest_gather": min(sizes, default=0),
        "largest_gather": max(sizes, default=0),
        "components": sorted(tally.components),
        "auxiliary": tally.auxiliary,
        "dead": traces - tally.live - tally.auxiliary,
        "nan": tally.nan,
        "infinite": tally.infinite,
        "min": tally.low if good else None,
        "max": tally.high if good else None,
        "rms": math.sqrt(tally.energy / good) if good else None,
        "clipped": tally.clipped,
        "clipped_traces": tally.clipped_traces,
        "clipped_trace_count": tally.clipped_trace_count,
        "suspects": suspects.listed if are_examined else None,
        "suspect_counts": suspects.counts if are_examined else None,
        "oddities": reader.notes,
    }


def _watched(blocks: Iterable[Block], layout: Layout, suspects: Suspects) -> Iterator[Block]:
    """Shows the live traces to `suspects`, numbered from 1. Each component of a gather is a group."""
    for block in blocks:
        found = np.zeros(len(block.samples), int)
        if block.headers is not None:
            found += kinds.with_components(block.headers, layout.order, layout.component)
        live = slice(None) if kinds.is_live(found).all() else kinds.is_live(found)
        suspects.add(block.samples[live], block.numbers[live] + 1, (block.gather << 41) + found[live])
        yield block
    suspects.finish()


def _key_name(plan: Plan, first_headers: list[Ints]) -> str | None:
    """Of a tentative key, the word that did change."""
    found = plan.arrangement
    if len(first_headers) < 2 or not found.key:
        return None
    changed = [word.name for word in found.key if np.ptp(word.get(np.array(first_headers), plan.layout.order))]
    return changed[0] if found.is_tentative and changed else found.name
