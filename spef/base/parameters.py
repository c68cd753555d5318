"""How a program declares its parameters. The declarations themselves are in `spef.programs`."""

from __future__ import annotations

import enum
import os
from collections.abc import Callable, Mapping
from typing import IO, Any, NamedTuple

from spef.base import units
from spef.base.errors import ParameterError

Path = str | os.PathLike[str]
Place = Path | IO[bytes] | None
"""A path, an open binary file, or None or "-" for the standard stream."""
Hints = Callable[[dict[str, str]], str | None]
"""From the unknown parameters and their values, to advice for someone used to another program."""


class Role(enum.Enum):
    VALUE = enum.auto()
    WORD = enum.auto()
    """It names a header word."""
    INPUT = enum.auto()
    """It names a file that is read."""
    OUTPUT = enum.auto()
    """It names a file that is written."""


class Parameter(NamedTuple):
    name: str
    type: type
    help: str
    default: str = ""
    """For the help: a value that does the same as none, or in words how it is chosen. The method does the choosing."""
    role: Role = Role.VALUE
    group: str = "Parameters"
    arrays: bool = True
    """Whether it means anything for a bare array, which has neither headers nor files."""
    traces: bool = True
    """Whether the second input that it names holds traces, so that data in memory may stand for it."""
    several: bool = False
    """Whether it may name several second inputs."""

    def value(self, word: str) -> Any:
        try:
            return units.flag(self.name, word) if self.type is bool else self.type(word)
        except ParameterError:
            raise
        except ValueError:
            raise ParameterError(f"{self.name}={word}: not a {'whole ' * (self.type is int)}number") from None


def header_word(name: str, help: str, default: str = "", arrays: bool = False) -> Parameter:
    return Parameter(name, str, help, default, Role.WORD, arrays=arrays)


def second_input(name: str, help: str, default: str = "", **fields: Any) -> Parameter:
    return Parameter(name, str, help, default, Role.INPUT, **fields)


def second_output(name: str, help: str, default: str = "", arrays: bool = False) -> Parameter:
    return Parameter(name, str, help, default, Role.OUTPUT, arrays=arrays)


def grouped(group: str, *parameters: Parameter) -> list[Parameter]:
    return [parameter._replace(group=group) for parameter in parameters]


def take(options: dict[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """Remove from `options` the keyword-only parameters of `function`, and return them."""
    return {name: options.pop(name) for name in function.__kwdefaults__ or () if name in options}


def file_names(value: str) -> list[str]:
    """Separated by commas, unless the whole is the name of a file."""
    return [value] if os.path.exists(value) else value.split(",")


class Program:
    """`about` is its purpose, then any notes, then examples. A filter takes traces and gives traces."""

    def __init__(
        self, about: str | None, *parameters: Parameter, inputs: str = "[INPUT ...]", is_filter: bool = True,
        hints: Hints = lambda _: None,
    ) -> None:  # fmt: skip
        self.purpose, _, self.notes = (about or "").strip().partition("\n\n")
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.inputs, self.is_filter, self.hints = inputs, is_filter, hints

    def named(self, role: Role) -> list[str]:
        return [name for name, parameter in self.parameters.items() if parameter.role is role]

    def given(self, values: Mapping[str, Any], *leave_out: str) -> dict[str, Any]:
        """The values that ask for something, with flags as True or False and the time step in seconds.

        None asks for nothing, and nor does turning off a flag that is off. Words and keywords both come through
        here: a public function passes its `locals()`.
        """
        options = {name: value for name, value in values.items() if value is not None and name not in leave_out}
        for name, parameter in self.parameters.items():
            if name in options and parameter.type is bool:
                options[name] = units.flag(name, options[name])  # in Python "n" is true
                if not options[name] and parameter.default == "n":
                    del options[name]
        if isinstance(options.get("n2"), str) and options["n2"].isdecimal():
            options["n2"] = int(options["n2"])
        if isinstance(options.get("d1"), str):
            options["d1"] = units.step(options["d1"])
        return options
