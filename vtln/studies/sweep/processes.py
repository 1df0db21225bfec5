"""Running a sweep's points, each in a process of its own so that a failure costs only that run."""

import logging
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from subprocess import DEVNULL, PIPE

from vtln.errors import InputError
from vtln.runs.results import REPORT, Results, read_results
from vtln.studies.sweep.grid import GridPoint
from vtln.training.signals import deferred_signals

logger = logging.getLogger(__name__)


def run_points(
    module: str, points: Sequence[GridPoint], commands: Sequence[str]
) -> tuple[list[tuple[GridPoint, Results]], dict[str, str]]:
    """Runs `python -m module` for each point that has not yet finished its command.

    Returns the finished points with their results, and why each other one failed, by label.
    """
    finished, failed = [], {}
    for number, (point, command) in enumerate(zip(points, commands, strict=True), 1):
        results, reason = _stored_results(point, command), None
        note = " (finished)" if results else ""
        logger.info("Run %d of %d: %s%s", number, len(points), point.label, note)
        if not results:
            reason = run_process(module, point.arguments)
            results = _stored_results(point, command)
        if results:
            finished.append((point, results))
        else:
            failed[point.label] = reason or "it wrote no results"
    return finished, failed


def run_process(module: str, arguments: Sequence[str]) -> str | None:
    """Returns why the run failed, if it did. A signal to the sweep makes the run save and stop."""
    # -P is how a user gets past a package of their own that is also named `experiments`.
    python = [sys.executable, "-P"] if sys.flags.safe_path else [sys.executable]
    command = [*python, "-m", module, *arguments]
    group, stop = 0, signal.SIGTERM
    if sys.platform == "win32":
        # There SIGTERM kills at once. Ctrl-Break can be caught, but goes to a whole process group.
        group, stop = subprocess.CREATE_NEW_PROCESS_GROUP, signal.CTRL_BREAK_EVENT
    with (
        subprocess.Popen(
            command, stdout=DEVNULL, stderr=PIPE, errors="replace", creationflags=group
        ) as process,
        deferred_signals(lambda: process.send_signal(stop)),
        ThreadPoolExecutor(1) as reader,
    ):
        relayed = reader.submit(_relay, process.stderr or ())
        # Windows would hold Ctrl-C back for as long as this thread waited on the pipe.
        while not relayed.done():
            time.sleep(0.1)
        last_line, status = relayed.result(), process.wait()
    if status < 0:
        return f"killed by signal {-status}"
    return last_line.removeprefix("error: ") if status else None


def _relay(lines: Iterable[str]) -> str:
    """Logs a run's lines, and returns the last one that is not blank."""
    last = ""
    for line in lines:
        last = line.strip() or last
        logger.info("  %s", line.rstrip())
    return last


def _stored_results(point: GridPoint, command: str) -> Results | None:
    try:
        results = read_results(point.folder)
    except InputError:
        return None
    # Another version of vtln may have recorded the same flags in another order.
    is_same = sorted(shlex.split(results.command)) == sorted(shlex.split(command))
    return results if is_same and (point.folder / REPORT).exists() else None
