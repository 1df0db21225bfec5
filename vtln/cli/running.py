"""Running a job at the terminal."""

from typing import Any

from vtln.api.job import Job, Results, run_job
from vtln.cli.progress import training_progress
from vtln.errors import InputError
from vtln.report.tables import heading, row_groups, score_tables
from vtln.report.terminal import print_tables
from vtln.runs.results import REPORT
from vtln.training import hosts


def join_hosts(values: Any) -> None:
    """Call this before anything computes with JAX."""
    if values.coordinator:
        hosts.join(values.coordinator, values.processes, values.process_id)
    elif values.processes > 1 or values.process_id:
        raise InputError("several processes need --coordinator HOST:PORT")


def run_and_print(job: Job, details: bool) -> None:
    with training_progress() as progress:
        results = run_job(job, progress)
    if results is not None:
        print_results(results, details)
        print(f"\n{job.out / REPORT}")


def print_results(results: Results, details: bool) -> None:
    for name, rows in row_groups(results).items():
        print_tables(score_tables(heading(results, name), rows, details))
    if left_out := results["data"]["actions_left_out"]:
        print(f"\nLeft out, for lack of takes: {', '.join(left_out)}")
