"""The progress of scoring, on standard error."""

import contextlib
import sys
import time
from collections.abc import Iterator

from rich import progress
from rich.console import Console

from vtln.evaluation.pipeline import Advance

_LOG_EVERY_SECONDS = 10
_MARKS = 20


@contextlib.contextmanager
def scoring_progress(clips: int, shown: bool) -> Iterator[Advance]:
    """A live bar in a terminal. A log file or a notebook gets a line with a bar now and then."""
    if not shown:
        yield lambda count: None
    elif not sys.stderr.isatty():
        yield _plain_lines(clips)
    else:
        with progress.Progress(
            progress.TextColumn("Scoring"),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TextColumn("clips,"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=Console(stderr=True),
            refresh_per_second=2,
            transient=True,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task("", total=clips)
            yield lambda count: bar.advance(task, count)


def _plain_lines(clips: int) -> Advance:
    began, printed, done = time.monotonic(), -float("inf"), 0

    def advance(count: int) -> None:
        nonlocal printed, done
        done, now = done + count, time.monotonic()
        if done < clips and now - printed < _LOG_EVERY_SECONDS:
            return
        printed, bar = now, "#" * (_MARKS * done // clips)
        left = (clips - done) * (now - began) / done
        line = f"Scoring [{bar:-<{_MARKS}}] {done}/{clips} clips, {left:.0f} s left"
        print(line, file=sys.stderr, flush=True)

    return advance
