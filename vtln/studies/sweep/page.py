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
from vtln.studies.sweep.summary import Entry, Summary, summary_table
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
    data = [read_results(folder)["data"] for folder in runs.values()]
    return render(
        "studies/sweep/templates/sweep.html",
        title=title,
        note=", ".join(
            [f"{len(runs)} finished run{'s' * (len(runs) != 1)}"]
            + [f"{len(failed)} failed"] * bool(failed)
        ),
        command=command,
        data={
            "synthetic": any(each["synthetic"] for each in data),
            **{
                key: sorted({name for each in data for name in each[key]})
                for key in ("missing_training_takes", "actions_left_out")
            },
        },
        table=table,
        meanings=meanings([table]),
        errors=[chart for task in summary.tasks.items() for chart in _error_charts(*task)],
        losses=plots.compared_loss_charts({label: read_history(runs[label]) for label in drawn}),
        drawn=len(drawn),
        links={label: _link(folder / REPORT, out) for label, folder in runs.items()},
        failed=failed,
    )


def _error_charts(task: str, entries: list[Entry]) -> list[Chart]:
    def scores(kind: str) -> dict[str, plots.Scores]:
        return {e.name.removeprefix(f"{task} "): e.mean for e in entries if e.kind == kind}

    models = scores("model")
    drawn = dict(list(models.items())[:MAX_LINES])
    cut = f"(the first {len(drawn)} of {len(models)} settings)" * (drawn != models)
    return plots.error_charts(drawn, scores("baseline"), f"{task} {cut}".strip())


def _link(page: Path, home: Path) -> str:
    return quote(os.fsencode(Path(os.path.relpath(page.resolve(), home.resolve())).as_posix()))
