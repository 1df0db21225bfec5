"""A sweep's runs as one ranked table, with the mean and deviation over seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vtln.errors import InputError
from vtln.evaluation.baselines import ZERO_VELOCITY
from vtln.formats.table import csv_text
from vtln.report.latex import tabular
from vtln.report.tables import (
    ANY_SAMPLES,
    Column,
    Row,
    Table,
    badness,
    figure,
    main_columns,
    protocol_samples,
    protocol_text,
    with_horizons,
)
from vtln.runs.results import ResultRow, Results, RowKind
from vtln.studies.sweep.grid import label

Varied = Mapping[str, str]
# Runs that differ in these are scored on other clips or variants, so they are ranked apart.
TASK_FLAGS = (
    "data",
    "action",
    "split",
    "validation",
    "test",
    "positions",
    "clips",
    "moving_joints",
    "up_to_horizon",
)
_COSTS = [
    Column("Cost", "", "weights", "parameters"),
    Column("Cost", "", "seconds", "training_seconds"),
]


class SummaryRow(NamedTuple):
    """One setting over its seeds, its representatives, one of its oracles, or a baseline.

    `name` tells it from all other entries, and `forecaster` is its row's name in a run's results.
    `suffix` tells it from its setting's first entry, and `best_of` is its `protocol_samples`.
    """

    name: str
    kind: RowKind
    forecaster: str
    varied: Varied
    seeds: int
    mean: dict[str, float]
    deviation: dict[str, float]
    suffix: str = ""
    best_of: str = ""

    @property
    def is_in_tables(self) -> bool:
        return self.kind != "baseline" or self.forecaster in (ZERO_VELOCITY, "seed replay")


class Summary(NamedTuple):
    """`tasks` holds the entries that share their clips, by a label such as the action.

    `up_to_horizon` holds the values that this setting has among the runs.
    """

    title: str
    tasks: dict[str, list[SummaryRow]]
    up_to_horizon: frozenset[bool] = frozenset({False})
    horizons: tuple[int, ...] = ()

    @property
    def entries(self) -> list[SummaryRow]:
        return [entry for entries in self.tasks.values() for entry in entries]


def summarise(runs: Sequence[tuple[Varied, Results]], rank_by: str | None) -> Summary:
    """Only validation scores are ranked, since choosing by test scores would bias them."""
    tasks: dict[tuple, dict[tuple, list[Results]]] = {}
    for varied, results in runs:
        task = tuple(pair for pair in varied.items() if pair[0] in TASK_FLAGS)
        setting = tuple(pair for pair in varied.items() if pair[0] != "seed")
        tasks.setdefault(task, {}).setdefault(setting, []).append(results)
    entries, notes = {}, []
    for task, settings in tasks.items():
        groups = [_entries(dict(setting), seeds) for setting, seeds in settings.items()]
        models = [group[0] for group in groups]
        first = next(iter(settings.values()))[0]
        key, data = rank_by or next(iter(models[0].mean)), first.data
        shared = [each for each in models[0].mean if all(each in model.mean for model in models)]
        if key not in shared:
            raise InputError(f"--rank_by must be one of {', '.join(shared)}; the runs are kept")
        if is_ranked := data.split == "validation":
            groups.sort(key=lambda group: badness(key, group[0].mean[key]))
        order = f"best {key} first" if is_ranked else "not ranked"
        notes.append(f"{data.title}, {protocol_text(first)}, {order}")
        name = label(dict(task)) if task else ""
        entries[name] = [entry for group in groups for entry in group] + [
            _entry(f"{name} {row.name}".lstrip(), dict(task), [row])._replace(
                seeds=0, best_of=models[0].best_of
            )
            for row in first.mean
            if row.kind == "baseline"
        ]
    up_to_horizon = frozenset(results.scoring.up_to_horizon for _, results in runs)
    horizons = {ms for _, results in runs for ms in results.scoring.horizons}
    return Summary("; ".join(dict.fromkeys(notes)), entries, up_to_horizon, tuple(sorted(horizons)))


def summary_table(summary: Summary) -> Table:
    counts = {entry.best_of for entry in summary.entries if entry.best_of}
    best_of = counts.pop() if len(counts) == 1 else ANY_SAMPLES
    wanted = (
        main_columns(list(e.mean), best_of if e.best_of else "", summary.horizons)
        for e in summary.entries
    )
    columns = list(dict.fromkeys(column for each in wanted for column in each))

    def cells(values: dict[str, float]) -> list[str]:
        costs = [f"{values[c.key]:,.0f}" if values.get(c.key) else "" for c in _COSTS]
        return [figure(values.get(column.key)) for column in columns] + costs

    rows = []
    for entry in summary.entries:
        if entry.is_in_tables:
            rows.append(Row(entry.name, entry.kind, cells(entry.mean)))
        if entry.deviation:
            rows.append(Row(f"deviation, {entry.seeds} seeds", "note", cells(entry.deviation)))
    return with_horizons(Table(summary.title, columns + _COSTS, rows), summary.up_to_horizon)


def summary_latex(summary: Summary) -> str:
    """The table without its costs, and with the deviation over seeds beside each mean."""
    table = summary_table(summary)
    blocks = [
        [ResultRow(e.name, e.kind, e.mean, e.deviation) for e in entries if e.is_in_tables]
        for entries in summary.tasks.values()
    ]
    return tabular(table._replace(columns=table.columns[: -len(_COSTS)]), blocks)


def summary_csv(summary: Summary) -> str:
    flags = list(dict.fromkeys(name for entry in summary.entries for name in entry.varied))
    keys = list(dict.fromkeys(key for entry in summary.entries for key in entry.mean))
    scores = [column for key in keys for column in (key, f"{key} deviation")]
    header = ["name", "kind", "forecaster", *flags, "seeds", *scores]
    rows = []
    for entry in summary.entries:
        varied = [entry.varied.get(name, "") for name in flags]
        figures = [each.get(key, "") for key in keys for each in (entry.mean, entry.deviation)]
        rows.append([entry.name, entry.kind, entry.forecaster, *varied, entry.seeds, *figures])
    return csv_text([header, *rows])


def _entries(varied: Varied, seeds: list[Results]) -> list[SummaryRow]:
    """The entry of the model's plain samples, and then its representatives' and oracles'."""
    entries: list[SummaryRow] = []
    for rows in zip(*(run.mean for run in seeds), strict=True):
        if not entries:
            with_costs = [
                replace(row, scores=row.scores | {c.key: getattr(run, c.key) or 0 for c in _COSTS})
                for row, run in zip(rows, seeds, strict=True)
            ]
            entries.append(_entry(label(varied), varied, with_costs))
        elif rows[0].kind in ("model", "oracle"):
            suffix = rows[0].name.removeprefix(seeds[0].model)
            entries.append(_entry(label(varied) + suffix, varied, rows)._replace(suffix=suffix))
    return [entry._replace(best_of=protocol_samples(seeds[0])) for entry in entries]


def _entry(name: str, varied: Varied, rows: Sequence[ResultRow]) -> SummaryRow:
    """`rows` holds one forecaster's row of results for each seed. A score must be in all."""
    keys = [key for key in rows[0].scores if all(key in row.scores for row in rows)]
    values = {key: [row.scores[key] for row in rows] for key in keys}
    mean = {key: float(np.mean(each)) for key, each in values.items()}
    deviation = {key: float(np.std(each, ddof=1)) for key, each in values.items() if len(each) > 1}
    return SummaryRow(name, rows[0].kind, rows[0].name, varied, len(rows), mean, deviation)
