from __future__ import annotations

import json
import os
import re
import sys
from typing import Any

import numpy as np

from spef.base import text, units
from spef.base.arrays import Floats
from spef.base.errors import DataError
from spef.io.blocks import by_gather, finite, joined
from spef.io.geometry.new_traces import sections
from spef.io.layout import Axes, Axis, Layout
from spef.io.opening import open_reader
from spef.io.writer import Writer
from spef.methods.paths import curves
from spef.methods.paths.walker import Walker, path_names
from spef_cli.files import INPUT, JOBS, KEY, OUTPUT, VERB, Files
from spef_cli.filters import A
from spef_cli.parameters import Parameter, given
from spef_cli.program import program


@program(
    "paths",
    Parameter(
        "path",
        str,
        "a list from nsn, wew, clockwise, anticlockwise and hilbert, each also with -reversed; or a file with "
        "a sample and a trace number, from 0, on each line",
        "all",
    ),
    Parameter("reverse", bool, "walk each path backward", "n"),
    A._replace(help="box of the filter, in samples and traces", default="5,5"),
    Parameter("memory", str, "steps that the filter remembers; auto chooses for each path", "auto"),
    Parameter("eps", str, "a fixed gamma instead, in the data's units, or auto"),
    Parameter("prediction", bool, "write the prediction instead of the residual", "n"),
    Parameter("separate", bool, "write each path's result in turn, instead of their average", "n"),
    Parameter("table", str, "write the statistics to this file as JSON", "a table on stderr"),
    KEY._replace(default="iline in a 3-D survey"),
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(input: str | None, path: str | None, table: str | None, key: str | None, **options: Any) -> None:
    """residuals along different paths through a 2-D grid, compared and averaged

    Examples:
      spef-paths < stack.rsf > residual.rsf
      spef-paths stack.sgy path=nsn,clockwise eps=auto separate=y table=paths.json -o each.sgy
    """
    names = [path] if path and os.path.isfile(path) else path_names(path)
    chosen = {name: None if name in curves.NAMES else _read_path(name) for name in names}
    with Files(options) as files:
        reader = files.read(input)
        layout = reader.layout
        walker = Walker(chosen, **given(options), d1=layout.seconds)
        report = files.write_bytes(table) if table else None
        advance = files.meter(layout.axes)
        writer: Writer | None = None if options["separate"] else files.write(reader)
        for section in map(joined, by_gather(sections(finite(reader.blocks()), layout, key))):
            writer = writer or files.write(reader, _with_paths(layout, len(section.samples), len(chosen)))
            for samples in walker(section.samples):
                writer.write(section._replace(samples=samples))
            advance(section.samples.size)
        if report:
            report.write(json.dumps(walker.table(), indent=1).encode() + b"\n")
    if not table:
        print(_format(walker.table()), file=sys.stderr, flush=True)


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
