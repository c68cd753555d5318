"""spef-paths."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spef.base import text, units
from spef.base.arrays import Floats
from spef.base.errors import DataError
from spef.base.needs import Needs
from spef.io.blocks import Backlog, joined
from spef.io.layout import Axes, Axis, Block, Layout
from spef.io.opening import open_reader
from spef.io.writer import Writer
from spef.jobs.files import Files, Inputs, Say
from spef.jobs.gathers import plan_finite
from spef.methods.paths import curves
from spef.methods.paths.walker import Walker, path_names


def needs(layout: Layout, path: str | None = None, **options: Any) -> Needs:
    return _walker(layout, path, options).needs


def run(
    inputs: Inputs, say: Say, path: str | None = None, table: str | None = None, key: str | None = None, **options: Any
) -> None:
    with Files(options) as files:
        reader = files.read(inputs, frozen=True)
        layout = reader.layout
        walker = _walker(layout, path, options)
        report = files.write_bytes(table) if table else None
        advance = files.meter(layout.axes)
        plan = plan_finite(reader, walker.needs, key, in_order="separate" if walker.separate else None)
        results = plan.in_file_order(_walked(walker, map(joined, plan)))
        writer: Writer | None = None if walker.separate else files.write(reader)
        for block in results:
            writer = writer or files.write(reader, _with_paths(layout, len(block.samples), len(walker.paths)))
            writer.write(block)
            advance(block.samples.size // (len(walker.paths) if walker.separate else 1))
        if report:
            report.write(json.dumps(walker.table(), indent=1).encode() + b"\n")
    if not table:
        print(_format(walker.table()), file=sys.stderr, flush=True)


def _walked(walker: Walker, sections: Iterable[Block]) -> Iterator[Block]:
    backlog = Backlog()
    for results in walker(backlog.keep(section).samples for section in sections):
        section = backlog.take(len(results[0]))
        yield from (section._replace(samples=samples) for samples in results)


def _walker(layout: Layout, path: Any, options: dict[str, Any]) -> Walker:
    if path is not None and not isinstance(path[0], str):  # the library's own points
        return Walker({"path": np.asarray(path)}, **options, d1=layout.seconds)
    names = [path] if isinstance(path, str) and os.path.isfile(path) else path_names(path)
    chosen = {name: None if name in curves.NAMES else _read_path(name) for name in names}
    return Walker(chosen, **options, d1=layout.seconds)


def _with_paths(layout: Layout, n2: int, paths: int) -> Axes:
    time, across, *others = (*layout.axes, Axis(1))[: max(len(layout.axes), 2)]
    return (
        (time, Axis(None)) if layout.header_size else (time, across._replace(n=n2), Axis(paths, 1, 1, "Path"), *others)
    )


def _read_path(name: str) -> Floats:
    if not os.path.exists(name):
        units.choice("path", name, [*curves.CURVES, "all", "a file's name"])
    if name.lower().endswith((".npy", ".rsf")):
        with open_reader(name) as reader:
            return joined(reader.blocks()).samples
    with open(name, "rb") as file:
        lines = text.plain(file.read()).decode(errors="replace").split("\n")
    points = []
    for number, line in enumerate(lines, 1):
        if fields := re.findall(r'[^\s,;"]+', line.partition("#")[0]):
            try:
                sample, trace = map(float, fields)
            except ValueError:
                raise DataError(f"{name}: line {number} is not a sample and a trace number: {line[:40]!r}") from None
            points.append((sample, trace))
    return np.array(points).reshape(-1, 2)


def _format(rows: list[dict[str, Any]]) -> str:
    rule = "memory" if "memory" in rows[0] else "eps"
    lines = [f"{'path':24}{rule:>10}{'residual dB':>13}{'error dB':>10}{'whiteness':>11}"]
    for row in rows:
        residual, error = (
            10 * np.log10(row[name] / row["data"]) if row[name] else -np.inf for name in ("residual", "error")
        )
        rate = "" if row[rule] is None else f"{row[rule]:.4g}"
        lines.append(f"{row['path']:24}{rate:>10}{residual:13.2f}{error:10.2f}{row['whiteness']:11.3f}")
    return "\n".join(lines)
