"""memory=auto: filters of many memories run side by side, and the one that has lately predicted best is heard.

The choice looks only at samples already rebuilt, so the inverse makes the same one with no side information.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from spef.base.arrays import Floats
from spef.kernels.pef.recipe import Task
from spef.streaming.design import Design
from spef.streaming.engine import Engine

SCALES = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 80, 2, 4, 16)
ACROSS = (1 / 5, 0, 1 / 10, 1 / 3, 3 / 5)
"""Memory from trace to trace, as a share of that along time."""
LONGEST_WITH_NEIGHBOURS = 1 << 14
"""Longer traces race along time alone: a trace of filters for every runner would take too much memory."""
RACE_SAMPLES = 1 << 19
"""After so many samples the best overall runs alone."""
LAP_SAMPLES, FADING = 500, 0.9
"""The leader may change after each lap, rounded up to whole traces, and past laps then count for less."""


class Race:
    """Stands in for an `Engine`."""

    def __init__(self, design: Design, n1: int | None, n2: int | None, jobs: int) -> None:
        usual = design.rate.values[0]
        shares: Sequence[float] = ACROSS if n1 and n1 <= LONGEST_WITH_NEIGHBOURS else (0,)
        shares = sorted(shares, key=lambda share: bool(share) != (len(design.rate.values) > 1))  # default first
        along = [max(1, usual * scale) for scale in SCALES]
        memories = [(n, n * share)[: 1 + bool(share)] for share in shares for n in along]
        rates = [design.rate._replace(values=tuple(float(f"{n:.3g}") for n in pair)) for pair in memories]
        self._engines = [Engine(design._replace(rate=rate), n1, n2, jobs) for rate in rates]
        self._scores = np.zeros((2, len(rates)))  # of recent laps, and of all
        self.leader = self.best = self._engines[0]
        self.n1 = n1
        self._done, self._lap_end = 0, n1 or 64
        # A lone trace may arrive whole or in pieces. Racing along the first trace gives the same bits for both.
        self._opening = Race(design, None, None, jobs) if n1 and not design.shape.rows else None

    def reset(self) -> None:
        for engine in self._engines:
            engine.reset()

    def run(self, block: Floats, task: Task, coefficients: Floats | None = None) -> Floats:
        return self._run(block, task)[0] if block.size else block.copy()

    def _run(self, block: Floats, task: Task, rebuild: bool = False) -> tuple[Floats, Floats]:
        """The result, and with `rebuild` the data as the inverse will have them."""
        waiting, results, rebuilt = block.reshape(-1), [], []
        while len(waiting):
            racing = len(self._engines) > 1
            count = self._lap_end - self._done if racing else len(waiting)
            part, waiting = waiting[:count].reshape(-1, self.n1 or min(count, len(waiting))), waiting[count:]
            opening = self._opening if not self._done else None
            if opening:
                result, data = opening._run(part, task, rebuild=True)
            else:
                twin = copy.deepcopy(self.leader) if task == "forward" and (racing or rebuild) else None
                result = self.leader.run(part, task)
                data = twin.run(result, "inverse") if twin else result
            if racing:
                self._score(data, None if opening else result if task == "forward" else part)
            if opening:
                self.best = opening.best
            results.append(result.reshape(-1))
            rebuilt.append(data.reshape(-1))
        return np.concatenate(results).reshape(block.shape), np.concatenate(rebuilt).reshape(block.shape)

    def _score(self, data: Floats, leaders_error: Floats | None) -> None:
        for i, engine in enumerate(self._engines):
            known = leaders_error if engine is self.leader else None
            squares = np.square(engine.run(data, "forward") if known is None else known, dtype=np.float64).ravel()
            squares[0] += self._scores[0, i]
            self._scores[0, i] = squares.cumsum()[-1]  # in order, so that block sizes change no bit
        self._done += data.size
        if self._done == self._lap_end:
            self._scores[1] += self._scores[0] * (1 - FADING)
            self._scores[0] *= FADING
            recent, overall = (self._engines[i] for i in np.nan_to_num(self._scores, nan=np.inf).argmin(axis=1))
            self.leader, self.best = overall if self._done >= RACE_SAMPLES else recent, overall
            lap = -(-LAP_SAMPLES // self.n1) * self.n1 if self.n1 else LAP_SAMPLES * (1 + self._done // 16384)
            self._lap_end += min(self._done, lap)
            if self._done >= RACE_SAMPLES:
                self._engines = [self.leader]
