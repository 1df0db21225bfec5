"""A sweep's runs as one ranked table, with the mean and deviation over seeds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vtln.errors import InputError
from vtln.formats.table import csv_text
from vtln.report.latex import tabular
from vtln.report.tables import (
    ANY_SAMPLES,
    Column,
    Row,
    Table,
    badness,
    column_of,
    figure,
    main_columns,
    protocol_samples,
    protocol_text,
    row_name,
    with_best,
    with_horizons,
)
from vtln.report.units import ANY_UNITS, Units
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
    `runs` holds what was varied in each of the runs that it comes from.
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
    runs: tuple[Varied, ...] = ()


class Summary(NamedTuple):
    """`tasks` holds the entries that share their clips, by a label such as the action.

    `up_to_horizon` holds the values that this setting has among the runs, and `rank_by` the
    keys of the scores that the tasks are ranked by.
    """

    title: str
    tasks: dict[str, list[SummaryRow]]
    up_to_horizon: frozenset[bool] = frozenset({False})
    horizons: tuple[int, ...] = ()
    rank_by: tuple[str, ...] = ()
    units: Units = ANY_UNITS

    @property
    def entries(self) -> list[SummaryRow]:
        return [entry for entries in self.tasks.values() for entry in entries]


def summarise(
    runs: Sequence[tuple[Varied, Results]], rank_by: str | None, units: Units = ANY_UNITS
) -> Summary:
    """Only validation scores are ranked, since choosing by test scores would bias them."""
    tasks: dict[tuple, dict[tuple, list[tuple[Varied, Results]]]] = {}
    for varied, results in runs:
        task = tuple(pair for pair in varied.items() if pair[0] in TASK_FLAGS)
        setting = tuple(pair for pair in varied.items() if pair[0] != "seed")
        tasks.setdefault(task, {}).setdefault(setting, []).append((varied, results))
    entries, notes, keys = {}, [], []
    for task, settings in tasks.items():
        groups = [_entries(dict(setting), seeds) for setting, seeds in settings.items()]
        models = [group[0] for group in groups]
        _, first = next(iter(settings.values()))[0]
        key, data = rank_by or next(iter(models[0].mean)), first.data
        shared = [each for each in models[0].mean if all(each in model.mean for model in models)]
        if key not in shared:
            raise InputError(f"--rank_by must be one of {', '.join(shared)}; the runs are kept")
        keys.append(key)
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
    title = "; ".join(dict.fromkeys(notes))
    return Summary(title, entries, up_to_horizon, tuple(sorted(horizons)), tuple(keys), units)


def summary_table(summary: Summary, reports: Mapping[str, str] | None = None) -> Table:
    """`reports` holds the addresses that the rows link to, by the label of each run."""
    counts = {entry.best_of for entry in summary.entries if entry.best_of}
    best_of = counts.pop() if len(counts) == 1 else ANY_SAMPLES
    wanted = (
        main_columns(list(e.mean), best_of if e.best_of else "", summary.horizons)
        for e in summary.entries
    )
    columns = list(dict.fromkeys(column for each in wanted for column in each))
    shown = {column.key for column in columns + _COSTS}
    columns[:0] = [column_of(key) for key in dict.fromkeys(summary.rank_by) if key not in shown]

    def cells(values: dict[str, float]) -> list[str]:
        costs = [f"{values[c.key]:,.0f}" if values.get(c.key) else "" for c in _COSTS]
        return [figure(values.get(column.key)) for column in columns] + costs

    def lines(entry: SummaryRow) -> Iterator[Row]:
        name, links = row_name(entry.name, entry.kind), _links(entry, reports or {})
        yield Row(name, entry.kind, cells(entry.mean), links=links)
        if entry.deviation:
            yield Row(f"deviation, {entry.seeds} seeds", "note", cells(entry.deviation))

    rows = []
    for entries in summary.tasks.values():
        rows += with_best(columns, [line for entry in entries for line in lines(entry)])
    table = Table(summary.title, columns + _COSTS, rows, summary.units)
    return with_horizons(table, summary.up_to_horizon)


def _links(entry: SummaryRow, reports: Mapping[str, str]) -> dict[str, str]:
    """The runs of one entry differ in their seeds alone."""
    runs = [run for run in entry.runs if label(run) in reports]
    return {f"seed {run.get('seed', '')}": reports[label(run)] for run in runs}


def summary_latex(summary: Summary) -> str:
    """The table without its costs, and with the deviation over seeds beside each mean."""
    table = summary_table(summary)
    blocks = [
        [ResultRow(e.name, e.kind, e.mean, e.deviation) for e in entries]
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


def _entries(varied: Varied, runs: list[tuple[Varied, Results]]) -> list[SummaryRow]:
    """The entry of the model's plain samples, and then its representatives' and oracles'."""
    of_runs, seeds = zip(*runs, strict=True)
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
    return [entry._replace(best_of=protocol_samples(seeds[0]), runs=of_runs) for entry in entries]


def _entry(name: str, varied: Varied, rows: Sequence[ResultRow]) -> SummaryRow:
    """`rows` holds one forecaster's row of results for each seed. A score must be in all."""
    keys = [key for key in rows[0].scores if all(key in row.scores for row in rows)]
    values = {key: [row.scores[key] for row in rows] for key in keys}
    mean = {key: float(np.mean(each)) for key, each in values.items()}
    deviation = {key: float(np.std(each, ddof=1)) for key, each in values.items() if len(each) > 1}
    return SummaryRow(name, rows[0].kind, rows[0].name, varied, len(rows), mean, deviation)
