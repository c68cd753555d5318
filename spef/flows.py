"""Flow and Result for plain SCons, in the manner of Madagascar's rsf.proj."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
import subprocess
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spef import __version__
from spef.base.errors import import_extra
from spef.io.detection import detect
from spef.io.outputs import FLOW_TARGET, SUFFIXES, WRITERS
from spef.io.source import Source

__all__ = ["Flow", "Result"]

Names = str | Sequence[Any] | None


def Flow(targets: Names, sources: Names, command: str) -> Any:
    """Run `< first source  command  > first target` in the SConstruct's folder, and return the targets' nodes.

    A string of names is split at spaces, and a name without a suffix gets .rsf. The suffix chooses the
    format, as after -o. The command reaches other files as ${SOURCES[1]} and ${TARGETS[1]}.
    It runs in bash, and a failure anywhere in a pipe fails it.
    """
    return _step(_nodes(targets), _nodes(sources), command, "", pipe_in=True)


def Result(name: str, sources: Names = None, command: str = "") -> Any:
    """Draw the sources, by default `name`, side by side in Fig/name.png. `command` holds spef-plot's parameters.

    A suffix on `name` chooses PDF or SVG.
    """
    stem, suffix = os.path.splitext(name)
    picture = _environment().File(f"Fig/{stem}{suffix or '.png'}")
    nodes = _nodes(sources or stem)
    files = " ".join(f"${{SOURCES[{i}]}}" for i in range(len(nodes)))
    return _step([picture], nodes, f"spef-plot oformat={suffix[1:] or 'png'} {command}", f" -- {files}", pipe_in=False)


def _environment() -> Any:
    return import_extra("SCons.Defaults", "flows").DefaultEnvironment(tools=[])


def _nodes(names: Names) -> list[Any]:
    items = names.split() if isinstance(names, str) else _environment().Flatten(names or [])
    return [
        _environment().File(item + ".rsf" * ("." not in os.path.basename(item))) if isinstance(item, str) else item
        for item in items
    ]


def _needs_converting(target: str, keeps_format: bool) -> bool:
    """Whether it holds data, but not as its suffix says. That happens when its last program is not one of spef's."""
    with contextlib.closing(Source(target)) as source:
        found = detect(source)
    if found not in WRITERS:
        return False
    named = SUFFIXES.get(os.path.splitext(target.lower().removesuffix(".gz"))[1], found)
    return (named not in (found, "raw") and not keeps_format) or (target.lower().endswith(".gz") and not source.gzipped)


def _step(targets: list[Any], sources: list[Any], command: str, ending: str, *, pipe_in: bool) -> Any:
    environment = _environment()
    folder = environment.Dir(".").abspath

    def quoted(node: Any) -> str:
        inside = Path(node.abspath).is_relative_to(folder)
        return shlex.quote(os.path.relpath(node.abspath, folder) if inside else node.abspath)

    line = " ".join(part.strip() for part in command.strip().splitlines()) + ending
    for kind, nodes in (("SOURCE", sources), ("TARGET", targets)):
        for i, node in enumerate(nodes):
            line = line.replace(f"${{{kind}S[{i}]}}", quoted(node))
    line = f"{{ {line}; }} < {quoted(sources[0]) if sources and pipe_in else os.devnull} > {quoted(targets[0])}"

    def run(target: Any, source: Any, env: Any) -> int:
        # Each RSF binary lies beside its header, where `scons -c` expects it.
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
        variables = os.environ | {"PATH": path, "DATAPATH": "./", FLOW_TARGET: targets[0].abspath}
        status = subprocess.call(["bash", "-o", "pipefail", "-ec", line], cwd=folder, env=variables)
        if not status and pipe_in and _needs_converting(targets[0].abspath, keeps_format="oformat" in command):
            name = os.path.join(".", os.path.relpath(targets[0].abspath, folder))
            words = re.findall(r"oformat[= ](\w+)", command)[-1:]
            again = ["spef-convert", name, "-o", name, *(f"oformat={word}" for word in words)]
            status = subprocess.call(again, cwd=folder, env=variables)
        for node in target if status else ():
            Path(node.abspath).unlink(missing_ok=True)
        return status

    action = environment.Action(run, strfunction=lambda target, source, env: line)
    built = environment.Command(targets, sources, action)
    environment.Depends(built, environment.Value(f"spef {__version__}: {line}"))
    environment.Clean(built, [node.abspath + "@" for node in targets])
    return built
