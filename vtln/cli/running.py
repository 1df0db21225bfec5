"""The steps of a job that show at the terminal."""

import textwrap
from typing import Any

from vtln.api.job import Job, train_job, write_page
from vtln.errors import InputError
from vtln.report.findings import ONE_FUTURE, verdict
from vtln.report.progress import progress_display
from vtln.report.tables import WIDTH, printed_tables, remarks
from vtln.report.terminal import print_tables
from vtln.report.units import units_of
from vtln.runs.config import RunConfig
from vtln.runs.history import HistoryRow
from vtln.runs.results import REPORT, Results
from vtln.runs.trained import Trained
from vtln.training import hosts


def join_hosts(values: Any) -> None:
    """Call this before anything computes with JAX."""
    if values.coordinator:
        hosts.join(values.coordinator, values.processes, values.process_id)
    elif values.processes > 1 or values.process_id:
        raise InputError("several processes need --coordinator HOST:PORT")


def train(job: Job, config: RunConfig) -> Trained:
    latest = ""

    def progress(row: HistoryRow, steps: int) -> None:
        nonlocal latest
        if errors := [name for name in row if name.startswith("validation_error")]:
            latest = f", {errors[0].replace('_', ' ')} {row[errors[0]]:.4g}"
        step = row["step"]
        show(step, steps, f"{row['stage']}: step {step}/{steps}, loss {row['loss']:.4f}{latest}")

    with progress_display() as show:
        return train_job(job, config, progress)


def report(job: Job, results: Results | None, details: bool) -> None:
    """Writes the run's page and prints its tables. Only the first host has `results`."""
    write_page(job)
    if results is None:
        return
    units = units_of(job.task.dataset.representation)
    _say(verdict(results, units))
    print_tables(printed_tables(results, details, units))
    for remark in remarks(results, details):
        print(f"\n{remark}")
    if job.spec.model.one_future:
        _say(ONE_FUTURE)
    print(f"\n{job.out / REPORT}")


def _say(text: str) -> None:
    print(f"\n{textwrap.fill(text, WIDTH, break_on_hyphens=False)}")
