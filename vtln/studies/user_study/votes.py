"""The user study's tally: how often each metric prefers the forecast that most people prefer.

The method is that of Gopalakrishnan et al. 2019, section 4.2.
"""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from scipy.stats import norm

from vtln.errors import InputError
from vtln.formats.files import read_bytes
from vtln.formats.text import decode

# Lower is better in each. The others are tested against the last.
METRICS = ("npss_power", "npss_real", "angle_error")
_KEY_FORMAT = "vtln survey key 1"


class Question(NamedTuple):
    """The models shown as A and as B."""

    action: str
    clip: str
    a: str
    b: str


@dataclass(frozen=True)
class Key:
    """What the organiser keeps: the questions' models, and `scores[action][model][metric]`."""

    survey: str
    questions: Sequence[Question]
    scores: Mapping[str, Mapping[str, Mapping[str, float]]]

    def to_json(self) -> str:
        """The text that `read_key` reads. A score that is not finite becomes null."""
        scores = _converted(self.scores, lambda x: float(x) if math.isfinite(x) else None)
        questions = [question._asdict() for question in self.questions]
        fields = dict(format=_KEY_FORMAT, survey=self.survey, scores=scores, questions=questions)
        return json.dumps(fields, indent=1) + "\n"

    def preference(self, question: Question, metric: str) -> str | None:
        """The side that a metric ranks higher, or None. A score that is not finite ranks last."""
        values = (self.scores[question.action][model][metric] for model in (question.a, question.b))
        a, b = (value if math.isfinite(value) else math.inf for value in values)
        return _larger(-a, -b)


@dataclass(frozen=True)
class Tally:
    """A survey's result.

    Attributes:
        votes: each question's votes for A and for B.
        decided: the number of questions with a majority. Only these count.
        agreed: for each metric, the decided questions on which it sides with the majority.
        p_values: for each NPSS, the one-sided test that it agrees more often than angle error.
        notes: a line for each file or question that was not counted in full.
    """

    participants: int
    votes: tuple[tuple[int, int], ...]
    decided: int
    agreed: dict[str, int]
    p_values: dict[str, float]
    notes: tuple[str, ...]


class _Sheet(NamedTuple):
    """One answer file. `revision` grows as its participant changes answers."""

    file: str
    participant: str
    revision: int
    answers: list[str | None]


def proportion_test(first: int, second: int, trials: int) -> float:
    """The one-sided p-value for `first / trials > second / trials`, with continuity correction."""
    pooled = (first + second) / (2 * trials)
    if pooled in (0, 1):
        return 1.0
    return float(norm.sf((first - second - 1) / math.sqrt(2 * trials * pooled * (1 - pooled))))


def read_key(path: str | Path) -> Key:
    """Read the key that was written with a survey."""
    fields = _read_json(Path(path))
    try:
        scores = _converted(fields["scores"], lambda x: math.inf if x is None else float(x))
        key = Key(fields["survey"], [Question(**each) for each in fields["questions"]], scores)
        scored = all({q.a, q.b} <= scores[q.action].keys() for q in key.questions)
        if scored and fields["format"] == _KEY_FORMAT:
            return key
    except (KeyError, TypeError, ValueError, AttributeError):
        pass
    raise InputError(f"{path} is not a survey's key; name the key that was written with the page")


def tally(key: Key, folder: str | Path) -> Tally:
    """Count the answer files in a folder and its subfolders."""
    sheets, notes = _read_sheets(key, Path(folder))
    columns = zip(*(sheet.answers for sheet in sheets), strict=True)
    votes = tuple((column.count("A"), column.count("B")) for column in columns)
    majority = {i: side for i, pair in enumerate(votes) if (side := _larger(*pair))}
    if not majority:
        raise InputError(f"{folder}: no question has a majority; collect more answers")
    notes += _about((i for i, (a, b) in enumerate(votes) if a == b > 0), "left out, a tied vote")
    notes += _about((i for i, pair in enumerate(votes) if not any(pair)), "left out, no votes")
    agreed = {}
    for metric in METRICS:
        prefers = {i: key.preference(key.questions[i], metric) for i in majority}
        agreed[metric] = sum(prefers[i] == side for i, side in majority.items())
        tied = (i for i in majority if prefers[i] is None)
        notes += _about(tied, f"{metric} scores both models alike, which is not agreement")
    *rivals, reference = METRICS
    p_values = {m: proportion_test(agreed[m], agreed[reference], len(majority)) for m in rivals}
    return Tally(len(sheets), votes, len(majority), agreed, p_values, tuple(notes))


def _converted(scores: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    """`scores[action][model][metric]` with `convert` applied to each score."""
    return {
        action: {model: {m: convert(row[m]) for m in METRICS} for model, row in rows.items()}
        for action, rows in scores.items()
    }


def _larger(a: float, b: float) -> str | None:
    return None if a == b else "A" if a > b else "B"


def _about(questions: Iterable[int], remark: str) -> list[str]:
    numbers = [str(i + 1) for i in questions]
    noun = "questions" if len(numbers) > 1 else "question"
    return [f"{noun} {', '.join(numbers)}: {remark}"] if numbers else []


def _read_sheets(key: Key, folder: Path) -> tuple[list[_Sheet], list[str]]:
    """Each participant's latest answers, and a note on every other file."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name the folder of answer files")
    sheets, notes = [], []
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not hidden and not path.is_dir():
            try:
                sheets.append(_read_sheet(key, path))
            except InputError as error:
                notes.append(f"skipped {error}")
    latest: dict[str, _Sheet] = {}
    for sheet in sorted(sheets, key=lambda sheet: -sheet.revision):
        kept = latest.setdefault(sheet.participant, sheet)
        if kept is not sheet:
            notes.append(f"skipped {sheet.file}: the same participant is counted from {kept.file}")
        elif missing := sheet.answers.count(None):
            notes.append(f"{sheet.file}: {missing} of {len(sheet.answers)} questions unanswered")
    if not latest:
        example = f" ({notes[0]})" if notes else ""
        raise InputError(f"{folder} has no answers to this survey{example}; check folder and key")
    return list(latest.values()), notes


def _read_sheet(key: Key, path: Path) -> _Sheet:
    match _read_json(path):
        case {"survey": str(survey)} if survey != key.survey:
            raise InputError(f"{path}: from another survey")
        case {
            "survey": str(),
            "participant": str(participant),
            "revision": int(revision),
            "answers": list(answers),
        }:
            are_valid = all(answer in ("A", "B", None) for answer in answers)
            if len(answers) != len(key.questions) or not are_valid:
                raise InputError(f"{path}: its answers are damaged; ask for the file again")
            if not any(answers):
                raise InputError(f"{path}: no question is answered")
            return _Sheet(str(path), participant, revision, answers)
    raise InputError(f"{path}: not an answer file")


def _read_json(path: Path) -> Any:
    text = decode(read_bytes(path), str(path))
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path}: damaged or not JSON; get a fresh copy") from None
