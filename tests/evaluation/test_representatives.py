import json

import numpy as np
import pytest

from experiments import long_term
from tests.evaluation.trembling import trembling
from tests.made_up import score_clips
from vtln.api import job
from vtln.data.dataset import SplitDataset
from vtln.evaluation import trials
from vtln.evaluation.candidates import centres
from vtln.evaluation.pipeline import Task
from vtln.evaluation.rows import result_rows
from vtln.evaluation.trials import forecast_clips
from vtln.runs.forecasts import Centres
from vtln.runs.scoring import Scoring
from vtln.studies.sweep.grid import folder_name


@pytest.fixture(scope="module")
def trained(walking):
    return trembling(walking[0])


@pytest.mark.slow
def test_centres_made_a_few_clips_at_a_time_are_those_of_all_draws(walking, trained, monkeypatch):
    clips, held = walking[0].clips("walking", 3, 5, 4), []
    draws = forecast_clips(trained, clips, "walking", Scoring(3, trials=20))
    weights = walking[0].representation.importance()

    def watched(own, *rest):
        held.append(own.base.size // own[0].size)
        return centres(own, *rest)

    monkeypatch.setattr(trials, "_DRAWS_AT_ONCE", 40)
    monkeypatch.setattr(trials, "centres", watched)
    scoring = Scoring(3, trials=7, candidates=20)
    found = trials.forecast_centres(trained, clips, "walking", scoring)
    assert held == [40, 40, 20]
    for clip in range(3):
        futures, shares = centres(draws[:, clip], 7, weights, 0)
        np.testing.assert_allclose(found.futures[:, clip], futures, atol=1e-5)
        np.testing.assert_array_equal(found.shares[:, clip], shares)


@pytest.mark.slow
def test_the_saved_centres_do_not_depend_on_the_truth(walking, trained, tmp_path, monkeypatch):
    def saved():
        scoring = Scoring(3, trials=7, candidates=20)
        job.score(job.Job(trained.config.spec, Task(walking[0], 4, scoring), tmp_path), trained)
        return dict(np.load(tmp_path / "forecasts/walking.npz"))

    def with_other_truth(*arguments, clips=SplitDataset.cut):
        return clips(*arguments)._replace(truth=-clips(*arguments).truth)

    first = saved()
    monkeypatch.setattr(SplitDataset, "cut", with_other_truth)
    second = saved()
    assert not np.array_equal(first["truth"], second["truth"])
    for name in ("centres", "shares"):
        np.testing.assert_array_equal(first[name], second[name])


def test_centres_count_by_their_shares(walking):
    dataset, clips = walking[0], walking[0].clips("walking", 8, 50, 25)
    futures = np.stack([clips.truth, clips.past[:, -1:].repeat(25, axis=1)])
    given = Centres(futures, np.tile([[0.75], [0.25]], 8), 4)
    rows = result_rows(score_clips(dataset, clips, "mine", futures, centres=given))
    plain, row, frozen = rows[0], rows[1], rows[2].scores
    assert (plain.name, row.name, row.kind) == ("mine", "mine, 2 centres of 4", "model")
    assert plain.scores["liveliness"] == pytest.approx(0.5)
    expected = {
        "liveliness": 0.75,
        "mpjpe/400": frozen["mpjpe/400"] / 4,
        "energy_score/400": frozen["mpjpe/400"] * (1 / 4 - 3 / 4 * 1 / 4),
        "apd": plain.scores["apd"],
        "ade": 0,
    }
    assert {key: row.scores[key] for key in expected} == pytest.approx(expected, rel=1e-5)
    of_draws = {"coverage/400", "rms_spread/400", "rms_error_of_mean/400", "sample_spread/400"}
    assert of_draws <= plain.scores.keys() and of_draws.isdisjoint(row.scores)
    assert not row.deviation


@pytest.mark.slow
def test_a_finished_run_is_scored_again_with_candidates(copy, tiny_flags, capsys):
    before, history = json.loads((copy / "results.json").read_text()), copy / "history.csv"
    steps = history.read_text()
    long_term.EXPERIMENT.main([*tiny_flags, f"--out={copy}", "--candidates=6"])
    after = json.loads((copy / "results.json").read_text())
    assert (before["candidates"], after["candidates"], history.read_text()) == (0, 6, steps)
    assert after["mean"].pop(1)["name"] == "vtln, 2 centres of 6"
    assert after["mean"] == before["mean"]
    assert "vtln, 2 centres of 6" in capsys.readouterr().out
    saved = np.load(copy / "forecasts/walking.npz")
    assert saved["centres"].shape == saved["prediction"].shape
    np.testing.assert_allclose(saved["shares"].sum(axis=0), np.ones(8))


def test_a_sweep_with_candidates_uses_the_same_folder():
    flags = {"model": "vtln", "steps": "3"}
    assert folder_name("x", flags | {"candidates": "400"}, {}) == folder_name("x", flags, {})


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--trials=40", "40 candidates leave nothing to choose for 40 trials"),
        ("--model=erd", "erd has no noise"),
        ("--temperature=0", "the temperature is 0"),
    ],
)
def test_useless_candidates_are_refused_before_training(
    refusal, walking, monkeypatch, tmp_path, flag, message
):
    monkeypatch.setattr("vtln.api.loading.load_benchmark", lambda *_: walking[0])
    out = tmp_path / "run"
    assert message in refusal(long_term.EXPERIMENT.main, "--candidates=40", flag, f"--out={out}")
    assert not out.exists()
