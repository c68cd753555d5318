"""Runs a program's job in memory, so that the result is the program's to the byte."""

from __future__ import annotations

import copy
import io
import json
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from spef.base import units
from spef.base.errors import ParameterError
from spef.base.parameters import Role
from spef.io.formats.coordinate_keys import that_fit
from spef.io.layout import Description
from spef.io.opening import only_grid, open_reader
from spef.io.reader import Reader
from spef.io.traces import Traces, as_described, from_reader, layout_of, made_from
from spef.jobs import job_of
from spef.jobs.files import Held, keep_quiet
from spef.jobs.objects.containers import LABELLED, as_readers, is_container, is_place, kind_of, like
from spef.programs import declared


def run_job(name: str, data: Any, options: dict[str, Any]) -> Any:
    program = declared(name)
    if extra := next((keyword for keyword in options if keyword not in (*program.parameters, "report")), None):
        raise ParameterError(f"{extra}= is for arrays; here the headers or coordinates give it")
    if not isinstance(options.get("regular", ""), str | int):
        raise ParameterError("regular= takes positions only with an array; here it names a header word")
    given = as_readers(data)
    if len(given) > 1 and kind_of(data) in LABELLED:
        only_grid(given)
    for second in program.named(Role.INPUT):
        if second in options and program.parameters[second].traces:
            options[second] = _second_input(options[second], data, given[0], program.parameters[second].several)
    if len(given) > 1:
        units.refuse("a Stream of several rates", **{word: word in options for word in program.named(Role.OUTPUT)})
    described = Description(**{word: options.pop(word) for word in ("n2", "d1", "component") if word in options})
    results = [_result(name, reader, described, dict(options)) for reader in given]
    return like(data, given, results, fills=name == "interp")


def _result(name: str, given: Reader, described: Description, options: dict[str, Any]) -> Traces:
    collectors, output, reader = _second_outputs(options), io.BytesIO(), copy.copy(given)
    if reader.layout.format != "rsf":  # the container's own are given back, so RSF need not say that it has no room
        reader.layout = reader.layout._replace(coordinates=that_fit(reader.layout.coordinates))
    oformat = None if reader.layout.header_size else "rsf"
    job_of(name).run([as_described(reader, described)], keep_quiet, output=output, oformat=oformat, **options)
    for collect in collectors:
        collect()
    return made_from(given.layout, _read_back(output))


def _read_back(file: io.BytesIO) -> Traces:
    file.seek(0)
    with warnings.catch_warnings(action="ignore"), open_reader(file) as reader:  # any oddity was the input's
        return from_reader(reader)


def _second_input(value: Any, data: Any, given: Reader, several: bool) -> Any:
    """A file, a reader, or with `several` perhaps a list of them. A bare array is taken to lie as the data do."""
    if is_place(value):
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    rank = len(given.layout.axes)
    if several and isinstance(value, list | tuple) and (is_container(value[0]) or np.ndim(value[0]) == rank):
        return [_second_input(one, data, given, False) for one in value]
    if kind_of(data) in LABELLED and not is_container(value) and np.shape(value) == data.shape:
        value = data.copy(data=value) if kind_of(data) == "DataArray" else data.new(data=np.asarray(value))
    return Held(as_readers(value, data))


def _second_outputs(options: dict[str, Any]) -> list[Callable[[], object]]:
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
