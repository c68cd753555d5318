"""How traces are arranged, from the headers of the first few thousand. Frozen: see the package's docstring.

No header word can be trusted to mean what the standard says, so each is judged by how it steps from trace to trace.
In a file of shots, fldr holds still while the offset counts along, and the offset restarts just where fldr changes:

    fldr      7   7   7   8   8   8
    offset   25  50  75  25  50  75

A *key* is the word, or words, that holds still. A *run* is the traces over which it does, and `ends` marks the steps
that end one. Steps lie between traces, so there is one fewer of them. `_first_that_fits` asks the questions in order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef.base.arrays import Ints, Mask
from spef.io.headers import kinds, reel, words
from spef.io.headers.words import CDP, CDPT, CDPX, CDPY, EP, FLDR, GX, GY, ILINE, OFFSET, SX, SY, TRACF, XLINE, Word
from spef.io.layout import Layout

Key = tuple[Word, ...]

SHOT_KEYS = [(FLDR,), (EP,)]
BIN_KEYS = [(ILINE, XLINE), (CDP,)]
WEAK_KEYS = [(SX, SY), (GX, GY), (OFFSET,), (TRACF,)]
"""These repeat by chance too often to be believed unless another word restarts at each change."""
WITHIN_GATHERS = (OFFSET, TRACF, CDPT, CDP, XLINE)
"""Words that count along a gather."""
OTHER_END: dict[Key, Key] = {(SX, SY): (GX, GY), (GX, GY): (SX, SY)}
"""The receivers' coordinates count along a shot, and the sources' along a receiver gather."""
SWEEPING = (OFFSET, CDP, XLINE, GX, GY, CDPX, CDPY, TRACF, words.TRACL)
"""Where no word numbers the gathers, one of these may still restart with each."""
RESTART_JUMP = 4
"""A step of more than this many usual ones restarts a count."""
RESTART_SHARE = 0.5
"""A word confirms a key if it moves at this share of the steps within runs, and restarts at this share of the ends."""
RESTART_MARGIN = 0.3
"""A word that confirms a key restarts at a share of the ends that exceeds its share of the other steps by this."""
MANY_RUNS = 8
"""With fewer runs than this, their being short says nothing against them. A sweeping word moves at least so often."""
STACK_RUN = 8
"""A stack inherits record numbers that change every few traces, so even runs of up to so many are not shots."""
UNEVEN_STACK_RUN = 32
"""Along one line, runs of a record number that vary in length are not shots unless they usually pass this."""
DENSIFIED_RUN = 16
"""densify= repeats a bin's number up to this many times."""
STEADY_SHARE = 0.75
"""The share of steps that must agree for a word to run one way, or of runs for them to be of one length."""
LINE_OVERLAP = 0.5
"""A survey's lines lie side by side over more than this share of their length."""
SERPENTINE_OVERLAP = 0.8
"""Lines that join end to end must overlap by more than this share, since a crooked line can double back by chance."""
SHARED_BINS = 0.1
"""Where more than this share of a line's traces repeat a bin, the data are prestack; fewer are mistakes."""
FEWEST_LINES = 4
"""Lines seen before a survey is judged, if memory allows: the first may be ragged or thinned."""
STACKED_SORTING = 4
"""The binary header's sorting code for a stack."""
LARGEST_SU_NUMBER = 1 << 23
"""SU keeps floats where SEG-Y numbers its lines, and no normal float is so small an integer."""


class SurveyGrid(NamedTuple):
    """A post-stack survey: the words that number its lines and the traces along them, and their usual steps."""

    slow: Word
    fast: Word
    slow_step: int
    fast_step: int


class Arrangement(NamedTuple):
    key: Key = ()
    """A gather ends where any of these changes."""
    grid: SurveyGrid | None = None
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
    def has_gathers(self) -> bool:
        return bool(self.key) and not self.is_tentative

    @property
    def name(self) -> str:
        return ",".join(word.name for word in self.key) + (" starting again" if self.sweep else "")


def arrangement_of(headers: Ints, layout: Layout) -> Arrangement:
    telling = telling_headers(headers, layout)
    found = _first_that_fits(_WordSteps(telling, layout)) if len(telling) > 1 else Arrangement()
    if not found.has_gathers:
        return found
    live = kinds.live_rows(headers, layout.order)
    ends = found.ends(np.diff(words.values_of(found.key, headers[live], layout.order), axis=0))
    return found._replace(usual_size=round(np.median(np.diff([0, *live[1:][ends]]))))


def wants_more_lines(headers: Ints, layout: Layout) -> bool:
    """Whether these headers may be the first few long lines of a survey."""
    headers = telling_headers(headers, layout)
    if len(headers) < 2 or not has_line_numbers(headers, layout):
        return False
    moves = np.count_nonzero(np.diff(words.values_of((ILINE, XLINE), headers, layout.order), axis=0), axis=0)
    return bool(moves.min() < FEWEST_LINES - 1 and moves.max() > STEADY_SHARE * len(headers))


def telling_headers(headers: Ints, layout: Layout) -> Ints:
    """Those of live traces of one component: the others' say little, or say it twice."""
    found = kinds.with_components(headers, layout.order, layout.component)
    live = found[kinds.is_live(found)]
    interleaved = np.count_nonzero(np.diff(live)) > len(live) / 2
    return headers[found == live[0] if interleaved else kinds.is_live(found)]


def has_line_numbers(headers: Ints, layout: Layout) -> bool:
    numbers = words.values_of((ILINE, XLINE), headers, layout.order)
    return layout.format == "segy" or bool(abs(numbers).max() < LARGEST_SU_NUMBER)


def jumps_back(steps: Ints, usual: Ints | int) -> Mask:
    return (np.sign(steps) == -np.sign(usual)) & (abs(steps) > RESTART_JUMP * np.abs(usual))


def direction_of(steps: Ints) -> int:
    """-1 if more steps fall than rise, else 1."""
    return int(np.sign(np.sign(steps).sum())) or 1


class _WordSteps:
    """Each word's values in some headers, and how they step."""

    def __init__(self, headers: Ints, layout: Layout) -> None:
        self._headers, self._layout, self.traces = headers, layout, len(headers)
        self._meaningless = () if has_line_numbers(headers, layout) else (ILINE, XLINE, CDPX, CDPY)
        self._values: dict[Word, Ints] = {}

    @property
    def is_stacked(self) -> bool:
        prefix, order = self._layout.prefix, self._layout.order
        is_declared = self._layout.format == "segy" and reel.of_prefix(prefix, order)(reel.SORTING) == STACKED_SORTING
        return is_declared or bool(np.median(self.values(words.FOLD)) > 1)

    def values(self, word: Word) -> Ints:
        if word not in self._values:
            self._values[word] = word.get(self._headers, self._layout.order) * (word not in self._meaningless)
        return self._values[word]

    def steps(self, word: Word) -> Ints:
        return np.diff(self.values(word))

    def varies(self, word: Word) -> bool:
        return bool(self.steps(word).any())

    def never_turns(self, word: Word) -> bool:
        """Whether it only rises or only falls. If cdp does, the traces lie along one line."""
        steps = self.steps(word)
        return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))

    def ends(self, *key: Word) -> Mask:
        return np.any([self.steps(word) != 0 for word in key], axis=0)

    def forms_runs(self, *key: Word) -> bool:
        """Whether it makes several runs, of two traces or more on average."""
        if key == (ILINE, XLINE) and not self.varies(XLINE):
            return False
        return 1 < self.ends(*key).sum() + 1 <= self.traces / 2


def _first_that_fits(seen: _WordSteps) -> Arrangement:
    """A survey; the finest confirmed key; a believable key; a word that sweeps; or else one line."""
    grids = filter(None, (_grid(seen, ILINE, XLINE), _grid(seen, XLINE, ILINE)))
    grid = min(grids, key=lambda grid: seen.ends(grid.slow).sum(), default=None)
    if grid and not _lines_are_shots(seen, grid):
        return Arrangement((grid.slow,), grid, is_survey=True)
    keys = [key for key in SHOT_KEYS + BIN_KEYS + WEAK_KEYS if seen.forms_runs(*key)]
    if confirmed := [key for key in keys if _is_confirmed(seen, key)]:
        return Arrangement(max(confirmed, key=lambda key: seen.ends(*key).sum()), grid)
    for key in [*keys, (ILINE,)]:
        if _is_believable(seen, key):
            return Arrangement(key, grid)
    for word in SWEEPING:
        if step := _sweep_step(seen, word):
            return Arrangement((word,), sweep=step)
    unchanged = [word for word in (FLDR, EP, CDP, ILINE) if seen.values(word)[0] and not seen.varies(word)]
    return Arrangement(tuple(unchanged), is_tentative=True)


def _grid(seen: _WordSteps, slow: Word, fast: Word) -> SurveyGrid | None:
    """If `slow` numbers lines that lie side by side, and `fast` their bins, with one trace in each."""
    ends, numbers = seen.ends(slow), seen.values(fast)
    along, across = seen.steps(fast)[~ends], seen.steps(slow)[ends]
    if not (seen.forms_runs(slow) and (along != 0).mean() >= STEADY_SHARE and _runs_one_way(across)):
        return None
    line_of_trace = np.r_[0, np.cumsum(ends)]
    repeated_bins = seen.traces - len(np.unique(line_of_trace + 1j * numbers))
    if repeated_bins > SHARED_BINS * seen.traces:
        return None

    line_starts = np.r_[0, np.flatnonzero(ends) + 1]
    low, high = np.minimum.reduceat(numbers, line_starts), np.maximum.reduceat(numbers, line_starts)
    overlap = (np.minimum(high[1:], high[:-1]) - np.maximum(low[1:], low[:-1])).clip(0).sum()
    most_overlap = np.minimum(high[1:] - low[1:], high[:-1] - low[:-1]).sum()
    fast_step = int(np.gcd.reduce(np.diff(np.unique(numbers))))
    join_end_to_end = (abs(seen.steps(fast)[ends]) <= fast_step).all()
    if overlap <= (SERPENTINE_OVERLAP if join_end_to_end else LINE_OVERLAP) * most_overlap:
        return None
    slow_step = int(np.quantile(abs(across), 0.5, method="lower"))
    return SurveyGrid(slow, fast, slow_step * direction_of(across), fast_step * direction_of(along))


def _lines_are_shots(seen: _WordSteps, grid: SurveyGrid) -> bool:
    """Whether each line is, or is part of, a field record along which the offset runs, or the receiver alone."""
    within, source_moves = ~seen.ends(grid.slow), seen.ends(SX, SY)
    in_one_record = any(seen.values(word).all() and not seen.steps(word)[within].any() for word in (FLDR, EP))
    steps = seen.steps(OFFSET)[within]
    offset_runs = len(steps) > 1 and (steps[1:] * steps[:-1] > 0).mean() >= RESTART_SHARE
    receiver_runs = source_moves.any() and not source_moves[within].any() and seen.ends(GX, GY)[within].any()
    return bool(in_one_record and (offset_runs or receiver_runs) and not seen.is_stacked)


def _is_confirmed(seen: _WordSteps, key: Key) -> bool:
    """Whether some other word counts along each run and restarts with the next."""
    if seen.is_stacked and not seen.varies(OFFSET) and seen.never_turns(CDP):
        return False
    ends, others = seen.ends(*key), {*WITHIN_GATHERS, *OTHER_END.get(key, ())} - set(key)
    return any(_restarts_at(ends, seen.steps(word)) for word in others)


def _restarts_at(ends: Mask, steps: Ints) -> bool:
    moves = steps[~ends & (steps != 0)]
    if len(moves) < RESTART_SHARE * (~ends).sum():
        return False
    progress = steps * direction_of(moves)
    restarts = (progress <= 0) | (progress > RESTART_JUMP * np.median(abs(moves)))
    return bool(restarts[ends].mean() >= max(RESTART_SHARE, restarts[~ends].mean() + RESTART_MARGIN))


def _is_believable(seen: _WordSteps, key: Key) -> bool:
    """Whether runs that no other word confirms are gathers all the same."""
    if key in WEAK_KEYS or not seen.forms_runs(*key) or (key == (ILINE,) and seen.varies(XLINE)):
        return False
    ends, offsets = seen.ends(*key), seen.steps(OFFSET)
    runs = np.diff([-1, *np.flatnonzero(ends), len(ends)])
    usual, are_few = int(np.median(runs[:-1])), len(runs) < MANY_RUNS  # the last may be cut short
    if key in BIN_KEYS and offsets.any():  # within one shot, rounded bins repeat while the offset runs on
        return bool(offsets[~ends].any()) and not _runs_one_way(offsets[ends])
    if key in BIN_KEYS:
        evenly_filled = usual > RESTART_JUMP and runs[0] == usual  # densify= leaves the first bin half as many
        return are_few or usual > DENSIFIED_RUN or evenly_filled
    if not seen.never_turns(CDP):
        return True
    longest_inherited = STACK_RUN if (runs == usual).mean() >= STEADY_SHARE else UNEVEN_STACK_RUN
    return not seen.is_stacked and (are_few or usual > longest_inherited)


def _sweep_step(seen: _WordSteps, word: Word) -> int:
    """Its usual step, if it runs one way, jumps back and runs on as before; otherwise 0."""
    steps = seen.steps(word)
    moves = steps[steps != 0]
    if len(moves) < MANY_RUNS or not _runs_one_way(moves):
        return 0
    usual = int(np.median(moves))
    ends = jumps_back(steps, usual)
    beside_ends = steps[np.convolve(ends, [1, 0, 1], "same") > 0]
    is_stray_value = (abs(beside_ends) > RESTART_JUMP * abs(usual)).any()  # it makes a jump each way
    if not ends.any() or is_stray_value:
        return 0
    # Channels restart with each recorder of one spread, and a stack inherits words. A survey's cdp counts on.
    positions = (OFFSET, GX, GY) if word in (XLINE, CDPX, CDPY) else (OFFSET, GX, GY, CDP)
    position_runs_on = any(seen.never_turns(other) and seen.steps(other)[~ends].any() for other in positions)
    return 0 if position_runs_on else usual


def _runs_one_way(steps: Ints) -> bool:
    return bool(len(steps) and max((steps > 0).mean(), (steps < 0).mean()) >= STEADY_SHARE)
