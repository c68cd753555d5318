"""A pipeline of spef programs, parsed and run without a shell."""

from __future__ import annotations

import contextlib
import json
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Sequence
from typing import IO, Any, NamedTuple

from spef.base.errors import DataError, ParameterError, SpefError
from spef.io.layout import Description
from spef.io.sink import Sink
from spef.jobs import FILTERS

PYTHON = (sys.executable, "-P", "-m")
SIDE_INPUTS = ("known", "pattern", "headers", "resume", "path", "gaps", "model")
OUTPUTS = ("output", "out", "pef", "save", "noise", "flags", "table", "fold", "impulse", "distance")


class Stage(NamedTuple):
    name: str
    options: dict[str, Any]

    @property
    def description(self) -> Description:
        return Description(*(self.options.get(name) for name in Description._fields))

    @property
    def side_inputs(self) -> dict[str, str]:
        """The other files that it reads, by parameter. path= may name a curve instead."""
        named = {name: self.options[name] for name in SIDE_INPUTS if name in self.options}
        return {name: path for name, path in named.items() if name != "path" or os.path.exists(path)}

    @property
    def side_files(self) -> list[str]:
        """model= may name several."""
        named = self.side_inputs.values()
        return [path for value in named for path in ([value] if os.path.exists(value) else value.split(","))]

    def command(self, *words: str) -> list[str]:
        options: dict[str, Any] = {} if self.name == "convert" else {"jobs": 1}
        options |= self.options | {"verb": False, "out": "stdout"}
        return [*PYTHON, "spef_cli", self.name, *(f"--{k}={v}" for k, v in options.items()), *words]


def parse(text: str) -> list[Stage]:
    lexer = shlex.shlex(text, posix=True, punctuation_chars="|")
    lexer.whitespace_split, lexer.commenters = True, ""
    commands: list[list[str]] = [[]]
    try:
        for word in lexer:
            if word == "|":
                commands.append([])
            else:
                commands[-1].append(word)
    except ValueError as error:
        raise ParameterError(f"run=: {error}") from None
    named = [_program(words) for words in commands]
    # The programs own their grammar, and lie above this layer, so they are asked in a process of their own.
    asked = subprocess.run([*PYTHON, "spef_cli.parse"], input=json.dumps(named), capture_output=True, text=True)
    if asked.returncode:
        raise SpefError(f"the programs do not start: {asked.stderr.strip().rpartition(os.linesep)[2]}")
    return [_stage(name, answer) for (name, _), answer in zip(named, json.loads(asked.stdout), strict=True)]


def _program(words: list[str]) -> tuple[str, list[str]]:
    first, *rest = words[words[:1] == ["spef"] :] or [""]
    name = first.removeprefix("spef-")
    if name not in FILTERS:
        raise ParameterError(f"run=: {first!r} is not one of {', '.join(f'spef-{name}' for name in FILTERS)}")
    return name, rest


def _stage(name: str, answer: dict[str, Any] | str) -> Stage:
    if isinstance(answer, str):
        raise ParameterError(f"run=: spef-{name}: {answer}")
    options = {key: value for key, value in answer.items() if value not in (None, [])}
    if taken := [key for key in ("input", "inputs", *OUTPUTS) if key in options]:
        raise ParameterError(f"run=: spef-{name} may not name its own {taken[0]} file, which every job would share")
    return Stage(name, options)


def execute(stages: Sequence[Stage], source: str | Iterable[bytes], target: str, folder: str) -> list[str]:
    """From a file or from bytes to `target`, which appears whole or not at all. Returns the warnings printed."""
    with contextlib.ExitStack() as stack:
        sink = stack.enter_context(Sink(target))
        logs = [stack.enter_context(tempfile.TemporaryFile()) for _ in stages]
        processes: list[subprocess.Popen[bytes]] = []
        upstream: Any = subprocess.DEVNULL if isinstance(source, str) else subprocess.PIPE
        for stage, log in zip(stages, logs, strict=True):
            command = stage.command(*(["--", source] if isinstance(source, str) and not processes else []))
            processes.append(subprocess.Popen(command, stdin=upstream, stdout=subprocess.PIPE, stderr=log, cwd=folder))
            stack.callback(processes[-1].wait)
            stack.callback(processes[-1].kill)
            if len(processes) > 1:
                upstream.close()
            upstream = processes[-1].stdout
        failures: list[Exception] = []
        if not isinstance(source, str):
            threading.Thread(target=_feed, args=(source, processes[0].stdin, failures), daemon=True).start()
        with upstream:
            while piece := upstream.read(1 << 20):
                sink.write(piece)

        said = []
        for stage, process, log in zip(stages, processes, logs, strict=True):
            status = process.wait()
            log.seek(0)
            lines = log.read().decode(errors="replace").splitlines()
            if failures:
                raise failures[0]
            if status not in (0, -signal.SIGPIPE):
                raise DataError(lines[-1] if lines and status > 0 else f"spef-{stage.name} ended with status {status}")
            said += [line for line in lines if ": warning: " in line]
        return said


def _feed(pieces: Iterable[bytes], pipe: IO[bytes], failures: list[Exception]) -> None:
    with contextlib.suppress(BrokenPipeError), pipe:
        try:
            pipe.writelines(pieces)
        except BrokenPipeError:
            raise
        except Exception as failure:  # noted before the pipe closes, since the pipeline may take that for the end
            failures.append(failure)
