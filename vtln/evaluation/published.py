"""Figures from the papers, which hold only on the protocol that the papers used.

In published.csv, `action` is "mean" for the mean of all of Human3.6M's actions. `beside` lists the
models that a row is shown with: "*" is any, and "custom" is a user's own. `joints` is the joint set
of a row that was taken on positions, and is empty for one on angles. Every error is that at its
horizon.
"""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files

from vtln.data.benchmarks import h36m
from vtln.data.benchmarks.stochastic import SAMPLES
from vtln.data.dataset import SplitDataset
from vtln.runs.results import ResultRow
from vtln.runs.scoring import Scoring

# The windows of the real file's test split, which the published figures are the means of.
_HUMANEVA_WINDOWS = 188
SHORT_TERM_FRAMES = 10

_NOT_SCORES = ("data", "action", "name", "source", "tasks", "beside", "clips", "joints")
_ZERO_VELOCITY = "Zero velocity"
# What a reader must know before comparing, by a row's source or name.
_NOTES = {
    "Martinez et al. 2017, Table 2": "The zero velocity of Martinez et al.'s Table 2 differs from"
    " that of the standard clips, so read their rows beside their own.",
    "EqMotion": "EqMotion may gain from its copy of the data, which repeats test takes.",
}
_RATIO_NOTE = (
    "Tanke et al. score other joints, so their MPJPE is given over that of their own zero velocity."
)

Record = dict[str, str]


def rows_beside(
    model: str | None,
    action: str | Sequence[str],
    dataset: SplitDataset,
    scoring: Scoring,
    frames: int,
    past_frames: int,
) -> list[ResultRow]:
    """The rows that compare with a model that reads `past_frames` and forecasts `frames`."""
    protocol, representation = dataset.protocol, dataset.representation
    if protocol.published == "humaneva":
        usual = _HUMANEVA_WINDOWS, _HUMANEVA_WINDOWS, SAMPLES, protocol.future
        is_usual = (scoring.clips, protocol.most_clips, scoring.trials, frames) == usual
        holds = is_usual and past_frames <= protocol.past and isinstance(action, str)
        return list(map(_row, _records("published_humaneva.csv"))) if holds else []
    joints = protocol.moving_joints if scoring.moving_joints else representation.skeleton.names
    return published_rows(
        protocol.published,
        action,
        model,
        "short" if frames <= SHORT_TERM_FRAMES else "long",
        clips=scoring.clips,
        joints=len(joints),
        up_to=scoring.up_to_horizon,
        angles=representation.space.has_angles,
    )


def published_rows(
    data: str | None,
    action: str | Sequence[str],
    model: str | None,
    task: str,
    *,
    clips: int | str = 8,
    joints: int | str = 32,
    up_to: bool = False,
    angles: bool = True,
) -> list[ResultRow]:
    """The rows to show beside `model` on the test split, with the scores that fit its protocol.

    Args:
        action: an action, or the actions of a mean.
        model: a preset's name, or None for a user's own model.
        task: "long" or "short".
        joints: how many joints MPJPE is taken on. "intention" is that paper's own set, which no
            run has, so beside a run its MPJPE is a ratio to zero velocity.
        up_to: whether errors are means up to each horizon.
        angles: whether NPSS is taken on angles.
    """
    if not isinstance(action, str):
        if set(action) != set(h36m.BENCHMARK.actions):
            return []
        action = "mean"
    records = [
        record
        for record in _records("published.csv")
        if (record["data"], record["action"], record["clips"]) == (data, action, str(clips))
        and task in record["tasks"].split()
        and {model or "custom", "*"} & set(record["beside"].split())
    ]
    own_sets = [str(joints), ""] if angles else [str(joints)]
    rows = [_row(record) for record in records if record["joints"] in own_sets]
    if joints != "intention":
        rows += _ratio_rows([record for record in records if record["joints"] == "intention"])
    if up_to:  # Their errors are at each horizon, so only NPSS compares.
        rows = [
            replace(row, scores={k: v for k, v in row.scores.items() if k.startswith("npss")})
            for row in rows
        ]
    return [row for row in rows if row.scores]


@cache
def _records(name: str) -> list[Record]:
    with files(__package__).joinpath(name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _row(record: Record) -> ResultRow:
    scores = {key: float(cell) for key, cell in record.items() if cell and key not in _NOT_SCORES}
    name, source = record["name"], record["source"]
    note = _NOTES.get(source) or _NOTES.get(name, "")
    return ResultRow(name, "published", scores, source=source, note=note)


def _ratio_rows(records: Sequence[Record]) -> list[ResultRow]:
    """Each row's MPJPE over that of the zero velocity in its own table, where there is one."""
    rows = [_row(record) for record in records]
    frozen = {row.source: row.scores for row in rows if row.name == _ZERO_VELOCITY}
    return [
        replace(row, scores=mpjpe_ratios(row.scores, frozen[row.source]), note=_RATIO_NOTE)
        for row in rows
        if row.source in frozen and row.name != _ZERO_VELOCITY
    ]


def mpjpe_ratios(scores: Mapping[str, float], frozen: Mapping[str, float]) -> dict[str, float]:
    """MPJPE over that of zero velocity, which compares papers that score other joints."""
    return {
        key.replace("mpjpe", "mpjpe_ratio"): value / frozen[key]
        for key, value in scores.items()
        if key.startswith("mpjpe/") and frozen.get(key)
    }
