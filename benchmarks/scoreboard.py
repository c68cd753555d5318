"""Scores every method's defaults on seeded records, beside the scores recorded earlier. See docs/scoreboard.md."""

from __future__ import annotations

import argparse
import json
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import records
import trials
from keeping import RawShot
from records import Kind, Record
from spoilers import Spoiler
from trials import STEP, Trial

import spef

RECORDED = Path(__file__).with_suffix(".json")
SNR = "dB"
BEST = 60.0
"""Higher ratios are all the same to a user, and one exact answer must not rule a mean."""

Scores = dict[str, dict[str, float]]
"""For each "task / case / measure", the score of each record."""


class Case(NamedTuple):
    task: str
    name: str
    kind: Kind
    score: Callable[[Record, int], dict[str, float]]
    """From a record and a seed."""


def against_truth(task: str, name: str, make: Callable[[Spoiler], Trial] | None = None, kind: Kind = "section") -> Case:
    def score(record: Record, seed: int) -> dict[str, float]:
        spoiler = Spoiler(record.samples, seed)
        return _snr((make or trials.CASES[name])(spoiler), spoiler)

    return Case(task, name, kind, score)


def in_a_cube(task: str, dead_share: float = 0) -> Case:
    def score(record: Record, seed: int) -> dict[str, float]:
        spoiler = Spoiler(record.samples.reshape(-1, record.samples.shape[-1]), seed)
        return _snr(trials.in_a_cube(spoiler, len(record.samples), dead_share), spoiler)

    return Case(task, "cube", "cube", score)


def _snr(trial: Trial, spoiler: Spoiler) -> dict[str, float]:
    scored = trial.scored(spoiler)
    return {SNR: min(trials.decibels(spoiler.clean[scored], trial.repaired[scored]), BEST)} if scored.any() else {}


def on_raw_shots(task: str, score: Callable[[RawShot], dict[str, float]]) -> Case:
    return Case(task, "raw", "raw", lambda record, seed: score(RawShot(record.samples, seed)))


def raw_denoise(raw: RawShot) -> dict[str, float]:
    return raw.scores(spef.denoise, 1.5 * raw.late_level * raw.spoiler.ambient_noise())


def raw_despike(raw: RawShot) -> dict[str, float]:
    steady = raw.spoiler.spikes(0.002, decibels=0) + raw.spoiler.noisy_traces(0.04, decibels=-3)
    return raw.scores(spef.despike, raw.late_level * steady + raw.level * raw.spoiler.swell(decibels=-3))


def raw_cut(raw: RawShot) -> dict[str, float]:
    hertz, noise = trials.cut_for(raw.spoiler) / STEP, raw.level * raw.spoiler.ground_roll(decibels=-6)
    return raw.scores(lambda shot: spef.subtract(shot, cut=hertz, d1=STEP), noise)


def raw_decon(raw: RawShot) -> dict[str, float]:
    """A gapped filter should leave the wavelet, so the shares mean what they do for the others."""
    delay = trials.water_delay(raw.spoiler)
    return raw.scores(lambda shot: trials.dereverberated(shot, delay), Spoiler(raw.shot, 0).reverberation(delay, 0.6))


CASES = [
    against_truth("fill", "dead-traces"),
    against_truth("fill", "gaps"),
    in_a_cube("fill", dead_share=0.6),
    against_truth("alias", "decimation"),
    against_truth("extrap", "edge"),
    against_truth("sparse", "tracks", trials.tracks, "map"),
    against_truth("denoise", "white-noise"),
    against_truth("denoise", "uneven-noise"),
    in_a_cube("denoise"),
    on_raw_shots("denoise", raw_denoise),
    against_truth("despike", "spikes"),
    against_truth("despike", "swell", lambda spoiler: trials.despike(spoiler, spoiler.swell(decibels=-3))),
    against_truth("despike", "noisy-traces", lambda spoiler: trials.despike(spoiler, spoiler.noisy_traces(0.05, 0))),
    on_raw_shots("despike", raw_despike),
    against_truth("match", "multiple"),
    against_truth("pattern", "ground-roll", trials.pattern),
    against_truth("cut", "ground-roll"),
    on_raw_shots("cut", raw_cut),
    against_truth("decon", "reverberation"),
    Case("decon", "spiking", "reflectivity", lambda record, seed: {SNR: trials.spiking(Spoiler(record.samples, seed))}),
    on_raw_shots("decon", raw_decon),
]
TASKS = list(dict.fromkeys(case.task for case in CASES))


def score_all(cases: Iterable[Case], chosen: list[Record], seed: int) -> Iterator[Scores]:
    """Case by case. A record that a method refuses is named, and left out."""
    for case in cases:
        scores: Scores = {}
        for record in (record for record in chosen if record.kind == case.kind):
            try:
                with warnings.catch_warnings(action="ignore", category=spef.SpefWarning):
                    measures = case.score(record, seed)
            except spef.SpefError as error:
                print(f"{record.name}: no {case.task} / {case.name}: {error}", file=sys.stderr)
                continue
            for measure, value in measures.items():
                scores.setdefault(f"{case.task} / {case.name} / {measure}", {})[record.name] = round(value, 3)
        yield scores


def show(title: str, now: dict[str, float], before: dict[str, float], brief: bool) -> None:
    def line(label: str, new: float, old: float | None) -> None:
        print(f"{label:48} {new:z8.2f}" + ("" if old is None else f" {old:z8.2f} {new - old:+z8.2f}"), flush=True)

    line(title, fmean(now.values()), fmean(before[name] for name in now) if now.keys() <= before.keys() else None)
    for name in () if brief else now:
        line(f"    {name}", now[name], before.get(name))


def run(arguments: argparse.Namespace) -> None:
    if unknown := set(arguments.tasks) - set(TASKS):
        raise spef.ParameterError(f"no task {min(unknown)}; choose from {', '.join(TASKS)}")
    folder, seed = arguments.folder, arguments.seed
    own_file = Path(f"scoreboard-{folder.resolve().name if folder else 'made'}-{seed}.json")
    path = arguments.scores or (own_file if folder or seed else RECORDED)
    recorded: Scores = json.loads(path.read_text()) if path.exists() else {}
    chosen = list(records.in_folder(folder) if folder else records.made())
    if not chosen:
        raise spef.DataError(f"{folder} holds nothing that can be scored")

    print(f"{'mean, and each record':48} {'now':>8} {'recorded':>8} {'change':>8}")
    for scores in score_all((case for case in CASES if case.task in (arguments.tasks or TASKS)), chosen, seed):
        for title, now in scores.items():
            show(title, now, recorded.get(title, {}), arguments.brief)
        recorded |= scores
    if arguments.record:
        path.write_text(
            "{\n" + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in recorded.items()) + "\n}\n"
        )
        print(f"recorded in {path}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=f"of {', '.join(TASKS)} [all]")
    parser.add_argument("--folder", type=Path, help="score the field data in it, instead of the made records")
    parser.add_argument("--record", action="store_true", help="keep these tasks' scores for later runs to compare with")
    parser.add_argument("--scores", type=Path, metavar="FILE", help="where they are kept")
    parser.add_argument("--seed", type=int, default=0, help="of the spoiling [0]")
    parser.add_argument("--brief", action="store_true", help="print only the means")
    try:
        run(parser.parse_args())
    except (spef.SpefError, OSError) as error:
        sys.exit(f"scoreboard.py: {error}")


if __name__ == "__main__":
    main()
