"""The user study from end to end: finished runs to a survey, and a tally to a table."""

import logging
from collections import Counter
from collections.abc import Mapping

from vtln.errors import InputError
from vtln.report.tables import Column, Row, Table, figure, main_columns
from vtln.runs.finished import Run
from vtln.studies.user_study.survey import Survey, build_survey
from vtln.studies.user_study.votes import METRICS, Tally
from vtln.viewer.runs import as_clips, shared_clips, why_undrawable

logger = logging.getLogger(__name__)

_NAMES = ("NPSS, power", "NPSS, real", "summed angle error")


def survey_of_runs(runs: Mapping[str, Run], questions: int, seed: int) -> Survey:
    """A survey on every action that two or more of the runs have."""
    clips, scores = {}, {}
    actions = Counter(action for run in runs.values() for action in run.results.actions)
    if max(actions.values()) < 2:
        raise InputError("a survey needs two or more runs on one action: name another run folder")
    for action, count in actions.items():
        if count < 2:
            logger.warning("%s is left out: only one run has it", action)
            continue
        rivals = {name: run for name, run in runs.items() if action in run.results.actions}
        scores[action] = {name: metric_scores(run, action) for name, run in rivals.items()}
        protocols = {
            (run.results.scoring.clips, run.results.frames, run.results.scoring.up_to_horizon)
            for run in rivals.values()
        }
        group, *others = shared_clips(rivals, action, None, 1)
        if others or len(protocols) > 1:
            raise InputError(
                f"the runs on {action!r} were not scored on the same clips:"
                " use one experiment, with the same --data, --split, --clips and --up_to_horizon"
            )
        clips[action] = as_clips(rivals, action, group)
    synthetic = any(run.results.data.synthetic for run in runs.values())
    note = "The motion in this survey is synthetic." if synthetic else ""
    return build_survey(clips, scores, questions=questions, seed=seed, note=note)


def metric_scores(run: Run, action: str) -> dict[str, float]:
    """NPSS over the whole future, and the angle error summed over the main table's horizons."""
    scores = run.results.actions[action][0].scores
    keys = [column.key for column in main_columns(list(scores))]
    parts = {m: [scores[key] for key in keys if key.startswith(f"{m}/")] for m in METRICS}
    if not all(parts.values()) or why_undrawable(run):
        raise InputError(
            f"{run.folder} cannot be in the study: use runs on joint angles with bone lengths"
        )
    return {metric: sum(values) for metric, values in parts.items()}


def tally_table(result: Tally) -> Table:
    """Each metric's agreement with the majority, as in Table 3 of the paper."""
    columns = [Column("With the majority", "", label, label) for label in ("agrees", "share")]
    rows = [
        Row(
            name,
            "baseline",
            [
                f"{result.agreed[metric]}/{result.decided}",
                figure(result.agreed[metric] / result.decided),
                f"{result.p_values[metric]:.2g}" if metric in result.p_values else "",
            ],
        )
        for metric, name in zip(METRICS, _NAMES, strict=True)
    ]
    title = (
        f"{result.participants} participant{'s' if result.participants > 1 else ''};"
        f" {result.decided} of {len(result.votes)} questions have a majority"
    )
    return Table(title, [*columns, Column("", "", "p", "p")], rows)
