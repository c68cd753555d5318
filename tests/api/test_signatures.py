"""The hand-written functions against the table of parameters, their docstrings, and mypy."""

import doctest
import inspect
import os
import re
import sys
import typing
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, call

import spef
from spef.programs import PROGRAMS, declared

PUBLIC = [name for name in spef.__all__ if not name.endswith(("Error", "Warning"))]
METHODS = [name for name in PROGRAMS if declared(name).is_filter and name != "convert"]
FOR_ARRAYS = {"offsets", "delay"}
"""What a file's headers would say."""
NOT_KEYWORDS = {"decon": {"minlag", "maxlag"}, "info": {"json"}, "synth": {"d1", "known", "key"}}


def keywords(function):
    return set(inspect.signature(function).parameters) - {"data", "input", "inputs"}


def wanted(name):
    """Files are read and written by other functions, unless this one does so itself."""
    groups = {"Input", "Output"} if name in (*METHODS, "synth") else set()
    own = {p.name for p in declared(name).parameters.values() if p.group not in groups} - {"jobs", "verb"}
    extra = {"d1", "n2", "component", "jobs"} if name in METHODS else {"verb"} if name == "batch" else set()
    return own - NOT_KEYWORDS.get(name, set()) | extra


@pytest.mark.parametrize("name", PROGRAMS)
def test_keywords_are_the_tables(name):
    function, table = getattr(spef, name), declared(name).parameters
    assert keywords(function) - FOR_ARRAYS - {"report"} == wanted(name)
    for keyword, parameter in inspect.signature(function).parameters.items():
        if keyword in table:
            assert ("Flag" in parameter.annotation) == (table[keyword].type is bool), keyword
            assert table[keyword].type is not float or "float" in parameter.annotation, keyword


@pytest.mark.parametrize("name", METHODS)
def test_overloads_take_what_their_kind_of_data_can(name):
    function, table = getattr(spef, name), declared(name).parameters
    for_containers, for_arrays = typing.get_overloads(function)
    assert keywords(for_containers) == keywords(function) - FOR_ARRAYS
    assert keywords(for_arrays) == keywords(function) - {p.name for p in table.values() if not p.arrays}
    for overload in (for_containers, for_arrays):
        for keyword, parameter in inspect.signature(overload).parameters.items():
            assert parameter.default == inspect.signature(function).parameters[keyword].default


@pytest.mark.parametrize("name", METHODS)
def test_an_array_refuses_what_needs_headers(name):
    for parameter in declared(name).parameters.values():
        if not parameter.arrays and parameter.name in wanted(name):
            with pytest.raises(spef.ParameterError, match=f"{parameter.name}= needs headers or files"):
                getattr(spef, name)(np.ones((9, 40)), **{parameter.name: "y"})


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_has_every_parameter_and_the_result(name):
    public = getattr(spef, name)
    assert not hasattr(public, "__wrapped__") and "__signature__" not in vars(public)
    listed = re.search(r"Parameters\n-+\n(.*?)\n\n", inspect.getdoc(public), re.DOTALL)[1]
    names = ", ".join(line for line in listed.splitlines() if not line.startswith(" "))
    assert sorted(names.split(", ")) == sorted(inspect.signature(public).parameters)
    assert ("Returns\n" in public.__doc__) == (inspect.signature(public).return_annotation != "None")


@pytest.mark.parametrize("name", PUBLIC)
def test_example_runs(name):
    example = doctest.DocTestParser().get_doctest(getattr(spef, name).__doc__, {"spef": spef, "np": np}, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried and not failed


def test_mypy_takes_the_manual_and_refuses_mistakes():
    pytest.importorskip("mypy")
    pytest.importorskip("xarray")
    manual = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL))
    checks = """
from typing import assert_type
import xarray
assert_type(spef.interp(shots, key="fldr"), spef.Traces)
assert_type(spef.subtract(shots, [data, data], noise="noise.sgy"), spef.Traces)
assert_type(spef.denoise(xarray.DataArray(data), cube="n"), xarray.DataArray)
spef.decon(data, d1="4ms").reshape(-1)
spef.interp(data, key="fldr")  # type: ignore[call-overload]
spef.despike(shots, strenght=2)  # type: ignore[call-overload]
spef.denoise(data).headers  # type: ignore[attr-defined]
spef.deconvolve  # type: ignore[attr-defined]
"""
    Path("user.py").write_text(manual + checks)
    options = ["--warn-unused-ignores", "--follow-imports=silent", "--ignore-missing-imports"]
    done = call(
        sys.executable, "-m", "mypy", *options, "user.py", env=os.environ | {"MYPYPATH": str(ROOT)}, timeout=500
    )
    assert done.returncode == 0, done.stdout.decode()
