"""What makes a function a program: its self-documentation, and how it fails and ends."""

from __future__ import annotations

import contextlib
import inspect
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

from spef import __version__
from spef.base.errors import ParameterError, SpefError, SpefWarning
from spef.base.keywords import given
from spef_cli.parameters import Hints, Parameter, to_options


class Stopped(BaseException):
    """A signal asked the program to stop."""


class Program:
    """The function's docstring is the purpose, then any notes, then an indented example."""

    def __init__(
        self, name: str, function: Callable[..., None], parameters: list[Parameter], inputs: str, hints: Hints
    ) -> None:
        self.name, self.function, self.parameters, self.inputs = f"spef-{name}", function, parameters, inputs
        self._hints = hints
        self.purpose, _, self.notes = (inspect.getdoc(function) or "").partition("\n\n")

    def help(self) -> str:
        import click  # it would add a tenth to every run's start-up

        page = click.HelpFormatter(width=100)
        usage = " ".join(filter(None, [self.name, self.inputs, "[key=value ...]"]))
        page.write(f"{self.name}: {self.purpose}\n\nUsage: {usage}\n\n{self.notes}\n")
        for group in dict.fromkeys(parameter.group for parameter in self.parameters):
            with page.section(group):
                page.write_dl([p.help_row() for p in self.parameters if p.group == group], col_max=16)
        page.write("\nEach parameter also works as --key value or --key=value, and par=FILE reads more.\n")
        return page.getvalue()

    def parse(self, arguments: list[str]) -> dict[str, Any]:
        """The function's keywords: the inputs, and the parameters that were given."""
        options, inputs = to_options(arguments, self.parameters, self._hints)
        if len(inputs) > (0 if not self.inputs else len(inputs) if "..." in self.inputs else 1):
            raise ParameterError(
                f"unexpected word {inputs[-1]!r}; write key=value with no spaces, and -o before an output"
            )
        values = given(options)
        if "..." in self.inputs:
            return {"inputs": inputs, **values}
        return {"input": inputs[0] if inputs else None, **values} if self.inputs else values

    def __call__(self) -> NoReturn:
        arguments = sys.argv[1:]
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _stop)
        warnings.simplefilter("default", SpefWarning)
        warnings.showwarning = lambda message, *_, **__: self.say(f"warning: {message}")
        try:
            if "--help" in arguments or "-h" in arguments or (not arguments and os.isatty(0 if self.inputs else 1)):
                print(self.help(), end="")
            elif arguments == ["--version"]:
                print(f"{self.name} {__version__}")
            else:
                self.function(**{"verb": os.isatty(2)} | self.parse(arguments))
            if sys.stdout:
                sys.stdout.flush()
        except BrokenPipeError:
            _die_of(signal.SIGPIPE)
        except Stopped as stop:
            _die_of(stop.args[0])
        except SpefError as error:
            self._fail(str(error), 2 if isinstance(error, ParameterError) else 1)
        except OSError as error:
            self._fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error), 1)
        except MemoryError:
            self._fail("out of memory; split the data into gathers with key=, or use a smaller filter", 1)
        # Outputs are closed by now. Tearing the interpreter down is slow, and a reader thread may be blocked.
        os._exit(0)

    def say(self, message: str) -> None:
        line = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in message)
        if sys.stderr:
            with contextlib.suppress(OSError):
                print(f"{self.name}: {line}", file=sys.stderr, flush=True)

    def _fail(self, message: str, status: int) -> NoReturn:
        self.say(message)
        os._exit(status)


def program(
    name: str, *parameters: Parameter, inputs: str = "[INPUT]", hints: Hints = lambda _: None
) -> Callable[[Callable[..., None]], Program]:
    return lambda function: Program(name, function, list(parameters), inputs, hints)


def _stop(number: int, _: object) -> NoReturn:
    raise Stopped(number)


def _die_of(number: int) -> NoReturn:
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)
    os._exit(128 + number)
