"""The steps of a job that show at the terminal."""

from typing import Any

from vtln.api.job import Job, write_page
from vtln.errors import InputError
from vtln.report.progress import progress_display
from vtln.report.tables import remarks, row_groups, tables_of
from vtln.report.terminal import print_tables
from vtln.runs.config import RunConfig
from vtln.runs.history import HistoryRow
from vtln.runs.results import REPORT, Results
from vtln.runs.trained import Trained
from vtln.training import hosts, loop


def join_hosts(values: Any) -> None:
    """Call this before anything computes with JAX."""
    if values.coordinator:
        hosts.join(values.coordinator, values.processes, values.process_id)
    elif values.processes > 1 or values.process_id:
        raise InputError("several processes need --coordinator HOST:PORT")


def train(job: Job, config: RunConfig) -> Trained:
    def progress(row: HistoryRow, steps: int) -> None:
        step = row["step"]
        show(step, steps, f"{row['stage']}: step {step}/{steps}, loss {row['loss']:.4f}")

    with progress_display() as show:
        return loop.train(config, job.task.dataset, job.out, progress)


def report(job: Job, results: Results | None, details: bool) -> None:
    """Writes the run's page and prints its tables. Only the first host has `results`."""
    write_page(job)
    if results is None:
        return
    for name in row_groups(results):
        print_tables(tables_of(results, name, details))
    for remark in remarks(results, details):
        print(f"\n{remark}")
    print(f"\n{job.out / REPORT}")
