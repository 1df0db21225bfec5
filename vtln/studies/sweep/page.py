"""The page that compares a sweep's runs."""

import os
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from vtln.report import plots
from vtln.report.charts import MAX_LINES, Chart
from vtln.report.tables import meanings
from vtln.runs.history import read_history
from vtln.runs.results import REPORT, read_results
from vtln.studies.sweep.grid import label
from vtln.studies.sweep.summary import TASK_FLAGS, Summary, SummaryRow, summary_table
from vtln.viewer.pages import render


def sweep_page(
    title: str,
    command: str,
    summary: Summary,
    runs: Mapping[str, Path],
    failed: Mapping[str, str],
    out: Path,
) -> str:
    """The table, each task's errors, and the runs' losses, with a link to each run's report.

    Args:
        runs: each finished run's folder, by label.
        failed: why each other run failed, by label.
        out: the folder that the page goes in. Links are relative to it.
    """
    table, drawn = summary_table(summary), list(runs)[:MAX_LINES]
    data = [read_results(folder).data for folder in runs.values()]
    finished = "1 finished run" if len(runs) == 1 else f"{len(runs)} finished runs"
    return render(
        "studies/sweep/templates/sweep.html",
        title=title,
        note=f"{finished}, {len(failed)} failed" if failed else finished,
        command=command,
        data={
            "synthetic": any(each.synthetic for each in data),
            **{
                key: sorted({name for each in data for name in getattr(each, key)})
                for key in ("missing_training_takes", "actions_left_out")
            },
        },
        table=table,
        meanings=meanings([table]),
        errors=[chart for task in summary.tasks.items() for chart in _error_charts(*task)],
        losses=plots.compared_loss_charts({name: read_history(runs[name]) for name in drawn}),
        drawn=len(drawn),
        links={name: _link(folder / REPORT, out) for name, folder in runs.items()},
        failed=failed,
    )


def _error_charts(task: str, entries: list[SummaryRow]) -> list[Chart]:
    """The chart's title names the task, so the lines' names leave it out."""
    models = [entry for entry in entries if entry.kind == "model"]
    drawn = {
        label({k: v for k, v in entry.varied.items() if k not in TASK_FLAGS})
        + entry.suffix: entry.mean
        for entry in models[:MAX_LINES]
    }
    baselines = {entry.forecaster: entry.mean for entry in entries if entry.kind == "baseline"}
    shown, total = (sum(not e.suffix for e in each) for each in (models[:MAX_LINES], models))
    cut = f"(the first {shown} of {total} settings)" if len(models) > MAX_LINES else ""
    return plots.error_charts(drawn, baselines, f"{task} {cut}".strip())


def _link(page: Path, home: Path) -> str:
    return quote(os.fsencode(Path(os.path.relpath(page.resolve(), home.resolve())).as_posix()))
