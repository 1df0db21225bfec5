"""Tables on standard output, and progress on standard error."""

import contextlib
import sys
import time
from collections.abc import Iterator, Sequence
from itertools import groupby

from rich import progress
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from vtln.report.tables import Table
from vtln.runs.history import Row
from vtln.training.loop import Progress

_STYLES = {"model": "bold", "oracle": "", "baseline": "", "published": "italic", "note": "dim"}
_LOG_EVERY_SECONDS = 15
_WIDTH, _NARROWEST_NAMES = 100, 30


def print_tables(tables: Sequence[Table]) -> None:
    console = Console(soft_wrap=True, highlight=False)
    for table in tables:
        console.print()
        for line, style in _lines(table):
            console.print(Text(line.rstrip(), style))


def _lines(table: Table) -> Iterator[tuple[str, str]]:
    # Laid out here because a heading spans several columns, which rich's tables cannot do.
    names = ["  " * (row.kind == "note") + row.name for row in table.rows]
    labels = [column.label for column in table.columns]
    widths = [
        max(6, *map(len, cells)) + 1
        for cells in zip(labels, *(r.cells for r in table.rows), strict=True)
    ]
    margin = min(max(map(cell_len, names)), max(_WIDTH - sum(widths), _NARROWEST_NAMES))

    def line(name: str, cells: list[str]) -> str:
        return set_cell_size(name, margin) + "".join(map(str.rjust, cells, widths))

    spans = groupby(zip(table.columns, widths, strict=True), lambda pair: pair[0][:2])
    groups = [" ".join(name).strip().center(sum(w for _, w in span) - 2) for name, span in spans]
    if table.title:
        yield table.title, "bold"
    yield " " * margin + "".join(f"  {group}" for group in groups), ""
    yield line("", labels), ""
    yield "-" * (margin + sum(widths)), "dim"
    for name, row in zip(names, table.rows, strict=True):
        *above, last = [name] if cell_len(name) <= margin else _wrapped(name, margin)
        for text in (*above, line(last, row.cells)):
            yield text, _STYLES[row.kind]


def _wrapped(name: str, width: int) -> list[str]:
    first, *rest = (part.plain.rstrip() for part in Text(name).wrap(Console(), width - 2))
    return [first, *(f"  {part}" for part in rest)]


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
