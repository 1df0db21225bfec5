"""A sweep's runs as one ranked table, with the mean and deviation over seeds."""

import math
from collections.abc import Callable, Mapping, Sequence
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from vtln.errors import InputError
from vtln.evaluation.baselines import ZERO_VELOCITY
from vtln.formats.table import csv_text
from vtln.report.tables import Column, Row, Table, figure, main_columns

Varied = Mapping[str, str]
# Runs that differ in these are scored on other clips, so they are ranked apart.
_TASK = ("data", "action", "split", "positions", "clips")
# The best value of each metric. Any other is an error or a cost, and the lowest is best.
_BEST = {
    "apd": math.inf,
    "sample_spread": math.inf,
    "r_correlation": math.inf,
    "classifier_accuracy": math.inf,
    "label_accuracy": math.inf,
    "critic_accuracy": 0.5,
    "speed_ratio": 1.0,
}
_COSTS = [
    Column("Cost", "", "weights", "parameters"),
    Column("Cost", "", "seconds", "training_seconds"),
]


class Entry(NamedTuple):
    """One setting over its seeds, one of its oracles, or a baseline."""

    name: str
    kind: str
    varied: Varied
    seeds: int
    mean: dict[str, float]
    deviation: dict[str, float]


class Summary(NamedTuple):
    """`tasks` holds the entries that share their clips, by a label such as the action."""

    title: str
    tasks: dict[str, list[Entry]]

    @property
    def entries(self) -> list[Entry]:
        return [entry for entries in self.tasks.values() for entry in entries]


def summarise(
    runs: Sequence[tuple[Varied, dict[str, Any]]],
    rank_by: str | None,
    label: Callable[[Varied], str],
) -> Summary:
    """Only validation scores are ranked: choosing by the test subject would spoil it."""
    tasks: dict[tuple, dict[tuple, list[dict[str, Any]]]] = {}
    for varied, results in runs:
        task = tuple(pair for pair in varied.items() if pair[0] in _TASK)
        setting = tuple(pair for pair in varied.items() if pair[0] != "seed")
        tasks.setdefault(task, {}).setdefault(setting, []).append(results)
    entries, notes = {}, []
    for task, settings in tasks.items():
        groups = [_entries(label(dict(s)), dict(s), seeds) for s, seeds in settings.items()]
        models = [group[0] for group in groups]
        first = next(iter(settings.values()))[0]
        key, data = rank_by or next(iter(models[0].mean)), first["data"]
        if any(key not in model.mean for model in models):
            raise InputError(
                f"--rank_by must be one of {', '.join(models[0].mean)}; the runs are kept"
            )
        if is_ranked := data["split"] == "validation":
            groups.sort(key=lambda group: _badness(key, group[0].mean[key]))
        order = f"best {key} first" if is_ranked else "not ranked"
        notes.append(f"{data['title']}, {first['clips']} {data['split']} clips, {order}")
        name = label(dict(task)) if task else ""
        entries[name] = [entry for group in groups for entry in group] + [
            Entry(f"{name} {row['name']}".lstrip(), "baseline", dict(task), 0, row["scores"], {})
            for row in first["mean"]
            if row["kind"] == "baseline"
        ]
    return Summary("; ".join(dict.fromkeys(notes)), entries)


def summary_table(summary: Summary) -> Table:
    columns = list(dict.fromkeys(c for e in summary.entries for c in main_columns(list(e.mean))))

    def cells(values: dict[str, float]) -> list[str]:
        costs = [f"{values[c.key]:,.0f}" if values.get(c.key) else "" for c in _COSTS]
        return [figure(values.get(column.key)) for column in columns] + costs

    rows = []
    for entry in summary.entries:
        if entry.kind != "baseline" or entry.name.endswith((ZERO_VELOCITY, "seed replay")):
            rows.append(Row(entry.name, entry.kind, cells(entry.mean)))
        if entry.deviation:
            rows.append(Row(f"deviation, {entry.seeds} seeds", "note", cells(entry.deviation)))
    return Table(summary.title, columns + _COSTS, rows)


def summary_csv(summary: Summary) -> str:
    flags = list(dict.fromkeys(name for entry in summary.entries for name in entry.varied))
    keys = list(dict.fromkeys(key for entry in summary.entries for key in entry.mean))
    header = [
        "name",
        "kind",
        *flags,
        "seeds",
        *(k + end for k in keys for end in ("", " deviation")),
    ]
    rows = [
        [
            *(entry.name, entry.kind, *(entry.varied.get(name, "") for name in flags), entry.seeds),
            *(values.get(key, "") for key in keys for values in (entry.mean, entry.deviation)),
        ]
        for entry in summary.entries
    ]
    return csv_text([header, *rows])


def _badness(key: str, value: float) -> float:
    """Sorts the best value of a score first, and NaN last."""
    if math.isnan(value):
        return math.inf
    best = _BEST.get(key.partition("/")[0], 0.0)
    return -value if best == math.inf else abs(value - best)


def _entries(name: str, varied: Varied, seeds: list[dict[str, Any]]) -> list[Entry]:
    """The model's entry, and then its oracles'."""
    entries = []
    for rows in zip(*(run["mean"] for run in seeds), strict=True):
        kind, figures = rows[0]["kind"], [row["scores"] for row in rows]
        if kind == "model":
            costs = [{c.key: run[c.key] or 0 for c in _COSTS} for run in seeds]
            entries.append(_entry(name, kind, varied, list(map(or_, figures, costs))))
        elif kind == "oracle":
            oracle = name + rows[0]["name"].removeprefix(seeds[0]["model"])
            entries.append(_entry(oracle, kind, varied, figures))
    return entries


def _entry(name: str, kind: str, varied: Varied, figures: list[dict[str, float]]) -> Entry:
    values = {key: [each[key] for each in figures] for key in figures[0]}
    mean = {key: float(np.mean(each)) for key, each in values.items()}
    deviation = {key: float(np.std(each, ddof=1)) for key, each in values.items() if len(each) > 1}
    return Entry(name, kind, varied, len(figures), mean, deviation)
