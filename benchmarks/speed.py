"""Whole processes side by side, with warm caches and output to a pipe: python benchmarks/speed.py [GROUP ...]

Madagascar's programs are taken from PATH. Without them the baseline is `spef-convert`, a plain copy.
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
        absent = [b for b in baselines if b.startswith("sf") and not shutil.which(b.split()[0])]
        commands = [ours, *(f"spef-convert < {ours.split()[-1]}" if b in absent else b for b in baselines)]
        for command in commands:
            if not command.startswith("sf"):
                self.once(command)
        rounds = [[self.once(command) for command in commands] for _ in range(self.repeats)]
        seconds = [statistics.median(run[0] for run in runs) for runs in zip(*rounds, strict=True)]
        print(f"{ours}: {seconds[0]:.2f} s, {max(runs[0][1] for runs in rounds):.0f} MB")
        for command, taken in zip(commands[1:], seconds[1:], strict=True):
            print(f"    {taken:6.2f} s, {taken / seconds[0]:5.2f} times ours: {command}", flush=True)


def decon(bench: Bench) -> None:
    for fixed, peer, unit_free in [
        ("na=10 eps=10", "sfstream", "na=10 memory=100"),
        ("na=10 lambda1=10 lambda2=10", "sfspefcstep ngp=0", "na=10 memory=100,20"),
        ("a=5,5 eps=30", "sfstreamh", "a=5,5 memory=88"),
        ("a=11,11 eps=30", "sfstreamh", "a=11,11 memory=460"),
    ]:
        bench.compare(
            *(f"{words} < noise.rsf" for words in (f"spef-decon {fixed}", f"{peer} {fixed}", f"spef-decon {unit_free}"))
        )


def overheads(bench: Bench) -> None:
    job = "spef-decon na=10 eps=10"
    bench.compare(f"{job} < noise.rsf", f"{job} < ibm.sgy", f"{job} odtype=ibm < ibm.sgy")
    bench.compare(f"{shlex.quote(sys.executable)} -c 'import numpy'", "spef-decon < tiny.rsf")
    for program in ("spef-decon", "spef-decon a=11,11", "spef-decon na=200 gap=9", "spef-interp", "spef-denoise"):
        with tempfile.TemporaryDirectory() as cache:
            seconds, _ = bench.once(f"spef-synth spoil=tiny.rsf kill=1/3 | SPEF_CACHE={cache} {program}")
        print(f"{program}, first run: {seconds:.1f} s")


def memory(bench: Bench) -> None:
    for program in ("spef-decon", "spef-decon a=5,5", "spef-interp direction=forward", "spef-denoise"):
        sizes = (2000, 20_000) if program == "spef-denoise" else (20_000, 200_000)
        peaks = [bench.once(f"spef-synth kind=noise n2={n2} oformat=su | {program}")[1] for n2 in (50, *sizes)]
        print(f"{program}: {peaks[1]:.0f} MB on {sizes[0]} traces, {peaks[2]:.0f} MB on {sizes[1]}", flush=True)


def interp(bench: Bench) -> None:
    bench.once("cat holed.rsf")
    if shutil.which("sfdd"):
        bench.once("sfdd type=int < holed-known.rsf > holed-mask.rsf; true")
    job = "spef-interp method=stream direction=forward a=5,5"
    peer = "sfstreamissh a=5,5 eps=30 known=holed-mask.rsf < holed.rsf"
    bench.compare(f"{job} < holed.rsf", peer, f"{job} eps=30 < holed.rsf")
    peer = "sfdip rect1=10 rect2=10 {0} < stack.rsf > dip.rsf; sfplanemis2 niter=100 dip=dip.rsf {0} < stack.rsf"
    bench.compare("spef-interp < stack.rsf", *(peer.format(f"order={n} mask=stack-known.rsf") for n in (1, 2, 3)))
    bench.compare("spef-interp < line.rsf", "spef-interp < stack.rsf")


def denoise(bench: Bench) -> None:
    for box in ("5,5", "11,9"):
        bench.compare(f"spef-denoise a={box} < noisy.rsf", f"sftxspf a={box} lambda1=10 lambda2=10 < noisy.rsf")


def estimators(bench: Bench) -> None:
    others = ("method=stationary", "method=window window=10", "method=weighted window=10")
    bench.compare(*(f"spef-decon na=5 jobs=1 {words} < noisy.rsf" for words in ("lambda1=1", *others)))


def batch(bench: Bench) -> None:
    job = "rm -f out.sgy; spef-batch shots.sgy run='spef-interp key=fldr' -o out.sgy workers="
    Bench(1).compare(job + "2", job + "1")


GROUPS: dict[str, Callable[[Bench], None]] = {
    group.__name__: group for group in (decon, overheads, memory, interp, denoise, estimators, batch)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=", ".join(GROUPS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["DATAPATH"] = "./"
        for name in arguments.groups or GROUPS:
            GROUPS[name](Bench(arguments.repeats))
