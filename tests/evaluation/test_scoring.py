import json
from dataclasses import replace

import numpy as np
import pytest

import vtln
from tests.made_up import score_clips, standard_spans
from vtln.data.benchmarks import h36m
from vtln.evaluation import scoring
from vtln.evaluation.baselines import baseline_forecasts
from vtln.evaluation.ensembles import distribution_scores
from vtln.evaluation.intervals import block_counts, interval
from vtln.evaluation.published import published_rows, rows_beside
from vtln.evaluation.rows import mean_over_actions, result_rows
from vtln.runs.scoring import Scoring

ACTIONS = [
    *("walking", "eating", "smoking", "greeting", "phoning", "posing", "purchases", "sitting"),
    *("takingphoto", "walkingdog", "walkingtogether"),
]
# Table 1 of Martinez et al. at 80, 160, 320 and 400 ms: running averages of 4 and of 2 frames.
MARTINEZ = {
    "walking": [[0.64, 0.87, 1.07, 1.20], [0.48, 0.74, 1.02, 1.17]],
    "eating": [[0.40, 0.59, 0.77, 0.88], [0.32, 0.52, 0.74, 0.87]],
    "smoking": [[0.37, 0.58, 1.03, 1.02], [0.30, 0.52, 0.99, 0.97]],
}
NO_RATES = np.array([], int)


def figures(representation, truth, forecast):
    (ratios,) = scoring.score(
        representation, truth, [forecast[None]], standard_spans(representation, truth)
    )
    return {key: ratio.over(np.ones((1, len(truth)))).item() for key, ratio in ratios.items()}


@pytest.mark.slow
@pytest.mark.parametrize("action", ACTIONS)
def test_a_plain_function_and_the_baselines_reproduce_the_reference(real_data, action, monkeypatch):
    def frozen(past, frames, action):
        return np.repeat(past[:, -1:], frames, axis=1)

    monkeypatch.setattr("vtln.evaluation.realism._MOST_PIECES", 2)  # Realism is not tested here.
    monkeypatch.setattr("vtln.evaluation.realism._MOST_CLIPS", 2)
    reference = json.loads((real_data / "reference/baseline_scores.json").read_text())[action]
    data = vtln.load_dataset(real_data / "data/h3.6m.zip", action)
    takes, starts = data._dataset.places(action, 8, 100)
    assert np.column_stack([takes + 1, starts - 50]).tolist() == reference["starts_8"]
    for count in (256, 8):
        result = vtln.evaluate(frozen, data, clips=count)
        rows = {"zero_velocity": result.scores, "seed_replay": result.baselines["seed replay"]}
        for name, metrics in reference[f"clips_{count}"].items():
            expected = {"speed_ratio": metrics.pop("speed_ratio")}
            expected |= {f"{m}/{at}": v for m, by in metrics.items() for at, v in by.items()}
            assert {key: rows[name][key] for key in expected} == pytest.approx(expected, rel=1e-3)
    for frames, row in zip((4, 2), MARTINEZ.get(action, ()), strict=False):
        ours = result.baselines[f"running average {frames}"]
        assert [round(ours[f"angle_error/{ms}"], 2) for ms in (80, 160, 320, 400)] == row


def test_a_known_error_is_scored_at_its_own_horizon(walking):
    dataset, _ = walking
    truth = dataset.clips("walking", 8, 50, 50).truth
    forecast = truth.copy()
    forecast[:, 9, 9] += 0.1  # The right knee, a hinge, at 400 ms.
    forecast[:, :, :6] += 1  # The root is not scored.
    scores = figures(dataset.representation, truth, forecast)
    assert scores["angle_error/400"] == pytest.approx(0.1, rel=1e-4)
    assert scores["angle_error/320"] == scores["mpjpe/560"] == scores["npss_real/1-2s"] == 0
    assert scores["mpjpe/400"] > 0
    assert scores["speed_ratio"] == 1


def test_chunks_change_no_score(walking, monkeypatch):
    dataset, _ = walking
    clips = dataset.clips("walking", 8, 50, 25)
    forecast = baseline_forecasts(clips.past, 25, NO_RATES)["seed replay"]
    whole = figures(dataset.representation, clips.truth, forecast)
    monkeypatch.setattr(scoring, "_CHUNK", 4)
    assert figures(dataset.representation, clips.truth, forecast) == pytest.approx(whole, rel=1e-5)


def test_diversity_is_the_distance_between_samples(walking):
    dataset, _ = walking
    samples = np.stack([dataset.clips("walking", 2, 50, 100).truth] * 3)
    samples[2, :, :, 9] += 0.3
    spans = standard_spans(dataset.representation, samples[0])
    scores = distribution_scores(dataset.representation, samples[0], samples, None, spans)
    apd = scores["apd"].over(np.ones((1, 2)))
    assert apd.item() == pytest.approx(2 / 3 * 0.3 * 10, rel=1e-4)


@pytest.mark.slow
def test_block_intervals_cover_the_mean_of_overlapping_clips():
    random, covered = np.random.default_rng(0), []
    for _ in range(200):
        takes, starts = np.arange(256) % 2, random.integers(0, 1500, 256)
        errors = random.normal(size=(2, 1600))
        values = np.array(
            [errors[t, s : s + 50].mean() for t, s in zip(takes, starts, strict=True)]
        )
        ratio = scoring.Ratio(values[None], np.ones(256))
        low, high = interval(ratio.over(block_counts(takes, starts, 150))[0, 1:])
        covered.append(low < 0 < high)
    assert 0.87 < np.mean(covered) < 0.99  # Resampling single clips covers about 0.6.


def test_the_difference_from_zero_velocity_is_paired(walking):
    dataset, _ = walking
    clips = dataset.clips("walking", 64, 50, 10)
    frozen = baseline_forecasts(clips.past, 10, NO_RATES)["zero velocity"]
    scores = score_clips(dataset, clips, "copy", frozen[None])
    row = result_rows(mean_over_actions([scores, scores]))[0]
    low, high = row.interval["angle_error/400"]
    assert low < row.scores["angle_error/400"] < high
    assert row.interval_minus_zero_velocity["angle_error/400"] == [0, 0]


def test_a_row_has_its_kind_whatever_its_name_and_the_truth_is_viewed_once(walking, monkeypatch):
    dataset, viewed, view = walking[0], [], scoring.View.of
    monkeypatch.setattr(scoring.View, "of", lambda *given: viewed.append(given[1]) or view(*given))
    clips = dataset.clips("walking", 8, 50, 25)
    for name in ("mine (oracle)", "zero velocity"):
        viewed.clear()
        rows = result_rows(
            score_clips(dataset, clips, name, clips.truth[None] + 1, {"best": clips.truth + 2})
        )
        assert [row.kind for row in rows] == ["model", "oracle", *["baseline"] * 4]
        assert sum(np.array_equal(each, clips.truth) for each in viewed) == 1


def test_published_rows_follow_the_model_and_never_the_synthetic_sample():
    (row,) = published_rows("h36m", "walking", "vgru-d", "long")
    assert (row.scores["npss_real/0-4s"], row.scores["angle_error/80"]) == (0.887, 1.108)
    assert published_rows("sample", "walking", "vgru-d", "long") == []


def test_published_rows_show_only_on_their_own_variant(walking):
    def names(action, **scoring):
        dataset = replace(walking[0], protocol=h36m.BENCHMARK.protocol)
        return {row.name for row in rows_beside(None, action, dataset, Scoring(**scoring), 100, 0)}

    assert not rows_beside(None, "walking", walking[0], Scoring(), 100, 0)
    every = list(h36m.BENCHMARK.actions)
    assert "HisRepItself" in names("walking")
    assert not names("walking", up_to_horizon=True) and not names("walking", clips="all")
    assert "siMLPe" in names(every, clips=256)
    assert not names(every, clips=256, moving_joints=True) and not names(every[:11], clips=256)
