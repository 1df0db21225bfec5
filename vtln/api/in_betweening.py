"""Scoring any way of making in-betweens on LAFAN1's benchmark."""

from dataclasses import dataclass
from functools import partial

from vtln.api.forecaster import Forecaster
from vtln.api.pretrained import body_weights
from vtln.data.benchmarks.lafan1 import ALL_FILES, ALL_TEST_WINDOWS, load_lafan1
from vtln.data.benchmarks.loading import SPLITS
from vtln.errors import InputError
from vtln.evaluation.functions import check_arguments
from vtln.evaluation.in_betweening import (
    BASELINES,
    GAPS,
    PUBLISHED,
    InBetweens,
    Scores,
    score_in_betweens,
)
from vtln.formats.files import PathLike
from vtln.models.any_body.completing import in_betweens
from vtln.report.tables import Column, Row, Table
from vtln.report.terminal import tables_text

_DECIMALS = {"l2q": 3, "l2p": 3, "npss": 4}


@dataclass(frozen=True, repr=False)
class InBetweenResult:
    """Prints as a table. `scores["Interpolation"]["l2p"][30]` is one cell of it.

    Attributes:
        published: the papers' scores in the same form. Empty unless the full test set was scored.
    """

    title: str
    scores: dict[str, Scores]
    published: dict[str, Scores]

    def __repr__(self) -> str:
        columns = [Column(key.upper(), "", str(gap), key) for key in _DECIMALS for gap in GAPS]
        rows = [Row(name, "model", _cells(scores)) for name, scores in self.scores.items()]
        for name, scores in self.published.items():
            rows.append(Row(f"{name} (published)", "published", _cells(scores)))
        return tables_text([Table(self.title, columns, rows)])


def evaluate_in_betweens(
    model: InBetweens | Forecaster | PathLike | None,
    data: PathLike,
    *,
    split: str = "test",
    name: str | None = None,
) -> InBetweenResult:
    """Scores in-betweens of 5, 15, 30 and 45 frames on LAFAN1, beside the two baselines.

    Args:
        model: a function `(befores, afters, frames)`, a fine-tuned model or its run folder, or None
            for the pretrained model. `befores` is a list of Motions of 10 frames, and `afters` of
            one frame. The function returns a list with the `frames` frames between each pair.
        data: LAFAN1's folder or zip.
        split: "test" scores subject 5. "validation" scores subjects 1 to 4, and never reads 5.
        name: the name of the model's row.
    """
    if split not in SPLITS:
        raise InputError(f"split must be 'test' or 'validation', not {split!r}")
    if callable(model):
        function, name = model, name or getattr(model, "__name__", "function")
    else:
        function = partial(in_betweens, body_weights(model))
        name = name or ("pretrained" if model is None else "fine-tuned")
    if name in BASELINES:
        raise InputError(f"{name!r} is the name of a baseline's row: give another name")
    check_arguments(function, name, "befores, afters, frames")
    lafan1 = load_lafan1(data, split)
    subjects = "subject 5" if split == "test" else "subjects 1 to 4 (validation)"
    title = (
        f"LAFAN1, {lafan1.files} of {ALL_FILES} files: {len(lafan1.windows):,} windows of"
        f" {subjects}, by the gap's frames"
    )
    is_full = (split, lafan1.files, len(lafan1.windows)) == ("test", ALL_FILES, ALL_TEST_WINDOWS)
    scores = score_in_betweens({name: function, **BASELINES}, lafan1)
    return InBetweenResult(title, scores, PUBLISHED if is_full else {})


def _cells(scores: Scores) -> list[str]:
    return [
        f"{scores[key][gap]:.{decimals}f}" if gap in scores[key] else ""
        for key, decimals in _DECIMALS.items()
        for gap in GAPS
    ]
