"""`spef NAME` runs spef-NAME."""

from __future__ import annotations

import difflib
import importlib
import sys

from spef import __version__
from spef_cli import PROGRAMS


def main() -> None:
    name = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if name in PROGRAMS:
        del sys.argv[1]
        importlib.import_module(f"spef_cli.{name}").main()
    elif name == "--version":
        print(f"spef {__version__}")
    elif name in ("--help", "-h", "help"):
        print("spef: streaming prediction-error filters for SEG-Y, SU, RSF and raw data\n")
        for program in PROGRAMS:
            print(f"  spef-{program:8} {importlib.import_module(f'spef_cli.{program}').main.purpose}")
        print("\nEach also runs as `spef NAME`, and describes itself with --help.")
    else:
        close = difflib.get_close_matches(name, PROGRAMS, 1) or PROGRAMS
        print(f"spef: there is no program {name!r}; try {', '.join(close)}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
