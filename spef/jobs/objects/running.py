"""Runs a program's job in memory, so that the result is the program's to the byte."""

from __future__ import annotations

import importlib
import inspect
import io
import json
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from spef.base.blas import one_blas_thread
from spef.base.errors import ParameterError, SpefWarning
from spef.io.opening import open_reader
from spef.io.traces import HeldReader, Traces, from_reader, held, layout_of, made_from
from spef.jobs import FILTERS
from spef.jobs.objects.containers import as_traces, is_container, kind_of, like

SIDE_INPUTS = ("known", "pattern", "gaps", "model")
FROM_HEADERS = ("offsets", "delay")
"""What an array's caller must give, and a container holds itself."""


@one_blas_thread()
def run_job(name: str, data: Any, options: dict[str, Any]) -> Any:
    if extra := next((parameter for parameter in FROM_HEADERS if parameter in options), None):
        raise ParameterError(f"{extra}= is for arrays; here the headers or coordinates give it")
    if not isinstance(options.get("regular", ""), str | int):
        raise ParameterError("regular= takes positions only with an array; here it names a header word")
    if options.get("check") and "report" not in options:
        raise ParameterError("check=True needs a dict as report=, to put its result in")
    given, output = as_traces(data), io.BytesIO()
    reader = held(given)
    if "n2" in options:
        reader.in_sections(options.pop("n2"))
    if "d1" in options:
        reader.give_step(float(options.pop("d1")))
    for parameter in SIDE_INPUTS:
        if parameter in options:
            options[parameter] = _side_input(options[parameter], data, given, several=parameter == "model")
    collectors = _side_outputs(options)

    run = importlib.import_module(f"spef.jobs.{FILTERS[name]}").run
    takes = inspect.signature(run).parameters
    options |= {"say": _say} if "say" in takes else {}
    options |= {} if reader.layout.header_size else {"oformat": "rsf"}
    run([reader] if "inputs" in takes else reader, output=output, **options)
    for collect in collectors:
        collect()
    return like(data, given, made_from(given, _read_back(output)), fills=name == "interp")


def _say(line: str) -> None:
    """A function keeps quiet, but for warnings."""
    if line.startswith("warning: "):
        warnings.warn(line.removeprefix("warning: "), SpefWarning, stacklevel=2)


def _read_back(file: io.BytesIO) -> Traces:
    file.seek(0)
    with warnings.catch_warnings(action="ignore"), open_reader(file) as reader:  # any oddity was the input's
        return from_reader(reader)


def _side_input(value: Any, data: Any, given: Traces, several: bool) -> Any:
    """A file, or a reader. A bare array is taken to lie as the data do."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if hasattr(value, "read") and not is_container(value):  # an open file
        return [value] if several else value
    if several and isinstance(value, list | tuple) and (is_container(value[0]) or np.ndim(value[0]) == given.data.ndim):
        return [_side_input(one, data, given, False) for one in value]
    if kind_of(data) in ("DataArray", "Patch") and not is_container(value) and np.shape(value) == data.shape:
        value = data.copy(data=value) if kind_of(data) == "DataArray" else data.new(data=np.asarray(value))
    reader: HeldReader = held(as_traces(value))
    return [reader] if several else reader


def _side_outputs(options: dict[str, Any]) -> list[Callable[[], object]]:
    """Gives the job a file in memory for each array or list that is to be filled, and returns what fills them."""
    collectors: list[Callable[[], object]] = []
    if isinstance(pef := options.get("pef"), np.ndarray):
        options["pef"] = filters = io.BytesIO()
        collectors.append(lambda: _fill(pef, _read_back(filters)))
    if isinstance(table := options.get("table"), list):
        options["table"] = rows = io.BytesIO()
        collectors.append(lambda: table.extend(json.loads(rows.getvalue())))
    return collectors


def _fill(pef: np.ndarray[Any, Any], filters: Traces) -> None:
    if pef.size != filters.data.size or pef.shape[-1] != layout_of(filters).n1:
        raise ParameterError(f"pef= must be an array of floats, of shape {filters.shape}")
    pef[...] = filters.data.reshape(pef.shape)
