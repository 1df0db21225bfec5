"""A run's history as TensorBoard's event files."""

import contextlib
import importlib.util
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from vtln.errors import InputError
from vtln.runs.history import HistoryRow, read_history


def check_installed() -> None:
    if not importlib.util.find_spec("tensorboardX"):
        raise InputError(
            '--tensorboard needs its extra: run pip install ".[tensorboard]" in the clone of vtln'
        )


@contextlib.contextmanager
def curve_writer(run: Path) -> Iterator[Callable[[HistoryRow], None]]:
    """Starts again from history.csv, so a resumed run has no gap and no step twice."""
    from tensorboardX import SummaryWriter

    folder = run.absolute() / "tensorboard"
    shutil.rmtree(folder, ignore_errors=True)

    def write(row: HistoryRow) -> None:
        for name in row.keys() - {"step", "stage"}:
            writer.add_scalar(name, row[name], row["step"])

    with SummaryWriter(str(folder), flush_secs=5) as writer:
        for row in read_history(run):
            write(row)
        yield write
