"""Parameters, declared once, and the key=value words that set them."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from spef.base import text, units
from spef.base.errors import ParameterError
from spef.base.units import NO, YES

LARGEST_PAR_FILE = 1 << 23
"""In bytes. Data named by mistake are not read whole."""

Hints = Callable[[dict[str, str]], str | None]
"""From the unknown parameters and their values, to advice for someone used to another program."""


class Parameter(NamedTuple):
    name: str
    type: type
    help: str
    default: str = ""
    """In words, for the help. The library holds the value."""
    group: str = "Parameters"

    def value(self, word: str) -> Any:
        try:
            return units.flag(self.name, word) if self.type is bool else self.type(word)
        except ParameterError:
            raise
        except ValueError:
            raise ParameterError(f"{self.name}={word}: not a {'whole ' * (self.type is int)}number") from None

    def help_row(self) -> tuple[str, str]:
        label = "-o FILE" if self.name == "output" else f"{self.name}=" + "y|n" * (self.type is bool)
        return label, self.help + f" [{self.default}]" * bool(self.default)


def grouped(group: str, *parameters: Parameter) -> list[Parameter]:
    return [parameter._replace(group=group) for parameter in parameters]


def to_options(
    arguments: Sequence[str], parameters: Sequence[Parameter], hints: Hints
) -> tuple[dict[str, Any], list[str]]:
    """The last value given to each parameter, and the words that are not parameters."""
    types = {parameter.name: parameter.type for parameter in parameters}
    options: dict[str, str] = {}
    words: list[str] = []
    unknown: dict[str, str] = {}
    waiting = deque(arguments)

    def add(key: str, value: str) -> None:
        if key not in types:
            unknown[key] = value
        elif not value:
            raise ParameterError(f"{key}= has no value")
        else:
            options[key] = value

    while waiting:
        word = waiting.popleft()
        if word == "--":
            words += waiting
            break
        match = re.fullmatch(r"(--|-(?=[a-zA-Z])|)([A-Za-z_][\w-]*)(?:=(.*))?", word, re.DOTALL)
        dashes, key, value = match.groups() if match else ("", "", None)
        key = "output" if (dashes, key) == ("-", "o") else key
        if not dashes and (value is None or (key not in (*types, "par") and os.path.exists(word))):
            words.append(word)
            continue
        if word.startswith("--out=") and key not in types:  # Madagascar's flows add it to any command
            continue
        if value is None and types.get(key) is bool:
            value = waiting.popleft() if waiting and waiting[0].lower() in YES + NO else "y"
        elif value is None:
            value = waiting.popleft() if waiting else ""
        for pair in _read_par(value) if key == "par" else [(key, value)]:
            add(*pair)
    if unknown:
        raise _unknown(next(iter(unknown)), list(types), hints(unknown))
    return {p.name: p.value(options[p.name]) for p in parameters if p.name in options}, words


def _unknown(key: str, names: list[str], hint: str | None) -> ParameterError:
    import difflib

    close = difflib.get_close_matches(key.lower(), [*names, "par"], 1, 0.5)
    advice = hint or (f"did you mean {close[0]}=?" if close else "see --help")
    return ParameterError(f"unknown parameter {key}=; {advice}")


def _read_par(path: str) -> list[tuple[str, str]]:
    try:
        with open(path, "rb") as file:
            content = os.fsdecode(text.plain(file.read(LARGEST_PAR_FILE)))
        content = re.sub(r'("[^"\n]*")|(?<!\S)#.*', r"\1", content)
        if stray := next((word for word in text.words(content) if "=" not in word.strip("=")), None):
            raise ValueError(f"{stray[:40]!r} is not key=value")
    except OSError as error:
        raise ParameterError(f"par={path}: {error.strerror}") from None
    except ValueError as error:
        raise ParameterError(f"par={path}: {error}") from None
    pairs = [(key.removeprefix("--"), value) for key, value in text.assignments(content)]
    if "par" in dict(pairs):
        raise ParameterError(f"par={path}: a parameter file cannot name another")
    return pairs
