"""Every format behind one reader."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from spef.base import units
from spef.base.errors import DataError
from spef.base.parameters import Place
from spef.io import detection
from spef.io.coordinates import names_of
from spef.io.formats import FORMAT_ALIASES, foreign, format_module
from spef.io.layout import LONGEST_TRACE, RECORDINGS, Description
from spef.io.reader import Reader
from spef.io.source import Source, plain_place

if TYPE_CHECKING:
    from spef.io.choice import Choice, Outline

READERS = {
    "segy": "segy.reader", **{name: name for name in ("su", "rsf", "npy", "raw", "das", "tdms", "dzt")},
    **dict.fromkeys(("mseed", "sac", "seg2", "obspy"), "stations"),
}  # fmt: skip
DESCRIBED = {
    "segy": ("n1", "n2", "n3", "dtype", "endian"),
    "su": ("n1", "n2", "n3", "dtype", "endian"),
    "raw": Description._fields,
}
"""What the user may say of each format, besides `OF_ANY_FORMAT`."""
OF_ANY_FORMAT = ("format", "d1", "channels", "start", "end", "component")


def open_reader(
    path: Place,
    given: Description = Description(),  # noqa: B008
    fallback: Description | None = None,
    *,
    live: bool = False,
) -> Reader:
    """For a caller that can take only one grid of samples: see `open_readers`."""
    return only_grid(open_readers(path, given, fallback, live=live))


def open_readers(
    path: Place, given: Description, fallback: Description | None = None, *, live: bool = False,
    choice: Choice | None = None,
) -> list[Reader]:  # fmt: skip
    """Read a file, or stdin. A recording has a reader for each rate, and for each kind of a fibre file's patches.

    `fallback` describes the file if it has no header of its own. A `live` reader gives its first trace or section
    without waiting to learn whether it is the only one. `choice` stands for the one that is `given`, in one file of
    several, which may hold none of it.
    """
    with _identified(path, given, fallback) as (source, given):
        if given.format in RECORDINGS or given.chooses or choice is not None:
            from spef.io.choice import Choice

            own = Choice(given) if choice is None else choice
            readers = _chosen(source, given, own, live)
            if choice is None:
                own.check()
            if not readers:
                raise own.nothing_in(source.name)
        else:
            readers = [_streamed(source, given, live)]
    return readers


def only_grid(readers: list[Reader]) -> Reader:
    if len(readers) > 1:
        raise DataError(f"{several_grids(readers)}; choose one with channels=, start= or end=")
    return readers[0]


def several_grids(readers: list[Reader]) -> str:
    rates: dict[str, str] = {}
    for layout in (reader.layout for reader in readers if reader.layout.seconds):
        rates.setdefault(f"{1 / (layout.seconds or 1):.9g} Hz", (names_of(layout.coordinates) or ["channels"])[0])
    named = " and ".join(f"{name} at {rate}" for rate, name in rates.items())
    held = named if len(rates) > 1 else f"{len(readers)} recordings that form no one grid"
    return f"{readers[0].name} holds {held}"


def read_outline(path: Place, given: Description) -> Outline:
    """From its headers alone."""
    from spef.io.chosen import outline_of

    with _identified(path, given, None) as (source, given), contextlib.closing(source):
        if given.format not in RECORDINGS:
            return outline_of(_streamed(source, given, live=True))
        file = format_module(READERS[given.format]).File(source, given.format)
        with file.opened():
            return file.outline()


@contextlib.contextmanager
def _identified(path: Place, given: Description, fallback: Description | None) -> Iterator[tuple[Source, Description]]:
    """With its format. It stays open unless there is an error."""
    given = _checked(given)
    source = Source(plain_place(path))
    try:
        if not source.peek(1):
            raise source.error("the input is empty")
        found = detection.named(source, given) or detection.detect(source)
        if not isinstance(found, str) and fallback:
            found, given = "raw", _checked(fallback)
        if not isinstance(found, str):
            raise detection.unrecognised(source, found)
        if found == "das" and (known := foreign.identify(source)) and known.format == "tdms":
            found = "tdms"
        extras = set(Description._fields) - {*OF_ANY_FORMAT, *DESCRIBED.get(found, ())}
        extras -= {"n2"} if given.n2 == "auto" else set()
        units.refuse(f"{found} input, whose header gives it", **{name: getattr(given, name) for name in sorted(extras)})
        yield source, given._replace(format=found)
    except BaseException:
        source.close()
        raise


def _streamed(source: Source, given: Description, live: bool) -> Reader:
    sized = given._replace(n2=None) if given.n2 == "auto" else given
    reader: Reader = format_module(READERS[str(given.format)]).read(source, sized)
    if not live or (reader.layout.n1 or 0) > LONGEST_TRACE:
        reader.look_for_end()
    if given.d1:
        reader.give_step(given.d1)
    return arranged(reader, given)


def arranged(reader: Reader, given: Description) -> Reader:
    if given.component is None and given.n2 != "auto":
        return reader
    from spef.io.geometry import sections

    if given.component is not None:
        sections.with_component(reader, given.component)
    return sections.in_sections(reader) if given.n2 == "auto" else reader


def _chosen(source: Source, given: Description, choice: Choice, live: bool) -> list[Reader]:
    from spef.io.chosen import chosen_from

    if given.format not in RECORDINGS:
        return chosen_from([_streamed(source, given, live)], choice)
    file = format_module(READERS[given.format]).File(source, given.format)
    readers = file.grids(choice.only("channels") if given.d1 else choice)  # a library counts in the file's own step
    for reader in readers:
        if given.d1:
            reader.give_step(given.d1)
        arranged(reader, given)
    return chosen_from(readers, choice.only("times")) if given.d1 else readers


def _checked(given: Description) -> Description:
    least = {"n1": 1, "n2": 1, "n3": 1, "skip": 0, "lead": 0}
    stated = [name for name in least if getattr(given, name) is not None and (name, given.n2) != ("n2", "auto")]
    if given.n2 == "auto":
        units.refuse("n2=auto", n3=given.n3)
    values: dict[str, Any] = {name: units.whole(name, getattr(given, name), least=least[name]) for name in stated}
    if given.d1 is not None:
        values["d1"] = units.step(given.d1)
    if given.format:
        values["format"] = units.choice("format", FORMAT_ALIASES.get(given.format, given.format), list(READERS))
    return given._replace(**values)
