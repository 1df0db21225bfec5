"""The page that compares a sweep's runs."""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from urllib.parse import quote

from vtln.report import plots
from vtln.report.charts import MAX_LINES, Chart, Look, look
from vtln.report.tables import baselines_note, meanings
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
    """The table, whose rows link to their runs' reports, and each task's errors and losses.

    Args:
        runs: each finished run's folder, by label.
        failed: why each other run failed, by label.
        out: the folder that the page goes in. Links are relative to it.
    """
    table = summary_table(summary, {name: _link(run / REPORT, out) for name, run in runs.items()})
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
        baselines=baselines_note([entry.forecaster for entry in summary.entries]),
        errors=list(_error_charts(summary)),
        losses=list(_loss_charts(summary, runs)),
        failed=failed,
    )


def _line_name(entry: SummaryRow) -> str:
    """A chart's remark names the task, so the lines' names leave it out."""
    return label({k: v for k, v in entry.varied.items() if k not in TASK_FLAGS}) + entry.suffix


def _models(entries: Sequence[SummaryRow]) -> dict[str, SummaryRow]:
    return {_line_name(entry): entry for entry in entries if entry.kind == "model"}


def _looks(summary: Summary) -> dict[str, Look]:
    """One look for each setting, in all charts. If they are too many, each task's first get one."""
    by_rank = zip_longest(*(_models(entries) for entries in summary.tasks.values()))
    names = dict.fromkeys(name for names in by_rank for name in names if name)
    return {name: look(i) for i, name in enumerate(list(names)[:MAX_LINES])}


def _remark(task: str, models: Mapping[str, SummaryRow], looks: Mapping[str, Look]) -> str:
    settings = [name for name, entry in models.items() if not entry.suffix]
    shown = sum(name in looks for name in settings)
    cut = f"(the first {shown} of {len(settings)} settings)" if shown < len(settings) else ""
    return f"{task} {cut}".strip()


def _error_charts(summary: Summary) -> Iterator[Chart]:
    looks = _looks(summary)
    for task, entries in summary.tasks.items():
        models = _models(entries)
        drawn = {name: entry.mean for name, entry in models.items() if name in looks}
        baselines = {entry.forecaster: entry.mean for entry in entries if entry.kind == "baseline"}
        remark = _remark(task, models, looks)
        yield from plots.error_charts(drawn, baselines, remark, summary.units, looks)


def _loss_charts(summary: Summary, folders: Mapping[str, Path]) -> Iterator[Chart]:
    """Each seed has a line of its own, with the look of its setting."""
    looks = _looks(summary)
    for task, entries in summary.tasks.items():
        models = _models(entries)
        traces = [
            plots.Trace(name, read_history(folders[label(run)]), looks[name])
            for name, entry in models.items()
            for run in entry.runs
            if name in looks and not entry.suffix and label(run) in folders
        ]
        yield from plots.compared_loss_charts(traces, _remark(task, models, looks), summary.units)


def _link(page: Path, home: Path) -> str:
    return quote(os.fsencode(Path(os.path.relpath(page.resolve(), home.resolve())).as_posix()))
