from __future__ import annotations

import json as json_module
import warnings
from typing import Any

from spef.base.errors import SpefWarning
from spef.jobs.info import describe
from spef_cli.files import INPUT, KEY, UNUSED_JOBS, VERB, Files
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "info",
    Parameter("json", bool, "print JSON for scripts", "n"),
    KEY._replace(default="guessed"),
    *INPUT,
    UNUSED_JOBS,
    VERB,
)
def main(input: str | None, json: bool | None, key: str | None, **options: Any) -> None:
    """describe a file: format, shape, gathers, dead traces, NaNs, amplitudes and oddities

    Example:
      spef-info line.sgy
    """
    with Files(options) as files, warnings.catch_warnings(action="default" if json else "ignore", category=SpefWarning):
        reader = files.read(input)
        facts = describe(reader, files.progress(reader.blocks(pieces=True), reader.layout.axes), key)
    print(json_module.dumps(facts) if json else "\n".join(f"{name:12}{text}" for name, text in _rows(facts)))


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
