"""Users' text: Madagascar's key=value grammar, which RSF headers and parameter files share, and how to show it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator

_WORD = re.compile(r'(?:[^ \t\f\v"]+|"[^"]*")+')


def plain(stored: bytes) -> bytes:
    """Without what editors add: a byte-order mark, UTF-16 and carriage returns."""
    if is_utf16(stored):
        stored = stored.decode("utf-16", "replace").encode()
    return stored.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def is_utf16(start: bytes) -> bool:
    return bool(re.match(rb"\xff\xfe([\t-~]\0){4}|\xfe\xff(\0[\t-~]){4}", start))


def printable(text: object) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def words(text: str) -> Iterator[str]:
    """Only double quotes group, and there are no escapes."""
    for number, line in enumerate(text.split("\n"), 1):
        if line.count('"') % 2:
            raise ValueError(f"line {number} has an unclosed quote")
        yield from _WORD.findall(line)


def assignments(text: str) -> Iterator[tuple[str, str]]:
    for word in words(text):
        key, equals, value = word.partition("=")
        if equals:
            yield key, value[value.find('"') + 1 : value.rfind('"')] if '"' in value else value
