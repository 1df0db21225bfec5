import json
import re
from collections import Counter
from dataclasses import replace

import pytest

from vtln.errors import InputError
from vtln.studies.user_study.survey import build_survey
from vtln.studies.user_study.votes import read_key, tally

# Made-up scores, on which NPSS and angle error rank the models in opposite orders.
RANKS = {"model-one": 1, "model-two": 2, "model-three": 3}
SCORES = {m: dict(npss_power=r, npss_real=r, angle_error=-r) for m, r in RANKS.items()}


def survey_of(clips, questions=20, seed=0):
    action = "</script><b>"
    return build_survey({action: clips}, {action: SCORES}, questions=questions, seed=seed, note="")


def data_of(page):
    return json.loads(re.search(r'application/json">(.*?)</script>', page)[1])


def test_pairs_repeat_only_when_all_are_used(clips):
    questions = survey_of(clips).key.questions
    pairs = [frozenset((question.a, question.b)) for question in questions]
    assert len(pairs) == 20
    assert all(len(set(pairs[i : i + 3])) == len(pairs[i : i + 3]) for i in range(0, 20, 3))
    assert len({(question.a, question.b) for question in questions}) == 6
    assert Counter(question.clip for question in questions).keys() == {"first-clip", "second-clip"}


def test_the_seed_fixes_the_survey(clips):
    first, again, other = (survey_of(clips, questions=3, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.key.survey != other.key.survey


def test_nothing_in_the_page_tells_the_models(clips):
    page = survey_of(clips).page
    assert not any(name in page for name in [*RANKS, "first-clip", "npss"])
    questions = data_of(page)["clips"]
    # Twenty questions from twelve possible ones, and yet no data is shared.
    assert len({question.pop("points") for question in questions}) == 20
    assert all(question == questions[0] for question in questions)


def test_a_forecast_that_its_length_would_give_away_is_refused(clips):
    forecasts = clips[0].forecasts
    shorter = replace(clips[0], forecasts=forecasts | {"model-two": [clips[0].truth[:20]]})
    with pytest.raises(InputError, match="would give it away"):
        survey_of([shorter])


@pytest.mark.slow
def test_a_made_up_participant_completes_the_survey(open_page, clips, walk, tmp_path):
    # The participant votes for what it sees: model-one is the truth itself, model-two is near it.
    forecasts = {m: [walk[3 * (rank - 1) :][:30]] for m, rank in RANKS.items()}
    survey = survey_of([replace(clips[0], forecasts=forecasts)], questions=4)
    page = open_page(survey.page, viewport={"width": 360, "height": 740})
    closer = """({ clip }) => {
        const error = ({ samples: [{ points }] }) =>
            points.reduce((sum, x, i) => sum + Math.abs(x - clip.truth.points[i]), 0);
        return clip.models.toSorted((a, b) => error(a) - error(b))[0].name;
    }"""
    for number in range(4):
        if number == 2:
            page.reload()
        page.wait_for_selector(f"[data-clip='{number}']")
        assert page.inner_text("#question") == f"Question {number + 1} of 4: </script><b>"
        page.click(f"text={page.eval_on_selector('motion-player', closer)} is closer")
    assert page.locator(".captions span").all_inner_texts() == ["Truth", "A", "B"]
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "answers" / download.value.suggested_filename)
    (tmp_path / "key.json").write_text(survey.key.to_json())

    result = tally(read_key(tmp_path / "key.json"), tmp_path / "answers")
    assert result.agreed == dict(npss_power=4, npss_real=4, angle_error=0)
    assert result.notes == ()

    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#restart")
    page.dblclick("text=A is closer")
    assert page.inner_text("#status").startswith("1 of 4")


def saved_answers(page):
    key = f"vtln-survey-{page.get_attribute('#ballot', 'data-survey')}"
    sheet = json.loads(page.evaluate("key => localStorage.getItem(key)", key))
    return "".join(answer or "-" for answer in sheet["answers"])


def is_playing(page):
    return page.eval_on_selector("motion-player", "player => player.playing")


@pytest.mark.slow
def test_keys_cast_no_stray_votes_and_each_question_plays(open_page, clips):
    page = open_page(survey_of(clips, questions=4).page, reduced_motion="no-preference")
    page.click("text=A is closer")
    page.keyboard.press("Space")
    assert (saved_answers(page), is_playing(page)) == ("A---", False)

    page.focus("text=B is closer")
    for _ in range(6):  # A key that is held down repeats.
        page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    assert (saved_answers(page), is_playing(page)) == ("AB--", True)

    page.fill("[name=time]", "5")
    assert not is_playing(page)
    page.click("#back")
    assert is_playing(page)
    page.keyboard.press("Space")
    assert page.inner_text("#question").startswith("Question 2") and not is_playing(page)


@pytest.mark.slow
def test_two_tabs_keep_each_others_answers_and_a_phone_shows_how_to_finish(open_page, clips):
    first = open_page(survey_of(clips, questions=4).page, viewport={"width": 360, "height": 640})
    second = first.context.new_page()
    second.goto(first.url)
    first.click("text=A is closer")
    second.wait_for_selector("text=Question 2 of 4")
    second.click("text=B is closer")
    first.wait_for_selector("text=Question 3 of 4")

    # A tab that is told nothing still shows a question that has been answered since.
    first.evaluate("""() => {
        const [key] = Object.keys(localStorage);
        const sheet = JSON.parse(localStorage[key]);
        localStorage[key] = JSON.stringify({ ...sheet, answers: ["A", "B", "B", null] });
    }""")
    first.dispatch_event("text=A is closer", "click")
    assert saved_answers(first) == "ABB-"

    first.dispatch_event("text=A is closer", "click")  # Unlike a click, this does not scroll.
    assert saved_answers(first) == "ABBA"
    assert "Download your answers" in first.inner_text("#status")
    finish = first.locator(".finish").bounding_box()
    assert 0 < finish["y"] < 640 - finish["height"]
