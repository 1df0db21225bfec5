"""Every vote and score here is made up."""

import json
import math

import pytest
from scipy.stats import chi2_contingency

from vtln.errors import InputError
from vtln.studies.user_study.votes import Key, Question, proportion_test, read_key, tally

SCORES = {
    "x": dict(npss_power=1.0, npss_real=1.0, angle_error=math.nan),
    "y": dict(npss_power=2.0, npss_real=1.0, angle_error=5.0),
}
KEY = Key(
    "ours", [Question("walk", "0", a, b) for a, b in ("xy", "yx", "xy", "xy")], {"walk": SCORES}
)


def sheet(participant, answers, revision=1, survey="ours"):
    answers = [None if answer == "-" else answer for answer in answers]
    fields = dict(survey=survey, participant=participant, revision=revision, answers=answers)
    return json.dumps(fields)


def test_the_papers_p_value():
    assert f"{proportion_test(65, 39, 80):.1e}" == "1.7e-05"
    assert proportion_test(39, 65, 80) > 0.9999
    assert proportion_test(80, 80, 80) == proportion_test(0, 0, 80) == 1


@pytest.mark.parametrize(("a", "b", "n"), [(9, 3, 10), (41, 40, 80), (20, 0, 20)])
def test_it_is_half_of_yates_two_sided_test(a, b, n):
    two_sided = chi2_contingency([[a, n - a], [b, n - b]], correction=True).pvalue
    assert proportion_test(a, b, n) == pytest.approx(two_sided / 2)


def test_an_untidy_folder(tmp_path):
    files = {
        "one.json": sheet("1", "ABA-", revision=5),
        "one (early).json": sheet("1", "B---", revision=1),
        "one copy.json": sheet("1", "ABA-", revision=5),
        "mail/two.txt": sheet("2", "ABB-"),
        "three.json": sheet("3", "BB--"),
        "other.json": sheet("4", "BBBB", survey="theirs"),
        "cut.json": sheet("5", "BBBB")[:30],
        "short.json": sheet("6", "BB"),
        "odd.json": sheet("7", "BBBC"),
        "list.json": "[]",
        ".DS_Store": "",
    }
    (tmp_path / "mail").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-16" if "two" in name else "utf-8")
    result = tally(KEY, tmp_path)
    assert (result.participants, result.decided) == (3, 2)
    assert result.votes == ((2, 1), (0, 3), (1, 1), (0, 0))
    assert result.agreed == dict(npss_power=2, npss_real=0, angle_error=0)
    assert result.p_values == pytest.approx(dict(npss_power=0.158655, npss_real=1), abs=1e-6)
    notes = "\n".join(result.notes)
    for expected in [
        "one (early).json: the same participant",
        "three.json: 2 of 4 questions unanswered",
        "other.json: from another survey",
        "cut.json: damaged",
        "short.json: its answers are damaged",
        "odd.json: its answers are damaged",
        "list.json: not an answer file",
        "question 3: left out, a tied vote",
        "question 4: left out, no votes",
        "questions 1, 2: npss_real scores both models alike",
    ]:
        assert expected in notes
    assert notes.count("the same participant") == 2 and "DS_Store" not in notes


def test_nothing_to_count(tmp_path):
    with pytest.raises(InputError, match="not a folder"):
        tally(KEY, tmp_path / "missing")
    (tmp_path / "a.json").write_text(sheet("1", "AAAA", survey="theirs"))
    with pytest.raises(InputError, match=r"no answers to this survey.*another survey"):
        tally(KEY, tmp_path)
    (tmp_path / "a.json").write_text(sheet("1", "AAAA"))
    (tmp_path / "b.json").write_text(sheet("2", "BBBB"))
    with pytest.raises(InputError, match="no question has a majority"):
        tally(KEY, tmp_path)


def test_the_key_survives_its_file(tmp_path):
    path = tmp_path / "key.json"
    path.write_text(KEY.to_json())
    key = read_key(path)
    assert (key.survey, key.questions) == (KEY.survey, KEY.questions)
    assert key.scores["walk"] == {"x": SCORES["x"] | {"angle_error": math.inf}, "y": SCORES["y"]}
    for text in (sheet("1", "AAAA"), "[]", KEY.to_json().replace('"a": "x"', '"a": "z"')):
        path.write_text(text)
        with pytest.raises(InputError, match="not a survey's key"):
            read_key(path)
