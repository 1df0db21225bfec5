"""The progress of training, on standard error."""

import contextlib
import sys
import time
from collections.abc import Iterator

from rich import progress
from rich.console import Console

from vtln.runs.history import Row
from vtln.training.loop import Progress

_LOG_EVERY_SECONDS = 15


@contextlib.contextmanager
def training_progress() -> Iterator[Progress]:
    """A bar with the time left in a terminal, and plain lines in a log file."""
    if not sys.stderr.isatty():
        yield _plain_lines()
        return
    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        refresh_per_second=2,
        transient=True,
    )

    def update(row: Row, steps: int) -> None:
        if not bar.tasks:
            bar.add_task("", total=steps, completed=row["step"])
            bar.start()
        text = f"{row['stage']}, loss {row['loss']:.4f}"
        bar.update(bar.task_ids[0], completed=row["step"], description=text)
        if row["step"] == steps:
            bar.stop()

    try:
        yield update
    finally:
        bar.stop()


def _plain_lines() -> Progress:
    printed: list[tuple[int, float]] = []

    def update(row: Row, steps: int) -> None:
        step, now = row["step"], time.monotonic()
        if printed and step < steps and now - printed[-1][1] < _LOG_EVERY_SECONDS:
            return
        line = f"{row['stage']}: step {step}/{steps}, loss {row['loss']:.4f}"
        if printed:
            first, since = printed[0]
            line += f", {(steps - step) * (now - since) / (step - first):.0f} s left"
        printed.append((step, now))
        print(line, file=sys.stderr, flush=True)

    return update
