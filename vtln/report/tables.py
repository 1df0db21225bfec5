"""Score tables, laid out once for the terminal and for pages."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

from vtln.data.dataset import ALL_CLIPS
from vtln.evaluation.baselines import ZERO_VELOCITY
from vtln.evaluation.published import mpjpe_ratios
from vtln.runs.results import ResultRow, Results

MEANINGS = {
    "NPSS": "Distance between the true and forecast spectra; lower is better. 'power' is the"
    " paper's definition, and 'real' is what published tables use.",
    "Angle error": "L2 distance of the joint angles in radians, by horizon; lower is better.",
    "MPJPE": "Mean distance of the joints without the root's path and turn, by horizon, in the"
    " data's unit (millimetres for Human3.6M, but metres on the stochastic protocol); lower is"
    " better.",
    "World MPJPE": "Mean distance of the joints with the root's path; lower is better.",
    "Speed": "Frame-to-frame change over the second half, forecast over truth: 0 is a frozen pose,"
    " and 1 is as lively as the truth.",
    "Energy score": "The samples' mean distance from the truth, less half their distance from each"
    " other, in MPJPE's unit; lower is better. Neither a frozen pose nor wild samples can game"
    " it. For a single forecast it is the MPJPE.",
    "Liveliness": "The joints' mean speed over the second half, forecast over truth; 1 is best."
    " Glitches in the data distort the speed ratio and hardly move this, so judge by this one.",
    "MPJPE over zero velocity's": "This compares papers that score other joints; lower is better.",
    "Realism": "NDMS is how like real motion the joints' velocities are, from 0 to 1. Foot skate is"
    " the share of frames in which a foot slides on the floor. Bone stretch is how far the bones'"
    " mean lengths are from the true ones, as a share. Read each beside the truth's own.",
    "Diversity": "APD is the mean L2 distance between two whole samples of a clip.",
    "Best": "Only the sample nearest to the truth counts, so these are oracle scores; lower is"
    " better. ADE is the pose's mean L2 error and FDE its last. MMADE and MMFDE average them over"
    " the futures of all similar pasts. Published rows take the best of 50.",
    "Motion": "CMD is how far the samples' speed is from that of true motion; lower is better.",
    "RMS spread": "How far the samples lie from their mean.",
    "RMS error of the mean": "How far the truth lies from the samples' mean. It equals the RMS"
    " spread if the samples are honest.",
    "Coverage": "How often a true coordinate is in the samples' central 90% range; 0.9 is honest.",
    "Spread": "MPJPE between two samples of one clip: how much the noise matters.",
    "Samples": "APD is the mean L2 distance between two samples of a clip. ADE and FDE are the"
    " least mean and the least final distance from the truth among the samples, 50 by default:"
    " oracle scores.",
    "Noise": "How well the discriminator recovers the noise r from the motion that it gave, as a"
    " correlation; higher is better.",
    "Critic": "How often a separately trained critic tells true from generated motion: 0.5 is"
    " chance, and nearer to it is better.",
    "Classifier": "How often a classifier, trained on true motion, names the action of a past with"
    " its true or its generated future.",
    "Label accuracy": "On the past's frames; on the next 25 as forecast; and on those 25 if the"
    " past's last label is repeated.",
    "Cost": "The model's number of parameters, and its training time without compiling.",
}
BY_HORIZON = {
    "angle_error": "Angle error",
    "mpjpe": "MPJPE",
    "world_mpjpe": "World MPJPE",
    "energy_score": "Energy score",
}
# Scores by horizon that only a row with several samples has.
_OF_SPREAD = {
    "sample_spread": "Spread",
    "rms_spread": "RMS spread",
    "rms_error_of_mean": "RMS error of the mean",
    "coverage": "Coverage",
}
_RELATIVE = {"mpjpe_ratio": "MPJPE over zero velocity's"}
# The best value of each metric. Any other is an error or a cost, and the lowest is best.
_BEST = {
    "apd": math.inf,
    "sample_spread": math.inf,
    "rms_spread": math.inf,
    "ndms": math.inf,
    "r_correlation": math.inf,
    "classifier_accuracy": math.inf,
    "label_accuracy": math.inf,
    "critic_accuracy": 0.5,
    "speed_ratio": 1.0,
    "liveliness": 1.0,
    "coverage": 0.9,
}
ANY_SAMPLES = "the samples"
_STANDARD_MS = (80, 160, 320, 400, 560, 1000)
_WIDE_MS = (80, 400, 1000, 2000, 4000)
_MAIN_ENERGY_MS = (400, 1000, 4000)


class Column(NamedTuple):
    """`group` is a key of MEANINGS, `unit` qualifies it, and `key` names the score."""

    group: str
    unit: str
    label: str
    key: str


_SAMPLE_COLUMNS = [
    Column("Samples", "", "APD", "apd"),
    Column("Samples", "", "oracle ADE", "ade"),
    Column("Samples", "", "oracle FDE", "fde"),
]
_REALISM_COLUMNS = [
    Column("Realism", "", "NDMS", "ndms"),
    Column("Realism", "", "foot skate", "foot_skate"),
    Column("Realism", "", "bone stretch", "bone_stretch"),
]
_MEASURE_COLUMNS = [
    Column("Noise", "", "recovered", "r_correlation"),
    Column("Critic", "", "accuracy", "critic_accuracy"),
    *(Column("Classifier", "", on, f"classifier_accuracy/{on}") for on in ("real", "generated")),
    *(
        Column("Label accuracy", "", on, f"label_accuracy/{on}")
        for on in ("observed", "forecast", "repeated")
    ),
]


class Row(NamedTuple):
    """`kind` is "model", "oracle", "baseline", "published", or "note" for a line under one."""

    name: str
    kind: str
    cells: list[str]


class Table(NamedTuple):
    title: str
    columns: list[Column]
    rows: list[Row]

    def spans(self) -> list[tuple[str, int]]:
        """Each heading over the columns, and how many it covers."""
        headings = (f"{column.group} {column.unit}".strip() for column in self.columns)
        return [(heading, len(list(span))) for heading, span in groupby(headings)]


def score_tables(
    title: str,
    rows: Sequence[ResultRow],
    details: bool = False,
    best_of: str = "",
    times: Sequence[int] = (),
) -> list[Table]:
    """The main table of some rows of results.json and, with `details`, those of other scores.

    `best_of` is the run's `protocol_samples`, and `times` are horizons in place of the usual ones.
    """
    keys = list(rows[0].scores)
    groups = [main_columns(keys, best_of, times)]
    if "world_mpjpe/80" in keys:
        groups.append(horizon_columns("world_mpjpe", keys, times))
    measures = [column for column in _MEASURE_COLUMNS if column.key in keys]
    samples = [column for column in _SAMPLE_COLUMNS if column.key in keys and not best_of]
    if measures:
        groups.append(samples + measures)
    frozen = scores_of(rows, "baseline").get(ZERO_VELOCITY, {}) if details else {}
    if details:
        groups += [samples, _usual_columns(keys, times)]
        groups.append([_npss_column(key) for key in keys if key.startswith("npss")])
        groups += [horizon_columns(metric, keys, times) for metric in BY_HORIZON | _OF_SPREAD]
        groups.append([column for column in _REALISM_COLUMNS if column.key in keys])
        if relative := [key for row in rows for key in row.scores if "mpjpe_ratio/" in key]:
            rows = [
                row
                if row.kind == "published"
                else replace(row, scores=row.scores | mpjpe_ratios(row.scores, frozen))
                for row in rows
            ]
            groups.append(horizon_columns("mpjpe_ratio", relative, times))
        rows = [*rows, _truth(rows[0])]
    tables: list[Table] = []
    for columns in groups:
        shown = {column.key for table in tables for column in table.columns}
        if not shown.issuperset(column.key for column in columns):
            lines = [line for row in rows for line in _lines(row, columns, frozen)]
            tables.append(Table("" if tables else title, columns, lines))
    return tables


def protocol_samples(results: Results) -> str:
    """What ADE and FDE are the best of, for a run on the stochastic protocol. Otherwise empty."""
    if results.data.protocol != "stochastic":
        return ""
    return str(results.scoring.trials) if results.scoring.trials > 1 else ANY_SAMPLES


def main_columns(keys: Sequence[str], best_of: str = "", times: Sequence[int] = ()) -> list[Column]:
    """The columns that the data set's papers show, then the energy score and liveliness."""
    energy = horizon_columns("energy_score", keys, times or _MAIN_ENERGY_MS)
    columns = [
        *(_stochastic_columns(best_of) if best_of else _usual_columns(keys, times)),
        *(energy or horizon_columns("energy_score", keys, _STANDARD_MS)[-1:]),
        Column("Liveliness", "", "ratio", "liveliness"),
    ]
    return [column for column in columns if column.key in keys]


def badness(key: str, value: float) -> float:
    """Sorts the best value of a score first, and NaN last."""
    if math.isnan(value):
        return math.inf
    best = _BEST.get(key.partition("/")[0], 0.0)
    return -value if best == math.inf else abs(value - best)


def figure(value: float | None) -> str:
    """At most six characters for any ordinary score."""
    if value is None:
        return ""
    if abs(value) >= 1e5:
        return f"{value:.0e}"
    decimals = 3 if abs(value) < 10 else 1 if abs(value) < 1000 else 0
    return f"{value:.{decimals}f}"


def flag_text(value: Any) -> str:
    """A setting's value, spelled as on the command line. An empty list is shown as none."""
    if isinstance(value, tuple):
        return ":".join(map(str, value)) or "none"
    return str(value).lower() if isinstance(value, bool) else str(value)


def heading(results: Results, action: str) -> str:
    """The title of an action's table, or of their mean's. It names the protocol's variant."""
    trials = results.scoring.trials
    noise = f", {trials} noise trials" if trials > 1 else ""
    return f"{action} on {results.data.title}: {protocol_text(results, action)}{noise}"


def protocol_text(results: Results, action: str = "") -> str:
    split, scoring, counts = results.data.split, results.scoring, results.clip_counts
    parts = [f"{scoring.clips} {split} clips"]
    if scoring.clips == ALL_CLIPS:
        parts = [f"all {counts.get(action, sum(counts.values())):,} {split} windows"]
    if results.scored_joints:
        parts.append(f"MPJPE over the {len(results.scored_joints)} moving joints")
    if scoring.up_to_horizon:
        parts.append("errors up to each horizon")
    return ", ".join(parts)


def tables_of(results: Results, name: str, details: bool = False) -> list[Table]:
    """The tables of one of the `row_groups`."""
    return _tables(results, heading(results, name), row_groups(results)[name], details)


def printed_tables(results: Results, details: bool) -> list[Table]:
    """With several actions, one row for each above their mean. `details` gives each its tables."""
    if details or len(results.actions) == 1:
        return [
            table for name in row_groups(results) for table in tables_of(results, name, details)
        ]
    mean = results.mean[0].scores
    actions = [
        ResultRow(action, "baseline", {key: rows[0].scores[key] for key in mean})
        for action, rows in results.actions.items()
    ]
    means = [replace(row, name=f"mean: {row.name}") for row in results.mean]
    title = heading(results, f"{results.model}, {len(actions)} actions")
    return _tables(results, title, actions + means, False)


def _tables(results: Results, title: str, rows: Sequence[ResultRow], details: bool) -> list[Table]:
    scoring = results.scoring
    tables = score_tables(title, rows, details, protocol_samples(results), scoring.horizons)
    return [with_horizons(table, [scoring.up_to_horizon]) for table in tables]


def with_horizons(table: Table, up_to_horizon: Collection[bool]) -> Table:
    """With headings that say whether its rows' errors are at each horizon, or up to it."""
    unit = " or ".join("up to" if each else "at" for each in sorted(up_to_horizon)) + " ms"
    columns = [c._replace(unit=unit) if c.unit == "at ms" else c for c in table.columns]
    return table._replace(columns=columns)


def row_groups(results: Results) -> dict[str, list[ResultRow]]:
    """The rows of each action of results.json and, after several, those of their mean."""
    groups = dict(results.actions)
    if len(groups) > 1:
        groups[f"The mean of {len(groups)} actions"] = results.mean
    return groups


def remarks(results: Results, details: bool) -> list[str]:
    """What a reader must know after the last table."""
    groups = (
        row_groups(results).values() if details or len(results.actions) == 1 else [results.mean]
    )
    notes = row_notes([row for rows in groups for row in rows], printed_tables(results, details))
    if left_out := results.data.actions_left_out:
        notes.append(f"Left out, for lack of takes: {', '.join(left_out)}")
    return notes


def row_notes(rows: Sequence[ResultRow], tables: Sequence[Table]) -> list[str]:
    """The notes of the published rows that the tables show."""
    shown = {column.key for table in tables for column in table.columns}
    notes = [row.note for row in rows if row.note and not shown.isdisjoint(row.scores)]
    return list(dict.fromkeys(notes))


def scores_of(rows: Sequence[ResultRow], kind: str) -> dict[str, dict[str, float]]:
    """The scores of the rows that are of one kind, by name."""
    return {row.name: row.scores for row in rows if row.kind == kind}


def meanings(tables: Sequence[Table]) -> dict[str, str]:
    """How to read each kind of column that the tables have."""
    groups = {column.group for table in tables for column in table.columns}
    return {group: meaning for group, meaning in MEANINGS.items() if group in groups}


def _usual_columns(keys: Sequence[str], times: Sequence[int]) -> list[Column]:
    """Both spectra over the whole future, the error by horizon, and the speed ratio."""
    # A row's first NPSS is that of the whole future.
    window = next((key.partition("/")[2] for key in keys if key.startswith("npss_")), "")
    spectra = [Column("NPSS", window, s, f"npss_{s}/{window}") for s in ("power", "real")]
    errors = horizon_columns("angle_error", keys, times) or horizon_columns("mpjpe", keys, times)
    speed = [Column("Speed", "", "ratio", "speed_ratio")] if "speed_ratio" in keys else []
    return spectra + errors + speed


def _stochastic_columns(best_of: str) -> list[Column]:
    errors = ("ade", "fde", "mmade", "mmfde")
    return [
        Column("Diversity", "", "APD", "apd"),
        *(Column("Best", f"of {best_of}", key.upper(), key) for key in errors),
        Column("Motion", "", "CMD", "cmd"),
    ]


def _npss_column(key: str) -> Column:
    spectrum, window = key.removeprefix("npss_").split("/")
    return Column("NPSS", spectrum, window, key)


def horizon_columns(metric: str, keys: Sequence[str], times: Sequence[int] = ()) -> list[Column]:
    times = times or (_WIDE_MS if metric in (*_OF_SPREAD, "energy_score") else _STANDARD_MS)
    group = (BY_HORIZON | _OF_SPREAD | _RELATIVE)[metric]
    columns = [Column(group, "at ms", str(ms), f"{metric}/{ms}") for ms in times]
    return [column for column in columns if column.key in keys]


def _truth(model: ResultRow) -> ResultRow:
    """The truth's own scores, which results.json keeps in the model's row."""
    own = {key: value for key, value in model.scores.items() if key.endswith("/truth")}
    scores = {key.removesuffix("/truth"): value for key, value in own.items()}
    return ResultRow("the truth", "baseline", scores)


def _lines(row: ResultRow, columns: list[Column], frozen: dict[str, float]) -> Iterator[Row]:
    """A row and the notes under it. A model's include its difference from any `frozen` scores."""

    def line(name: str, kind: str, values: dict[str, float], sign: str = "") -> Iterator[Row]:
        cells = [sign + figure(values[c.key]) if c.key in values else "" for c in columns]
        if any(cells):
            yield Row(name, kind, cells)

    def interval(values: dict[str, float], bounds: dict[str, list[float]]) -> Iterator[Row]:
        """An interval may be lopsided, so it is shown by the distance to its farther end."""
        reach = {
            key: max(abs(end - value) for end in bounds[key])
            for key, value in values.items()
            if key in bounds
        }
        return line("95% interval", "note", reach, "\u00b1")

    scores, mark = row.scores, " (published)" if row.kind == "published" else ""
    yield from line(row.name + mark, row.kind, scores)
    if row.kind == "model":
        yield from interval(scores, row.interval)
    yield from line("deviation", "note", row.deviation)
    if row.kind == "model" and (bounds := row.interval_minus_zero_velocity):
        gaps = {key: scores[key] - value for key, value in frozen.items() if key in bounds}
        yield from line("minus zero velocity", "note", gaps)
        yield from interval(gaps, bounds)
