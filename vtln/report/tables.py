"""Score tables, laid out once for the terminal and for pages."""

import math
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

from vtln.data.dataset import ALL_CLIPS
from vtln.evaluation.baselines import ZERO_VELOCITY
from vtln.evaluation.published import mpjpe_ratios
from vtln.report.units import ANY_UNITS, UNIT_MEANINGS, Units
from vtln.runs.results import ResultRow, Results

MEANINGS = {
    "NPSS": "Distance between the true and forecast spectra; lower is better. 'power' is the"
    " paper's definition, and 'real' is what published tables use.",
    "Angle error": "L2 distance of the joint angles, by horizon; lower is better.",
    "MPJPE": "Mean distance of the joints without the root's path and turn, by horizon; lower is"
    " better.",
    "World MPJPE": "Mean distance of the joints with the root's path; lower is better.",
    "Speed": "Frame-to-frame change over the second half, forecast over truth: 0 is a frozen pose,"
    " and 1 is as lively as the truth.",
    "Energy score": "The samples' mean distance from the truth, less half their distance from each"
    " other; lower is better. Neither a frozen pose nor wild samples can game it. For"
    " a single forecast it is the MPJPE.",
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
BASELINES = {
    ZERO_VELOCITY: "holds the past's last pose",
    "running average 2": "keeps the mean pose and travel speed of the last 2 frames",
    "running average 4": "keeps the mean pose and travel speed of the last 4 frames",
    "seed replay": "plays the past again",
    "pretrained": "is the model that comes with vtln, used as it is",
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
# The groups of columns that are lengths, and those that are distances between whole poses.
_LENGTHS = ("MPJPE", "World MPJPE", "Energy score", "Spread", "RMS spread", "RMS error of the mean")
_POSE_DISTANCES = ("Samples", "Diversity", "Best", "Motion")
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
WIDTH = 100  # Of the terminal's text.


class Column(NamedTuple):
    """`group` is a key of MEANINGS, `qualifier` narrows it, and `key` names the score."""

    group: str
    qualifier: str
    label: str
    key: str


_SPEED = Column("Speed", "", "ratio", "speed_ratio")
_LIVELINESS = Column("Liveliness", "", "ratio", "liveliness")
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
    """`kind` is "model", "oracle", "baseline", "published", "plain" for a row that is compared
    with none, or "note" for a line under another.

    Attributes:
        best: the keys of the columns in which this row is the best.
        links: the addresses of the pages that it comes from, by the links' texts.
    """

    name: str
    kind: str
    cells: list[str]
    best: frozenset[str] = frozenset()
    links: Mapping[str, str] = {}


class Table(NamedTuple):
    title: str
    columns: list[Column]
    rows: list[Row]
    units: Units = ANY_UNITS

    def unit_of(self, column: Column) -> str:
        return unit_of(column.group, self.units)

    def spans(self) -> list[tuple[str, int]]:
        """Each heading over the columns, and how many it covers."""
        headings = map(self._heading, self.columns)
        return [(heading, len(list(span))) for heading, span in groupby(headings)]

    def _heading(self, column: Column) -> str:
        unit = self.unit_of(column)
        words = [column.qualifier, unit and f"({unit})"]
        if column.qualifier.startswith(("at", "up to")):  # The horizons follow, in the labels.
            words.reverse()
        return " ".join(filter(None, [column.group, *words]))


def unit_of(group: str, units: Units) -> str:
    """The unit of a group of columns. Ratios and shares have none."""
    if group == "Angle error":
        return "rad"
    return units.length if group in _LENGTHS else units.pose if group in _POSE_DISTANCES else ""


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
    tables: list[Table] = []
    for columns in groups:
        shown = {column.key for table in tables for column in table.columns}
        if not shown.issuperset(column.key for column in columns):
            lines = [line for row in rows for line in _lines(row, columns, frozen)]
            lines = with_best(columns, lines) + (_truth(rows[0], columns) if details else [])
            tables.append(Table("" if tables else title, columns, lines))
    return tables


def best_rows(key: str, figures: Sequence[str], kinds: Sequence[str]) -> set[int]:
    """Which of a column's figures are the best. An oracle has seen the truth and does not compete.

    Figures that look the same are equally good, and a lone one is not compared.
    """
    ranks = {
        index: badness(key, float(text))
        for index, (text, kind) in enumerate(zip(figures, kinds, strict=True))
        if text and kind not in ("oracle", "note")
    }
    least = min(ranks.values()) if len(ranks) > 1 else math.inf
    return {index for index, rank in ranks.items() if rank == least < math.inf}


def with_best(columns: Sequence[Column], rows: Sequence[Row]) -> list[Row]:
    """Rows that are compared with each other, each told the columns in which it is the best."""
    kinds = [row.kind for row in rows]
    winners = {
        column.key: best_rows(column.key, [row.cells[i] for row in rows], kinds)
        for i, column in enumerate(columns)
    }
    return [
        row._replace(best=frozenset(key for key in winners if index in winners[key]))
        for index, row in enumerate(rows)
    ]


def row_name(name: str, kind: str) -> str:
    """A row's name, with its kind where the name does not tell it."""
    return f"{name} ({kind})" if kind in ("baseline", "published") else name


def column_of(key: str) -> Column:
    """The column of any score."""
    metric, _, ms = key.partition("/")
    if metric.startswith("npss_"):
        return _npss_column(key)
    if metric in BY_HORIZON | _OF_SPREAD:
        return horizon_columns(metric, [key], [int(ms)])[0]
    known = [*_SAMPLE_COLUMNS, *_stochastic_columns(ANY_SAMPLES), *_REALISM_COLUMNS]
    known += [*_MEASURE_COLUMNS, _SPEED, _LIVELINESS]
    return next((column for column in known if column.key == key), Column("", "", key, key))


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
        _LIVELINESS,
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


def tables_of(
    results: Results, name: str, details: bool = False, units: Units = ANY_UNITS
) -> list[Table]:
    """The tables of one of the `row_groups`."""
    return _tables(results, heading(results, name), row_groups(results)[name], details, units)


def printed_tables(results: Results, details: bool, units: Units = ANY_UNITS) -> list[Table]:
    """With several actions, one row for each above their mean. `details` gives each its tables."""
    groups = row_groups(results)
    if details or len(results.actions) == 1:
        return [table for name in groups for table in tables_of(results, name, details, units)]

    def with_actions(table: Table) -> Table:
        actions = [
            Row(action, "plain", [figure(rows[0].scores.get(c.key)) for c in table.columns])
            for action, rows in results.actions.items()
        ]
        return table._replace(rows=actions + table.rows)

    means = [replace(row, name=f"mean: {row.name}") for row in list(groups.values())[-1]]
    title = heading(results, f"{results.model}, {len(results.actions)} actions")
    return [with_actions(table) for table in _tables(results, title, means, False, units)]


def _tables(
    results: Results, title: str, rows: Sequence[ResultRow], details: bool, units: Units
) -> list[Table]:
    scoring = results.scoring
    tables = score_tables(title, rows, details, protocol_samples(results), scoring.horizons)
    return [with_horizons(each._replace(units=units), [scoring.up_to_horizon]) for each in tables]


def with_horizons(table: Table, up_to_horizon: Collection[bool]) -> Table:
    """With headings that say whether its rows' errors are at each horizon, or up to it."""
    words = " or ".join("up to" if each else "at" for each in sorted(up_to_horizon))
    columns = [c._replace(qualifier=words) if c.qualifier == "at" else c for c in table.columns]
    return table._replace(columns=columns)


def row_groups(results: Results) -> dict[str, list[ResultRow]]:
    """The rows of each action of results.json and, after several, those of their mean."""
    groups = dict(results.actions)
    if len(groups) > 1:
        groups[f"The mean of {len(groups)} actions"] = results.mean
    if results.scoring.trials > 1:
        return groups
    return {name: [_of_one_future(model), *others] for name, (model, *others) in groups.items()}


def _of_one_future(row: ResultRow) -> ResultRow:
    """Without the scores of several samples, which results.json keeps for a model scored once."""
    if not row.deviation:
        return row
    of_several = {*_OF_SPREAD, *(column.key for column in _SAMPLE_COLUMNS)}
    kept = [key for key in row.scores if key.partition("/")[0] not in of_several]
    return replace(row, scores={key: row.scores[key] for key in kept}, deviation={})


def remarks(results: Results, details: bool) -> list[str]:
    """What a reader must know after the last table."""
    groups = (
        row_groups(results).values() if details or len(results.actions) == 1 else [results.mean]
    )
    notes = row_notes([row for rows in groups for row in rows], printed_tables(results, details))
    if explained := baselines_note([row.name for row in results.mean if row.kind == "baseline"]):
        notes.insert(0, textwrap.fill(explained, WIDTH))
    if left_out := results.data.actions_left_out:
        notes.append(f"Left out, for lack of takes: {', '.join(left_out)}")
    return notes


def baselines_note(names: Collection[str]) -> str:
    """What the named baselines are."""
    parts = [f"{name} {meaning}" for name, meaning in BASELINES.items() if name in names]
    opening = "A baseline is a forecast that was not trained on this data"
    return f"{opening}: {'; '.join(parts)}." if parts else ""


def row_notes(rows: Sequence[ResultRow], tables: Sequence[Table]) -> list[str]:
    """The notes of the published rows that the tables show."""
    shown = {column.key for table in tables for column in table.columns}
    notes = [row.note for row in rows if row.note and not shown.isdisjoint(row.scores)]
    return list(dict.fromkeys(notes))


def scores_of(rows: Sequence[ResultRow], kind: str) -> dict[str, dict[str, float]]:
    """The scores of the rows that are of one kind, by name."""
    return {row.name: row.scores for row in rows if row.kind == kind}


def meanings(tables: Sequence[Table]) -> dict[str, str]:
    """How to read each kind of column that the tables have, and each unit that needs a word."""
    terms = {term for t in tables for c in t.columns for term in (c.group, t.unit_of(c))}
    return {term: text for term, text in (MEANINGS | UNIT_MEANINGS).items() if term in terms}


def _usual_columns(keys: Sequence[str], times: Sequence[int]) -> list[Column]:
    """Both spectra over the whole future, the error by horizon, and the speed ratio."""
    # A row's first NPSS is that of the whole future.
    window = next((key.partition("/")[2] for key in keys if key.startswith("npss_")), "")
    spectra = [Column("NPSS", window, s, f"npss_{s}/{window}") for s in ("power", "real")]
    errors = horizon_columns("angle_error", keys, times) or horizon_columns("mpjpe", keys, times)
    speed = [_SPEED] if "speed_ratio" in keys else []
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
    columns = [Column(group, "at", f"{ms} ms", f"{metric}/{ms}") for ms in times]
    return [column for column in columns if column.key in keys]


def _truth(model: ResultRow, columns: Sequence[Column]) -> list[Row]:
    """A row of the truth's own scores, if it has any. results.json keeps them in the model's."""
    cells = [figure(model.scores.get(f"{column.key}/truth")) for column in columns]
    return [Row("the truth", "plain", cells)] if any(cells) else []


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

    scores = row.scores
    yield from line(row_name(row.name, row.kind), row.kind, scores)
    if row.kind == "model":
        yield from interval(scores, row.interval)
    yield from line("deviation", "note", row.deviation)
    if row.kind == "model" and (bounds := row.interval_minus_zero_velocity):
        gaps = {key: scores[key] - value for key, value in frozen.items() if key in bounds}
        yield from line("minus zero velocity", "note", gaps)
        yield from interval(gaps, bounds)
