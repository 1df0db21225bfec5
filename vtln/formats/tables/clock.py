"""A table's frame and time columns: which they are, where each row lies, and the frame rate."""

import logging
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vtln.errors import InputError
from vtln.formats.rates import USUAL_RATES
from vtln.formats.tables.grid import Grid
from vtln.formats.tables.headings import Heading

logger = logging.getLogger(__name__)

FRAME, TIME = "frame", "time"

# Headings, in small letters and without punctuation.
_FRAME = re.compile(r"frames?(id|idx|index|n|no|nr|num|number|count)?|fnum|unnamed0")
_TIME = re.compile(
    r"(elapsed|frame)?(times?|timestamps?)(in)?(s|secs?|seconds|ms|msec|us)?|seconds"
)
# These may as well name a feature, as in an index finger's angle. Their numbers decide.
_PERHAPS = re.compile(r"t|ts|sec|ms|i|n|id|idx|index|sample|step|timestep")
_TICKS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e3, "msec": 1e3, "us": 1e6}
_FEWEST_ROWS = 5  # To recognise a counter by its values alone.
_MOST_FRAMES_A_ROW = 100
_FEWEST_STEPS, _MOST_PARTS = 10, 16  # Of the parts whose rates are compared.

Times = Float[np.ndarray, " rows"]


class Clock(NamedTuple):
    """Each row's frame, from 0, and what the frame and time columns add from frame to frame.

    Attributes:
        fps: the rate that a time column gives.
        ticks: the time column's units in a second.
        seconds: each row's time, if the rate changes so that the rows have to be resampled.
    """

    frames: Int[np.ndarray, " rows"]
    frame_step: float = 1.0
    fps: float | None = None
    ticks: float = 1.0
    seconds: Times | None = None


# From a table's times, its frames if it numbers them, and its rows, to its clock.
Timing = Callable[[Times, np.ndarray | None, Grid, np.ndarray], Clock]


def clock_columns(
    grid: Grid, headings: Sequence[Heading], columns: Sequence[int], by_numbers: bool
) -> dict[int, str]:
    """The frame and time columns. With `by_numbers`, the first two may qualify by values alone."""
    found: dict[int, str] = {}
    for position, column in enumerate(columns):
        heading, values = headings[column], grid.values[:, column]
        word, values = _word(heading.name), values[np.isfinite(values)]
        is_leading = position == len(found) < min(2, len(columns) - 1) and not heading.part
        if _FRAME.fullmatch(word):
            found[column] = FRAME
        elif is_time(heading):
            found[column] = TIME
        elif column == 0 and not word and any(each.name for each in headings):
            # pandas and R write row numbers under an empty heading.
            if len(columns) > 1 and (np.diff(values) > 0).all():
                found[column] = FRAME if (values % 1 == 0).all() else TIME
        elif len(values) >= _FEWEST_ROWS and (np.diff(values) > 0).all():
            is_hinted = bool(_PERHAPS.fullmatch(word) or _PERHAPS.fullmatch(word[:-1]))
            if (is_hinted or (by_numbers and is_leading)) and (np.diff(values) == 1).all():
                found[column] = FRAME
            elif word in ("t", "ts", "tms", "sec", "ms") or (
                by_numbers and is_leading and values[0] == 0 and _even_rate(values)
            ):
                found[column] = TIME
    return found


def is_time(heading: Heading) -> bool:
    return bool(_TIME.fullmatch(_word(heading.name)))


def read_clock(
    grid: Grid,
    rows: Int[np.ndarray, " rows"],
    headings: Sequence[Heading],
    kinds: dict[int, str],
    timing: Timing,
) -> Clock:
    """The clock of these rows. Frames that a frame or time column skips get no row."""
    tracks = {}
    for column, kind in reversed(kinds.items()):
        grid.check([column])
        values = grid.values[rows, column]
        known = np.flatnonzero(np.isfinite(values))
        _check_order(values[known], kind, grid, rows[known], headings[column].name)
        if len(known) > 1 and values[known[-1]] > values[known[0]]:
            tracks[kind] = _completed(values, known), headings[column]
    clock = Clock(rows - rows[0])
    if FRAME in tracks:
        step = _usual_step(tracks[FRAME][0])
        clock = Clock(_frames(tracks[FRAME][0], step, grid, rows), step)
    if TIME not in tracks:
        return clock
    ticks = _ticks(*tracks[TIME], grid.source)
    if ticks is None:
        return clock
    seconds = (tracks[TIME][0] - tracks[TIME][0][0]) / ticks
    timed = timing(seconds, clock.frames if FRAME in tracks else None, grid, rows)
    return timed._replace(frame_step=clock.frame_step, ticks=ticks)


def steady_timing(seconds: Times, frames: np.ndarray | None, grid: Grid, rows: np.ndarray) -> Clock:
    """The clock of times at one rate, in which a longer step skips frames."""
    if frames is None:
        is_even = _even_rate(seconds) is not None
        frames = (
            np.arange(len(rows)) if is_even else _frames(seconds, _usual_step(seconds), grid, rows)
        )
    return Clock(frames, fps=_rate(seconds, frames, grid.source))


def any_timing(seconds: Times, frames: np.ndarray | None, grid: Grid, rows: np.ndarray) -> Clock:
    """As `steady_timing`, also for times that are coarsely rounded or whose rate changes."""
    digit, steps = _last_digit(seconds), np.diff(seconds)
    if changing := _changing_steps(steps / (1 if frames is None else np.diff(frames)), digit):
        slowest, fastest = changing
        fps = max(round(1 / fastest), 1)
        note = "%s: its times are uneven, at %.3g to %.3g fps, so it is resampled to %g"
        logger.warning(note, grid.source, 1 / slowest, 1 / fastest, fps)
        return Clock(_frames(seconds, slowest, grid, rows), fps=float(fps), seconds=seconds)
    if frames is None and _even_rate(seconds) is None:
        # Rounding makes steps differ by one digit, which may be as much as a whole frame.
        is_skip = steps > np.quantile(steps, 0.5, method="lower") + 1.01 * digit
        frame_time = steps[~is_skip].mean()
        if 0 < frame_time < 2 * digit:
            counts = np.where(is_skip, np.round(steps / frame_time), 1)
            rounded = _frames(np.cumsum([0, *counts]), 1, grid, rows)
            if _is_rounding(seconds, rounded, digit):
                frames = rounded
    return steady_timing(seconds, frames, grid, rows)


def _is_rounding(seconds: Times, frames: np.ndarray, digit: float) -> bool:
    """Whether times repeat, or the longer steps come too regularly to be dropped frames."""
    steps = np.round(np.diff(seconds) / digit)
    scatter = np.ptp(seconds - np.polyval(np.polyfit(frames, seconds, 1), frames))
    return bool(np.mean(steps == 0) > 0.1 or (scatter < 1.2 * digit and np.sum(steps == 2) >= 5))


def _changing_steps(steps: Times, digit: float) -> tuple[float, float] | None:
    """The slowest and the fastest part's frame time, if they differ by more than noise does."""
    parts = np.array_split(steps, np.clip(len(steps) // _FEWEST_STEPS, 1, _MOST_PARTS))
    parts = [part[part <= 1.5 * np.median(part) + digit] for part in parts]
    means, fewest = [float(part.mean()) for part in parts], min(map(len, parts))
    noise = 2 * digit / fewest + 6 * np.median([part.std() for part in parts]) / np.sqrt(fewest)
    return (max(means), min(means)) if 0 < 1.1 * min(means) < max(means) - noise else None


def _last_digit(seconds: Times) -> float:
    return 10.0 ** -next(
        (n for n in range(6) if np.allclose(seconds, seconds.round(n), 0, 1e-7)), 6
    )


def _word(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _check_order(values: Times, kind: str, grid: Grid, rows: np.ndarray, name: str) -> None:
    """Raises if the values go backwards. Rounded times may repeat, and frame numbers may not."""
    steps = np.diff(values)
    for row in np.flatnonzero(steps <= 0 if kind == FRAME else steps < 0)[:1]:
        raise InputError(
            f"{grid.place(rows[row + 1])}: {kind} {values[row + 1]:g} follows {values[row]:g};"
            f" keep one clip in a file, a row to a frame and in order, or add --ignore {name!r}"
        )


def _completed(values: Times, known: np.ndarray) -> Times:
    """Fills empty frame or time cells by linear interpolation and extrapolation."""
    rows = np.arange(len(values))
    step = (values[known[-1]] - values[known[0]]) / (known[-1] - known[0])
    beyond = rows - np.clip(rows, known[0], known[-1])
    return np.interp(rows, known, values[known]) + step * beyond


def _usual_step(values: Times) -> float:
    """The mean step from one frame to the next, ignoring the longer steps over skipped frames."""
    steps = np.diff(values)
    middle = np.quantile(steps[steps > 0], 0.5, method="lower")
    return float(steps[steps < 1.5 * middle].mean())


def _frames(values: Times, step: float, grid: Grid, rows: np.ndarray) -> Int[np.ndarray, " rows"]:
    with np.errstate(over="ignore"):
        steps = np.maximum(np.round(np.diff(values) / step), 1)
    if steps.sum() > _MOST_FRAMES_A_ROW * len(values):
        raise InputError(
            f"{grid.place(rows[steps.argmax() + 1])}: {steps.max() - 1:,.0f} frames are skipped"
            " before this row; correct its frame or time, or split the file here"
        )
    return np.concatenate([[0], np.cumsum(steps)]).astype(int)


def _ticks(times: Times, heading: Heading, source: str) -> float | None:
    """The column's units in a second. None if it only counts the rows."""
    word = _word(heading.name)
    for unit in (heading.unit.lower(), "msec", "ms", "us", "sec", "seconds"):
        if unit in _TICKS and (unit == heading.unit.lower() or word.endswith(unit)):
            return _TICKS[unit]
    step = _usual_step(times)
    if step <= 1:
        return None if step == 1 else 1.0
    ticks, unit = (1e3, "milliseconds") if step < 2000 else (1e6, "microseconds")
    logger.warning("%s: took %r for %s; --fps overrides its rate", source, heading.name, unit)
    return ticks


def _even_rate(seconds: Times, frames: np.ndarray | None = None) -> float | None:
    """The usual rate at which the frames have these times, to the digits that are written."""
    frames = np.arange(len(seconds)) if frames is None else frames
    spreads = {rate: np.ptp(seconds - frames / rate) for rate in USUAL_RATES}
    rate = min(spreads, key=lambda rate: spreads[rate])
    # One skipped frame can spread the times by a whole digit, and rounding by just under one.
    return float(rate) if spreads[rate] < max(0.99 * _last_digit(seconds), 1e-3 / rate) else None


def _rate(seconds: Times, frames: Int[np.ndarray, " rows"], source: str) -> float:
    if rate := _even_rate(seconds, frames):
        return rate
    frame_time, start = np.polyfit(frames, seconds, 1)
    frame_time = max(frame_time, 1e-12)
    worst = np.abs(start + frames * frame_time - seconds).max()
    if worst > max(frame_time / 2, 0.6 * _last_digit(seconds)):
        note = "%s: its times are uneven by up to %.3g s, and its frames are taken as evenly spaced"
        logger.warning(note, source, worst)
    # Prefer a whole rate if it differs from the fitted one by less than the times' scatter.
    whole = max(round(1 / frame_time), 1)
    is_whole = abs(1 / whole - frame_time) * frames[-1] <= min(worst, frame_time / 2)
    return float(whole) if is_whole else float(f"{1 / frame_time:.6g}")
