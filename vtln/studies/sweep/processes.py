"""Running a sweep's points, each in a process of its own so that a failure costs only that run."""

import logging
import subprocess
import sys
from collections.abc import Sequence

from vtln.errors import InputError
from vtln.runs.results import REPORT, Results, read_results
from vtln.studies.sweep.grid import Point
from vtln.training.signals import Interrupted, deferred_signals

logger = logging.getLogger(__name__)


def run_points(
    module: str, points: Sequence[Point], commands: Sequence[str]
) -> tuple[list[tuple[Point, Results]], dict[str, str]]:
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
    last = ""
    with (
        subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, errors="replace"
        ) as process,
        deferred_signals(process.terminate) as received,
    ):
        for line in process.stderr or ():
            last = line.strip() or last
            logger.info("  %s", line.rstrip())
        status = process.wait()
    if received():
        raise Interrupted("The sweep stopped. The same command resumes it.", received())
    if status < 0:
        return f"killed by signal {-status}"
    return last.removeprefix("error: ") if status else None


def _stored_results(point: Point, command: str) -> Results | None:
    try:
        results = read_results(point.folder)
    except InputError:
        return None
    return results if results["command"] == command and (point.folder / REPORT).exists() else None
