"""The progress of training and of scoring, on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

# Is told how much is done, of how much, and the line that says so.
ShowProgress = Callable[[int, int, str], None]

_LOG_EVERY_SECONDS = 15


@contextlib.contextmanager
def progress_display() -> Iterator[ShowProgress]:
    """A bar with the time left in a terminal. A log file or a notebook gets a line now and then."""
    if not sys.stderr.isatty():
        yield _plain_lines()
        return
    columns = "{task.description}", progress.BarColumn(), progress.TimeRemainingColumn(), "left"
    console = Console(stderr=True)
    bar = progress.Progress(
        *columns, console=console, refresh_per_second=2, transient=True, redirect_stdout=False
    )

    def show(done: int, total: int, line: str) -> None:
        if not bar.tasks:
            bar.add_task(line, total=total, completed=done)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, description=line)

    try:
        yield show
    finally:
        bar.stop()


def _plain_lines() -> ShowProgress:
    printed: list[tuple[int, float]] = []

    def show(done: int, total: int, line: str) -> None:
        now = time.monotonic()
        if printed and done < total and now - printed[-1][1] < _LOG_EVERY_SECONDS:
            return
        if printed:  # The first part is slow with compiling, so the estimate leaves it out.
            first, since = printed[0]
            line += f", {(total - done) * (now - since) / (done - first):.0f} s left"
        printed.append((done, now))
        print(line, file=sys.stderr, flush=True)

    return show
