"""Whole processes side by side, with warm caches and output to a pipe.

Madagascar's and Seismic Unix's programs are taken from PATH. Without them the baseline is `spef-convert`, a plain copy.
"""

from __future__ import annotations

import argparse
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

PEERS = ("sf", "su")
MAKE = {
    "noise.rsf": "spef-synth kind=noise n1=1000 n2=50000 -o noise.rsf",
    "ibm.sgy": "spef-synth kind=noise n1=1000 n2=50000 odtype=ibm -o ibm.sgy",
    "tiny.rsf": "spef-synth n1=100 n2=10 -o tiny.rsf",
    "holed.rsf": "spef-synth kind=noise n1=1000 n2=50000 kill=3/10 known=holed-known.rsf -o holed.rsf",
    "stack.rsf": "spef-synth n1=1000 n2=1000 noise=0.05 kill=3/10 known=stack-known.rsf -o stack.rsf",
    "line.rsf": "spef-synth n1=1000 n2=10000 noise=0.05 kill=3/10 -o line.rsf",
    "noisy.rsf": "spef-synth n1=1000 n2=20000 noise=0.3 -o noisy.rsf",
    "shots.sgy": "spef-synth kind=shot n1=1000 n2=120 n3=192 noise=0.05 kill=0.3 -o shots.sgy",
}
"""Inputs, made when a command first names them. A benchmark may add its own."""


class Bench:
    def __init__(self, repeats: int) -> None:
        self.repeats = repeats

    def once(self, command: str) -> tuple[float, float]:
        """Seconds, and the largest process's peak memory in MB."""
        for name, recipe in MAKE.items():
            if name in command and not os.path.exists(name):
                subprocess.run(shlex.split(recipe), check=True)
        start = time.perf_counter()
        with tempfile.TemporaryFile() as log:
            process = subprocess.Popen(["bash", "-o", "pipefail", "-c", f"{command} | cat > /dev/null"], stderr=log)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = status
            if status:
                log.seek(0)
                sys.exit(f"{command} failed: {log.read().decode()}")
        return time.perf_counter() - start, usage.ru_maxrss / 1000

    def compare(self, ours: str, *baselines: str) -> None:
        """The commands take turns, so that a machine's changing load falls on all alike."""
        absent = [b for b in baselines if b.startswith(PEERS) and not shutil.which(b.split()[0])]
        commands = [ours, *(f"spef-convert < {ours.split()[-1]}" if b in absent else b for b in baselines)]
        for command in commands:
            if not command.startswith(PEERS):
                self.once(command)
        rounds = [[self.once(command) for command in commands] for _ in range(self.repeats)]
        seconds = [statistics.median(run[0] for run in runs) for runs in zip(*rounds, strict=True)]
        print(f"{ours}: {seconds[0]:.2f} s, {max(runs[0][1] for runs in rounds):.0f} MB")
        for command, taken in zip(commands[1:], seconds[1:], strict=True):
            print(f"    {taken:6.2f} s, {taken / seconds[0]:5.2f} times ours: {command}", flush=True)


def main(*groups: Callable[[Bench], None]) -> None:
    """Run the groups named on the command line, or all, in a scratch folder."""
    named = {group.__name__: group for group in groups}
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("groups", nargs="*", help=", ".join(named))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", help="keep the inputs here, for later runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(arguments.folder or scratch)
        os.environ["DATAPATH"] = "./"
        for name in arguments.groups or named:
            named[name](Bench(arguments.repeats))
