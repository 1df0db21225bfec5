"""What `vtln.evaluate` returns: scores to read, print, show in a notebook, compare or draw."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError, listed
from vtln.evaluation.pipeline import Scored, Task
from vtln.evaluation.rows import RowScores, mean_over_actions, paired_intervals
from vtln.formats.files import PathLike, local_path, write_atomic
from vtln.report.comparison import comparison_table
from vtln.report.findings import verdict
from vtln.report.latex import results_latex
from vtln.report.run_page import scores_page
from vtln.report.tables import WIDTH, Table, printed_tables, remarks, scores_of
from vtln.report.terminal import tables_text
from vtln.report.units import Units, units_of
from vtln.runs.config import changes, package_versions
from vtln.runs.finished import Viewable
from vtln.runs.forecasts import Forecasts
from vtln.runs.results import ResultRow, Results
from vtln.viewer.pages import render

# The scores that mean the same for a model of angles and for a model of positions.
_OF_POSITIONS = ("mpjpe", "energy_score", "liveliness")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A model's scores. Keys are those of results.json, such as `"npss_real/0-4s"`."""

    _task: Task
    _results: Results
    _scored: Mapping[str, Scored]

    @property
    def scores(self) -> dict[str, float]:
        """The model's scores. With several actions, their mean."""
        return dict(self._results.mean[0].scores)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of each of the `scores`. Fewer than 64 clips have none."""
        return _as_pairs(self._results.mean[0].interval)

    @property
    def actions(self) -> dict[str, dict[str, float]]:
        """The model's scores on each action."""
        return {name: dict(rows[0].scores) for name, rows in self._results.actions.items()}

    @property
    def baselines(self) -> dict[str, dict[str, float]]:
        """Each baseline's scores on the same clips, by its name, such as `"zero velocity"`."""
        return {name: dict(own) for name, own in scores_of(self._results.mean, "baseline").items()}

    def curves(self, action: str | None = None) -> dict[str, Float[np.ndarray, " frames"]]:
        """Each error, such as `"mpjpe"`, at every frame. With several actions, their mean."""
        parts = [each.curves for each in self._of(action)]
        return {metric: np.mean([each[metric] for each in parts], axis=0) for metric in parts[0]}

    def per_clip(self, action: str | None = None) -> dict[str, Float[np.ndarray, " clips"]]:
        """Each clip's own scores by key, in the order of the data set's `test_clips`."""
        parts = [each.per_clip for each in self._of(action)]
        return {key: np.concatenate([each[key] for each in parts]) for key in parts[0]}

    def latex(self, *others: "Result", score: str | None = None) -> str:
        """A LaTeX tabular, with the best of each column in bold.

        Args:
            others: results of other models on the same clips, which each get a row.
            score: one score by horizon, such as "mpjpe", in place of the main table's columns.
        """
        shown = [self._results, *(self._comparable(other) for other in others)]
        return results_latex(shown, score, self._units)

    def to_dict(self) -> dict[str, Any]:
        """Every row and the protocol, in the form of a run's results.json."""
        return self._results.to_json()

    def table(self, details: bool = False) -> str:
        """What `print` shows. `details` adds NPSS by window, MPJPE, realism and more."""
        opening = textwrap.fill(verdict(self._results, self._units), WIDTH, break_on_hyphens=False)
        tables = tables_text(printed_tables(self._results, details, self._units))
        return "\n\n".join([opening, tables, *remarks(self._results, details)])

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        notes = remarks(self._results, details=False)
        return render(
            "report/templates/notebook.html",
            tables=printed_tables(self._results, False, self._units),
            notes=notes,
        )

    def write_report(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Writes one HTML file with the player, the tables and the charts."""
        target = local_path(path)
        if target.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path} is no name for a page: end it with .html")
        viewed = Viewable(self._results, self._task.dataset.representation, self._first_forecasts)
        settings = {"model": self._results.model, "frames": self._task.frames}
        past = self._task.dataset.protocol.past
        page = scores_page(viewed, settings, package_versions(), losses=None, baseline_past=past)
        write_atomic(target, page, overwrite=overwrite)
        return target

    def compare(self, other: "Result") -> "Comparison":
        """These scores less the other's. Both are resampled alike, so the intervals are paired."""
        ours, theirs = self.scores, self._comparable(other).mean[0].scores
        differences = {key: ours[key] - theirs[key] for key in ours if key in theirs}
        own = {key: values for key, values in self._model_scores().items() if key in differences}
        intervals = _as_pairs(paired_intervals(own, other._model_scores()))
        table = comparison_table(self._results, other._results, differences, intervals, self._units)
        return Comparison(differences, intervals, table)

    @property
    def _units(self) -> Units:
        return units_of(self._task.dataset.representation)

    def _first_forecasts(self, action: str, clips: int | None, samples: int) -> Forecasts:
        first = self._scored[action].forecasts.first(clips)
        return first._replace(prediction=first.prediction[:samples])

    def _model_scores(self) -> RowScores:
        return next(
            iter(mean_over_actions([each.scores for each in self._scored.values()]).values())
        )

    def _of(self, action: str | None) -> list[Scored]:
        if action is not None and action not in self._scored:
            raise InputError(f"{action!r} was not scored: choose from {listed(list(self._scored))}")
        return [own for name, own in self._scored.items() if action in (None, name)]

    def _comparable(self, other: "Result") -> Results:
        """The other's model rows, with only the scores that mean the same as these."""
        if not isinstance(other, Result):
            raise InputError(f"cannot compare with {type(other).__name__}: give another result")
        _check_same_clips(self._task, other._task)
        is_alike = self._task.dataset.representation == other._task.dataset.representation

        def model(rows: list[ResultRow]) -> list[ResultRow]:
            scores = rows[0].scores
            kept = [key for key in scores if is_alike or key.partition("/")[0] in _OF_POSITIONS]
            return [replace(rows[0], scores={key: scores[key] for key in kept})]

        actions = {action: model(rows) for action, rows in other._results.actions.items()}
        return replace(other._results, actions=actions, mean=model(other._results.mean))


@dataclass(frozen=True, repr=False)
class Comparison:
    """One result's scores less another's, with the 95% interval of each difference."""

    differences: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    _table: Table

    def __repr__(self) -> str:
        return "\n\n".join([tables_text([self._table]), self._note()])

    def _repr_html_(self) -> str:
        return render("report/templates/notebook.html", tables=[self._table], notes=[self._note()])

    def _note(self) -> str:
        if not self.intervals:
            return "These clips are too few for an interval: evaluate both with more, such as 256."
        return "An interval covers the choice of test clips, and not that of a training seed."


def _as_pairs(intervals: Mapping[str, list[float]]) -> dict[str, tuple[float, float]]:
    return {key: (low, high) for key, (low, high) in intervals.items()}


def _check_same_clips(first: Task, second: Task) -> None:
    def protocol(task: Task) -> dict[str, Any]:
        variant = ("clips", "moving_joints", "up_to_horizon")
        return {
            "the data": task.dataset.name,
            "the split": task.dataset.split,
            "the list of actions": list(task.dataset.scored_actions),
            "frames": task.frames,
            **{name: getattr(task.scoring, name) for name in variant},
        }

    change = changes(protocol(first), protocol(second))
    if not change and not _same_takes(first, second):
        change = "the test takes, or the skeletons that they are scored on, differ"
    if change:
        raise InputError(
            f"from the first result to the second, {change}: evaluate both on the same data, with"
            " the same arguments"
        )


def _same_takes(first: Task, second: Task) -> bool:
    """In other columns, a take has only its name, its length and its skeleton in common."""
    a, b = first.dataset, second.dataset
    if len(a.held_out) != len(b.held_out) or a.protocol.past != b.protocol.past:
        return False
    pairs = list(zip(a.held_out, b.held_out, strict=True))
    if a.representation == b.representation:
        return all(np.array_equal(x.columns, y.columns) for x, y in pairs)
    return a.representation.skeleton == b.representation.skeleton and all(
        (x.name, len(x.columns)) == (y.name, len(y.columns)) for x, y in pairs
    )
