"""results.json and the report's file, which a run gets last, and how to tell a run folder.

Nothing here imports the models, so a command can look for runs without loading Flax.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from vtln.errors import InputError
from vtln.formats.files import read_bytes, write_atomic
from vtln.runs import legacy
from vtln.runs.forecasts import FORECASTS
from vtln.runs.scoring import Scoring

FORMAT = 1
REPORT = "report.html"
_RESULTS = "results.json"

RowKind = Literal["model", "oracle", "baseline", "published"]


@dataclass(frozen=True)
class ResultRow:
    """One forecaster's scores by key. Deviations are over trials, and intervals over clips."""

    name: str
    kind: RowKind
    scores: dict[str, float]
    deviation: dict[str, float] = field(default_factory=dict)
    interval: dict[str, list[float]] = field(default_factory=dict)
    interval_minus_zero_velocity: dict[str, list[float]] = field(default_factory=dict)
    # Of a published row: its table, and what a reader must know before comparing.
    source: str = ""
    note: str = ""


@dataclass(frozen=True)
class ScoredData:
    name: str
    title: str
    synthetic: bool
    split: str
    protocol: str | None
    representation: str
    fps: float
    missing_training_takes: list[str]
    actions_left_out: list[str]


@dataclass(frozen=True)
class Results:
    """What results.json says. In each list of rows, the model's comes first.

    Attributes:
        scoring: its `trials` are how many futures the model gave of each clip.
        labels: the names of the labels that the model gives to single frames.
        poses: columns for the page to draw, by the title of their row and then by caption.
    """

    model: str
    data: ScoredData
    scoring: Scoring
    frames: int
    clip_counts: dict[str, int]
    actions: dict[str, list[ResultRow]]
    mean: list[ResultRow]
    labels: Sequence[str] = ()
    scored_joints: list[str] | None = None
    # Only a run has these.
    command: str = ""
    preset: str | None = None
    parameters: int | None = None
    training_seconds: float | None = None
    poses: dict[str, dict[str, list[float]]] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        def without_empty_fields(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
            return [{key: value for key, value in row.items() if value} for row in rows]

        stored = asdict(self)
        stored["actions"] = {k: without_empty_fields(rows) for k, rows in stored["actions"].items()}
        stored["mean"] = without_empty_fields(stored["mean"])
        scoring = {key: value for key, value in stored.pop("scoring").items() if value != ()}
        return {"format": FORMAT} | scoring | stored

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Results":
        def record(kind: Any, values: dict[str, Any]) -> Any:
            """Keys of a later release, or of a user's own script, are passed over."""
            return kind(**{f.name: values[f.name] for f in fields(kind) if f.name in values})

        def rows(each: list[dict[str, Any]]) -> list[ResultRow]:
            return [record(ResultRow, row) for row in each]

        parts = {
            "data": record(ScoredData, stored["data"]),
            "scoring": record(Scoring, stored),
            "actions": {action: rows(each) for action, each in stored["actions"].items()},
            "mean": rows(stored["mean"]),
        }
        return record(cls, stored | parts)


def is_run(folder: Path) -> bool:
    """A config.json alone is not enough, since a data set may have one of its own."""
    others = (".lock", "checkpoints", FORECASTS)
    return (folder / "config.json").exists() and any((folder / name).exists() for name in others)


def is_finished(folder: Path) -> bool:
    return (folder / _RESULTS).exists()


def write_results(folder: Path, results: Results) -> None:
    write_atomic(folder / _RESULTS, json.dumps(results.to_json(), indent=1) + "\n", overwrite=True)


def read_results(folder: Path) -> Results:
    if not is_finished(folder):
        raise InputError(f"{folder} is not finished: repeat its command to resume it")
    content = read_bytes(folder / _RESULTS)
    try:
        return Results.from_json(legacy.upgraded_results(json.loads(content)))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{folder / _RESULTS} is damaged: repeat the run's command to score it again"
        ) from None
