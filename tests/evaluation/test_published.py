import numpy as np
import pytest

from vtln.data.benchmarks.h36m import BENCHMARK
from vtln.evaluation.published import _records, published_rows
from vtln.models.registry import MODELS

ALL = BENCHMARK.actions


def shown(action, model, **protocol):
    rows = published_rows("h36m", action, model, "long", **protocol)
    return {row.name: row.scores for row in rows}


def test_a_mean_shows_only_over_all_actions_and_on_its_own_clips_joints_and_horizon():
    means = shown(ALL[::-1], None, clips=256)
    assert (means["siMLPe"]["mpjpe/1000"], means["EqMotion"]["mpjpe/80"]) == (109.4, 9.1)
    assert shown(ALL, "vtln", clips=256, angles=False) == means
    assert shown(ALL[:11], None, clips=256) == shown("walking", None, clips=256) == {}
    for variant in ({"clips": "all"}, {"clips": 64}, {"joints": 22}, {"up_to": True}):
        assert shown(ALL, None, **{"clips": 256} | variant) == {}
    assert shown(ALL, None)["Residual sup. (MA)"]["angle_error/400"] == 1.15


def test_a_variant_hides_only_the_scores_that_it_changes():
    usual = shown("walking", "vgru-d")
    assert shown("walking", "vgru-d", joints=22) == usual
    npss = {key: value for key, value in usual["VGRU-d"].items() if "npss" in key}
    assert shown("walking", "vgru-d", up_to=True) == {"VGRU-d": npss}
    assert shown("walking", "vgru-d", angles=False) == shown("walking", "vgru-d", clips=256) == {}


def test_the_second_table_of_martinez_comes_with_its_own_zero_velocity():
    frozen, model = published_rows("h36m", "greeting", "seq2seq-untied", "short")
    assert [row.scores["angle_error/80"] for row in (frozen, model)] == [0.80, 0.79]
    assert "zero velocity" in model.note


def test_the_intention_papers_millimetres_stand_beside_a_run_only_as_ratios():
    name = "Intention with human labels"
    assert shown("walking", "intention", joints="intention", angles=False)[name]["mpjpe/80"] == 10.4
    assert shown("walking", "intention", angles=False) == {}
    rows = shown("walking", "intention", clips=256)
    assert rows[name]["mpjpe_ratio/1000"] == 51.8 / 120.0
    assert all(key.startswith("mpjpe_ratio/") for scores in rows.values() for key in scores)


def test_the_intention_papers_means_are_those_of_its_actions():
    def errors(action):
        rows = published_rows("h36m", action, "intention", "short", clips=256, joints="intention")
        return [list(row.scores.values()) for row in rows]

    assert np.shape(errors(ALL)) == (8, 6)
    assert np.mean([errors(a) for a in ALL], axis=0) == pytest.approx(
        np.array(errors(ALL)), abs=0.06
    )


def test_every_row_names_real_models_and_actions():
    for record in _records("published.csv"):
        assert set(record["beside"].split()) <= {*MODELS, "*", "custom"}
        assert record["data"] == "cmu" or record["action"] in (*ALL, "mean")
