"""The page that compares a sweep's runs."""

import os
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from vtln.report import plots
from vtln.report.charts import MAX_LINES
from vtln.report.pages import render
from vtln.report.runs import REPORT, read_run
from vtln.report.tables import Table, meanings
from vtln.training.history import read_history


def sweep_page(
    title: str,
    command: str,
    table: Table,
    runs: Mapping[str, Path],
    failed: Mapping[str, str],
    out: Path,
) -> str:
    """The table, and the errors and losses of the runs, with a link to each one's report.

    Args:
        runs: each finished run's folder, by label.
        failed: why each other run failed, by label.
        out: the folder that the page goes in. Links are relative to it.
    """
    results = {label: read_run(folder).results for label, folder in runs.items()}
    drawn = list(runs)[:MAX_LINES]
    baselines = [plots.scores_of(results[label]["mean"], "baseline") for label in drawn]
    # Runs on different clips have different baselines.
    shared = baselines[0] if baselines and all(b == baselines[0] for b in baselines) else {}
    data = [each["data"] for each in results.values()]
    return render(
        "sweep.html",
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
        errors=plots.error_charts({k: results[k]["mean"][0]["scores"] for k in drawn}, shared),
        losses=plots.compared_loss_charts({label: read_history(runs[label]) for label in drawn}),
        drawn=len(drawn),
        links={label: _link(folder / REPORT, out) for label, folder in runs.items()},
        failed=failed,
    )


def _link(page: Path, home: Path) -> str:
    return quote(os.fsencode(Path(os.path.relpath(page.resolve(), home.resolve())).as_posix()))
