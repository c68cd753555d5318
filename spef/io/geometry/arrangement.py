"""How traces are arranged, from the headers of the first few thousand: in gathers, as a survey, or in one line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef.base.arrays import Ints, Mask
from spef.io.headers import kinds, reel, words
from spef.io.headers.words import CDP, CDPT, CDPX, CDPY, EP, FLDR, GX, GY, ILINE, OFFSET, SX, SY, TRACF, XLINE, Word
from spef.io.layout import Layout

Key = tuple[Word, ...]

SHOTS, BINS = [(FLDR,), (EP,)], [(ILINE, XLINE), (CDP,)]
OTHER_SORTS = [(SX, SY), (GX, GY), (OFFSET,), (TRACF,)]
"""These repeat by chance too often to be believed unless another word starts again at each change."""
WITHIN_GATHERS = (OFFSET, TRACF, CDPT, CDP, XLINE)
"""Words that count along a gather."""
OTHER_END: dict[Key, Key] = {(SX, SY): (GX, GY), (GX, GY): (SX, SY)}
"""So do the receivers' coordinates along a shot, and the reverse."""
SWEEPING = (OFFSET, CDP, XLINE, GX, GY, CDPX, CDPY, TRACF, words.TRACL)
"""Where no word numbers the gathers, one of these may still start again with each."""
JUMP = 4
"""A step this many times the usual one, or against it, starts the count again."""
RESTART_SHARE, RESTART_MARGIN = 0.5, 0.3
"""A word must start again at this share of the boundaries, and by this much more often than between them."""
MANY_RUNS, STACK_RUN, UNEVEN_STACK_RUN = 8, 8, 32
"""A stack inherits a field record number that changes every few traces, so many short runs are not shots."""
DENSIFIED_RUN = 16
"""densify= repeats a bin's number up to this many times."""
STEADY = 0.75
"""The share of steps that must agree for a word to count as running one way."""
LINE_OVERLAP, SERPENTINE_OVERLAP = 0.5, 0.8
"""A survey's lines lie side by side over this share of their length. A crooked line can double back by chance, so
lines that also join end to end must overlap more."""
SHARED_BINS = 0.1
"""Where more than this share of a line's traces repeat a bin, the data are prestack; fewer are mistakes."""
FEWEST_LINES = 4
"""Seen before a survey is judged, if memory allows: the first may be ragged or thinned."""
SORTING, STACKED = Word(3229, "i2"), 4
LARGEST_SU_NUMBER = 1 << 23
"""SU keeps floats where SEG-Y numbers its lines, and no normal float is so small an integer."""


class Grid(NamedTuple):
    """A post-stack survey: the words that number its lines and the traces along them, and their usual steps."""

    slow: Word
    fast: Word
    slow_step: int
    fast_step: int


class Arrangement(NamedTuple):
    key: Key = ()
    """A gather ends where any of these changes."""
    grid: Grid | None = None
    is_survey: bool = False
    """Shots may be numbered on a grid too, but only a survey's lines belong together."""
    usual_size: int | None = None
    """Of a gather, dead traces included."""
    is_tentative: bool = False
    """No gather was seen to end, so `key` holds the words that had yet to change."""
    sweep: int = 0
    """If not 0, the key's one word moves along each gather by about this step, and the next starts as it jumps back."""

    def ends(self, steps: Ints) -> Mask:
        """Which of these steps of the key's words, a row for each, end a gather."""
        return jumps_back(steps[:, 0], self.sweep) if self.sweep else np.any(steps != 0, axis=1)

    def numbers_by(self, word: Word) -> bool:
        """Whether the word holds still in each gather."""
        return not (self.is_tentative or self.sweep) and word.position in [own.position for own in self.key]

    @property
    def name(self) -> str:
        return ",".join(word.name for word in self.key) + " starting again" * bool(self.sweep)


def jumps_back(steps: Ints, usual: Ints | int) -> Mask:
    return (np.sign(steps) == -np.sign(usual)) & (abs(steps) > JUMP * np.abs(usual))


def sound_headers(headers: Ints, layout: Layout) -> Ints:
    """Those of live traces of one component: the others' say little, or say it twice."""
    found = kinds.kinds_of(headers, layout.order)
    live = found[kinds.is_live(found)]
    interleaved = np.count_nonzero(np.diff(live)) > len(live) / 2
    return headers[found == live[0] if interleaved else kinds.is_live(found)]


def wants_more_lines(headers: Ints, layout: Layout) -> bool:
    """Whether these headers may be the first few long lines of a survey."""
    headers = sound_headers(headers, layout)
    if len(headers) < 2 or not has_line_numbers(headers, layout):
        return False
    moves = np.count_nonzero(np.diff(words.values_of((ILINE, XLINE), headers, layout.order), axis=0), axis=0)
    return bool(moves.min() < FEWEST_LINES - 1 and moves.max() > STEADY * len(headers))


def arrangement_of(headers: Ints, layout: Layout) -> Arrangement:
    found = _arrangement(sound_headers(headers, layout), layout)
    if not found.key or found.is_tentative:
        return found
    live = np.flatnonzero(kinds.is_live(kinds.kinds_of(headers, layout.order)))
    changes = found.ends(np.diff(words.values_of(found.key, headers[live], layout.order), axis=0))
    return found._replace(usual_size=round(np.median(np.diff([0, *live[1:][changes]]))))


def _arrangement(headers: Ints, layout: Layout) -> Arrangement:
    if len(headers) < 2:
        return Arrangement()
    seen = _Headers(headers, layout)
    grid = seen.grid()
    if grid and not seen.holds_shots(grid):
        return Arrangement((grid.slow,), grid, is_survey=True)
    candidates = [key for key in SHOTS + BINS + OTHER_SORTS if seen.groups(key)]
    key = max(filter(seen.restarts_at, candidates), key=lambda key: seen.boundaries(key).sum(), default=None)
    key = key or next(filter(seen.is_believable, [*candidates, (ILINE,)]), None)
    if key:
        return Arrangement(key, grid)
    for word in SWEEPING:
        if step := seen.sweep_of(word):
            return Arrangement((word,), sweep=step)
    unchanged = [word for word in (FLDR, EP, CDP, ILINE) if seen(word)[0] and not seen.varies(word)]
    return Arrangement(tuple(unchanged), is_tentative=True)


def has_line_numbers(headers: Ints, layout: Layout) -> bool:
    numbers = words.values_of((ILINE, XLINE), headers, layout.order)
    return layout.format == "segy" or bool(abs(numbers).max() < LARGEST_SU_NUMBER)


def _runs(boundaries: Mask) -> Ints:
    return np.diff([-1, *np.flatnonzero(boundaries), len(boundaries)])


def _usual_run(boundaries: Mask) -> int:
    return int(np.median(_runs(boundaries)[:-1]))  # the last may be cut short


def _runs_one_way(steps: Ints) -> bool:
    return bool(len(steps) and max((steps > 0).mean(), (steps < 0).mean()) >= STEADY)


class _Headers:
    """Boundaries and steps lie between traces, so there is one fewer of them."""

    def __init__(self, headers: Ints, layout: Layout) -> None:
        self._headers, self._layout = headers, layout
        self._numbered = has_line_numbers(headers, layout)
        self._values: dict[Word, Ints] = {}

    def __call__(self, word: Word) -> Ints:
        if word not in self._values:
            meaningful = self._numbered or word not in (ILINE, XLINE, CDPX, CDPY)
            self._values[word] = word.get(self._headers, self._layout.order) * meaningful
        return self._values[word]

    def steps(self, word: Word) -> Ints:
        return np.diff(self(word))

    def varies(self, word: Word) -> bool:
        return bool(self.steps(word).any())

    def boundaries(self, key: Key) -> Mask:
        return np.any([self.steps(word) != 0 for word in key], axis=0)

    def groups(self, key: Key) -> bool:
        """Whether it makes several runs, of two traces or more on average."""
        if key == (ILINE, XLINE) and not self.varies(XLINE):
            return False
        return 1 < self.boundaries(key).sum() + 1 <= len(self._headers) / 2

    def restarts_at(self, key: Key) -> bool:
        """Whether some word counts along each run and starts again with the next."""
        if self._is_stacked() and not self.varies(OFFSET) and self._is_one_line():
            return False
        ends = self.boundaries(key)
        for word in {*WITHIN_GATHERS, *OTHER_END.get(key, ())} - set(key):
            steps = self.steps(word)
            moves = steps[~ends & (steps != 0)]
            if len(moves) >= RESTART_SHARE * (~ends).sum():
                progress = steps * (np.sign(np.sign(moves).sum()) or 1)
                again = (progress <= 0) | (progress > JUMP * np.median(abs(moves)))
                if again[ends].mean() >= max(RESTART_SHARE, again[~ends].mean() + RESTART_MARGIN):
                    return True
        return False

    def is_believable(self, key: Key) -> bool:
        """Whether runs that no other word confirms are gathers all the same."""
        if key in OTHER_SORTS or not self.groups(key) or (key == (ILINE,) and self.varies(XLINE)):
            return False
        ends = self.boundaries(key)
        runs, usual = _runs(ends), _usual_run(ends)
        if key in BINS:
            if self.varies(OFFSET):  # within one shot, rounded bins repeat while the offset runs on
                return bool(self.steps(OFFSET)[~ends].any()) and not _runs_one_way(self.steps(OFFSET)[ends])
            evenly_filled = usual > JUMP and runs[0] == usual  # densify= leaves the first bin half as many
            return len(runs) < MANY_RUNS or usual > DENSIFIED_RUN or evenly_filled
        if not self._is_one_line():
            return True
        longest = STACK_RUN if (runs == usual).mean() >= STEADY else UNEVEN_STACK_RUN
        return not self._is_stacked() and (len(runs) < MANY_RUNS or usual > longest)

    def sweep_of(self, word: Word) -> int:
        """Its usual step, if it runs one way, jumps back and runs on as before; otherwise 0."""
        steps = self.steps(word)
        moves = steps[steps != 0]
        if len(moves) < MANY_RUNS or not _runs_one_way(moves):
            return 0
        usual = int(np.median(moves))
        ends = jumps_back(steps, usual)
        # A stray or blank value is a jump each way.
        beside = steps[np.convolve(ends, [1, 0, 1], "same") > 0]
        if not ends.any() or (abs(beside) > JUMP * abs(usual)).any():
            return 0
        # Channels start again with each recorder of one spread, and a stack inherits words. A survey's cdp counts on.
        places = (OFFSET, GX, GY) if word in (XLINE, CDPX, CDPY) else (OFFSET, GX, GY, CDP)
        runs_on = [self._never_turns(place) and self.steps(place)[~ends].any() for place in places]
        return 0 if any(runs_on) else usual

    def grid(self) -> Grid | None:
        grids = [grid for pair in ((ILINE, XLINE), (XLINE, ILINE)) if (grid := self._grid(*pair))]
        return min(grids, key=lambda grid: self.boundaries((grid.slow,)).sum(), default=None)

    def holds_shots(self, grid: Grid) -> bool:
        """Whether each line is, or is part of, a field record along which the offset runs, or the receiver alone."""
        within = ~self.boundaries((grid.slow,))
        recorded = any(self(word).all() and not self.steps(word)[within].any() for word in (FLDR, EP))
        steps = self.steps(OFFSET)[within]
        steady = len(steps) > 1 and (steps[1:] * steps[:-1] > 0).mean() >= RESTART_SHARE
        source_stays = self.boundaries((SX, SY)).any() and not self.boundaries((SX, SY))[within].any()
        spread = bool(source_stays and self.boundaries((GX, GY))[within].any())
        return recorded and (steady or spread) and not self._is_stacked()

    def _grid(self, slow: Word, fast: Word) -> Grid | None:
        ends = self.boundaries((slow,))
        along = self.steps(fast)[~ends]
        if not self.groups((slow,)) or (along != 0).mean() < STEADY or not _runs_one_way(self.steps(slow)[ends]):
            return None
        bins = np.unique(np.r_[0, np.cumsum(ends)] + 1j * self(fast))
        if len(self._headers) - len(bins) > SHARED_BINS * len(self._headers):
            return None
        firsts = np.r_[0, np.flatnonzero(ends) + 1]
        low, high = np.minimum.reduceat(self(fast), firsts), np.maximum.reduceat(self(fast), firsts)
        shared = (np.minimum(high[1:], high[:-1]) - np.maximum(low[1:], low[:-1])).clip(0).sum()
        shorter = np.minimum(high[1:] - low[1:], high[:-1] - low[:-1]).sum()
        fast_step = int(np.gcd.reduce(np.diff(np.unique(self(fast)))))
        end_to_end = (abs(self.steps(fast)[ends]) <= fast_step).all()
        if shared <= (SERPENTINE_OVERLAP if end_to_end else LINE_OVERLAP) * shorter:
            return None
        across = self.steps(slow)[ends]
        slow_step = int(np.quantile(abs(across), 0.5, method="lower") * np.sign(np.sign(across).sum()))
        return Grid(slow, fast, slow_step, fast_step * int(np.sign(np.sign(along).sum()) or 1))

    def _is_one_line(self) -> bool:
        return self._never_turns(CDP)

    def _never_turns(self, word: Word) -> bool:
        steps = self.steps(word)
        return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))

    def _is_stacked(self) -> bool:
        layout = self._layout
        declared = layout.format == "segy" and reel.of_prefix(layout.prefix, layout.order)(SORTING) == STACKED
        return declared or bool(np.median(self(words.FOLD)) > 1)
