"""Writes programs.md from the programs' own help."""

import importlib
from pathlib import Path

from spef_cli import PROGRAMS


def page() -> str:
    text = "# The programs\n\nEach section is that program's `--help`. Each program also runs as `spef NAME`.\n"
    for name in PROGRAMS:
        text += f"\n## spef-{name}\n\n```text\n{importlib.import_module(f'spef_cli.{name}').main.help()}```\n"
    return text


if __name__ == "__main__":
    Path(__file__).with_name("programs.md").write_text(page())
