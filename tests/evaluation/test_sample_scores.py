from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from tests.made_up import score_clips
from vtln.data.benchmarks.loading import load_benchmark
from vtln.evaluation.published import rows_beside
from vtln.evaluation.rows import result_rows
from vtln.runs.forecasts import Centres
from vtln.runs.scoring import Scoring

PROTOCOL = ("apd", "ade", "fde", "mmade", "mmfde")


@pytest.fixture(scope="module")
def humaneva(real_data):
    return load_benchmark(str(real_data / "data/data_3d_humaneva15.npz"), "all")


def scores_by_row(dataset, clips, name, *made):
    rows = result_rows(score_clips(dataset, clips, name, *made))
    return {row.name: row.scores for row in rows}


def length(vectors):
    return np.sqrt((vectors**2).sum(-1))


def test_every_row_has_the_energy_score_and_liveliness(walking):
    dataset, clips = walking[0], walking[0].clips("walking", 8, 50, 25)
    noise = np.random.default_rng(0).normal(0, 0.05, (3, *clips.truth.shape))
    samples = (clips.truth + noise).astype(np.float32)
    rows = scores_by_row(dataset, clips, "mine", samples, {"best": clips.truth})
    mine = rows.pop("mine")
    for scores in rows.values():
        assert scores["energy_score/400"] == scores["mpjpe/400"]
        assert "coverage/400" not in scores and "mmade" not in scores
    assert rows["zero velocity"]["liveliness"] == 0
    assert rows["mine best (oracle)"]["liveliness"] == pytest.approx(1)

    true, made = map(dataset.representation.pose_positions, (clips.truth, samples))
    speeds = [length(np.diff(each[..., 12:, :, :], axis=-3)).mean() for each in (made, true)]
    y, xs = true[:, 9], made[:, :, 9]
    apart = np.mean([length(a - b) for a, b in combinations(xs, 2)])
    expected = {
        "liveliness": speeds[0] / speeds[1],
        "energy_score/400": length(xs - y).mean() - apart / 2,
        "rms_error_of_mean/400": np.sqrt((length(xs.mean(0) - y) ** 2).mean()),
        "rms_spread/400": np.sqrt((length(xs - xs.mean(0)) ** 2).mean() * 3 / 2 * 4 / 3),
    }
    assert {key: mine[key] for key in expected} == pytest.approx(expected, rel=1e-4)


def test_joints_that_the_skeleton_fixes_do_not_flatter_coverage(walking):
    dataset, clips = walking[0], walking[0].clips("walking", 8, 50, 25)
    wrong = clips.truth + np.float32(0.3)
    scores = scores_by_row(dataset, clips, "mine", np.stack([wrong, wrong]))["mine"]
    assert scores["coverage/400"] == scores["rms_spread/400"] == 0


@pytest.mark.slow
def test_humaneva_gives_the_zero_velocity_row_and_the_protocols_scores(humaneva):
    clips = humaneva.clips("all", 188, 15, 60)
    samples = np.stack([np.roll(clips.truth, shift, axis=0) for shift in (1, 2, 50)])
    still = np.stack([samples[0], clips.past[:, -1:].repeat(60, axis=1)])
    centres = Centres(still, np.tile([[0.0], [1.0]], 188), 9)
    rows = scores_by_row(humaneva, clips, "mine", samples, {}, {}, centres)
    frozen = [rows["zero velocity"][key] for key in PROTOCOL]
    assert frozen == pytest.approx([0, 0.5652, 0.7493, 0.6208, 0.7543], abs=5e-5)
    assert all(scores.keys() >= {*PROTOCOL, "cmd"} for scores in rows.values())

    slowly = []
    for past, truth, xs in zip(clips.past, clips.truth, samples.swapaxes(0, 1), strict=True):
        similar = clips.truth[length(clips.past[:, -1] - past[-1]) < 0.5]
        own, others = length(xs - truth), length(xs - similar[:, None])
        apd = np.mean([length((a - b).ravel()) for a, b in combinations(xs, 2)])
        multimodal = others.mean(-1).min(-1).mean(), others[..., -1].min(-1).mean()
        slowly.append([apd, own.mean(-1).min(), own[:, -1].min(), *multimodal])
    assert [rows["mine"][key] for key in PROTOCOL] == pytest.approx(np.mean(slowly, 0), rel=1e-5)
    # Every step of a frozen pose falls short by the truth's whole speed.
    speed = length(np.diff(clips.truth.reshape(188, 60, 14, 3), axis=1)).mean()
    assert rows["zero velocity"]["cmd"] == pytest.approx(speed * sum(range(60)), rel=1e-5)
    # A centre counts in CMD by its share, and in ADE whatever its share.
    assert rows["mine, 2 centres of 9"]["cmd"] == pytest.approx(rows["zero velocity"]["cmd"])
    assert rows["mine, 2 centres of 9"]["ade"] < rows["zero velocity"]["ade"]


@pytest.mark.slow
def test_published_rows_show_only_on_the_standard_protocol(humaneva, real_data):
    def names(dataset=humaneva, clips=188, trials=50, seed_frames=15):
        rows = rows_beside("vtln", "all", dataset, Scoring(clips, trials), 60, seed_frames)
        assert all(row.source.startswith("as quoted") for row in rows)
        return {row.name: row.scores["ade"] for row in rows}

    assert names() == {"DLow": 0.251, "GSPS": 0.233, "HumanMAC": 0.209, "SLD": 0.193}
    assert names(clips=8) == names(trials=51) == names(seed_frames=16) == {}
    validation = load_benchmark(str(real_data / "data/data_3d_humaneva15.npz"), "all", "validation")
    assert names(validation) == names(validation, clips=105) == {}
    for change in ({"published": "h36m_3d"}, {"most_clips": 200}):
        assert names(replace(humaneva, protocol=humaneva.protocol._replace(**change))) == {}
