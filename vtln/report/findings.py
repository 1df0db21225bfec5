"""What a run found, in words: how the model did against the baselines, and what those are."""

from collections.abc import Sequence
from itertools import groupby

from vtln.report.tables import Column, badness, figure, row_groups, tables_of, unit_of
from vtln.report.units import Units
from vtln.runs.results import ResultRow, Results

ONE_FUTURE = (
    "This model has one future for each past. For several, train with --model vtln-diverse."
)
# The errors that a verdict may quote, in order of preference, and the horizon that it prefers.
_QUOTED, _QUOTED_MS = ("angle_error", "mpjpe", "energy_score"), 400


def verdict(results: Results, units: Units) -> str:
    """A few sentences on the main tables. Each score is compared with its best baseline.

    With several actions, they are about the mean.
    """
    subject, (model, *others) = list(row_groups(results).items())[-1]
    shown = [column for table in tables_of(results, subject) for column in table.columns]
    baselines = [row for row in others if row.kind == "baseline"]
    rivals = {c: rival for c in shown if (rival := _best(baselines, c.key))}
    if not rivals:
        return ""
    won = [c for c, rival in rivals.items() if _rank(model, c.key) < _rank(rival, c.key)]
    lost = [c for c, rival in rivals.items() if _rank(model, c.key) > _rank(rival, c.key)]
    share = {0: "none of the", len(rivals): "all"}.get(len(won), f"{len(won)} of the")
    first = f"{results.model} beats the best baseline on {share} {len(rivals)} main scores"
    if len(results.actions) > 1:
        first += f", as a mean over {len(results.actions)} actions"
    if quoted := _quoted(list(rivals)):
        rival, unit = rivals[quoted], unit_of(quoted.group, units)
        ours, theirs = (figure(row.scores[quoted.key]) for row in (model, rival))
        first += f". Its {_scores([quoted])} is {ours} {unit}, against {theirs} for {rival.name}"
    losses = [
        f"to {row.name} on {_scores(columns)}"
        for row in baselines
        if (columns := [column for column in lost if rivals[column] is row])
    ]
    if losses:
        return f"{first}. It loses {'; '.join(losses)}."
    return f"{first}." if len(won) == len(rivals) else f"{first}. It ties on the rest."


def _best(rows: Sequence[ResultRow], key: str) -> ResultRow | None:
    scored = [row for row in rows if key in row.scores]
    return min(scored, key=lambda row: _rank(row, key), default=None)


def _rank(row: ResultRow, key: str) -> float:
    """Figures that look the same in the table are equally good."""
    return badness(key, float(figure(row.scores[key])))


def _quoted(columns: Sequence[Column]) -> Column | None:
    for metric in _QUOTED:
        if found := [column for column in columns if column.key.startswith(f"{metric}/")]:
            return min(found, key=lambda each: abs(int(each.key.partition("/")[2]) - _QUOTED_MS))
    return None


def _scores(columns: Sequence[Column]) -> str:
    """Such as "NPSS (power, real), angle error at 80, 160 ms and liveliness"."""
    phrases = []
    for group, members in groupby(columns, lambda column: column.group):
        first, *_ = same = list(members)
        name = group if group.isupper() else group[0].lower() + group[1:]
        labels = ", ".join(column.label.removesuffix(" ms") for column in same)
        if first.label.endswith(" ms"):
            phrases.append(f"{name} {first.qualifier} {labels} ms")
        else:
            phrases.append(name if labels == "ratio" else f"{name} ({labels})")
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last
