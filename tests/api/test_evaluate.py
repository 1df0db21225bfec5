"""`vtln.evaluate`, on the synthetic sample unless a test says otherwise."""

import json
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import vtln
from experiments.long_term import EXPERIMENT
from vtln.api.datasets import Dataset
from vtln.data.benchmarks.loading import as_positions
from vtln.evaluation.trained import trained_predictor

DOC = (Path(__file__).parents[2] / "docs/evaluate.md").read_text()
FIRST, FLAX, TORCH, COMPARING = re.findall(r"```python\n(.*?)```", DOC, re.DOTALL)
MOVING = [2, 3, 4, 5, 7, 8, 9, 10, 12, 13, 14, 15, 17, 18, 19, 21, 22, 25, 26, 27, 29, 30]


def frozen(past, frames, action):
    return np.repeat(past[:, -1:], frames, axis=1)


def replay(past, frames, action):
    return past[:, np.arange(frames) % past.shape[1]]


def three(past, frames, action):
    return frozen(past, frames, action) + np.array([-0.05, 0, 0.1])[:, None, None, None]


def little_realism(patch):
    """Realism would be most of the time of each call here."""
    patch.setattr("vtln.evaluation.realism._MOST_PIECES", 2)
    patch.setattr("vtln.evaluation.realism._MOST_CLIPS", 2)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    little_realism(monkeypatch)


@pytest.fixture(scope="module")
def data(walking):
    return Dataset(walking[0])


@pytest.fixture(scope="module")
def short(data):
    """Test takes of 130 frames, which have 71 windows of 10 frames each."""
    takes = tuple(t._replace(columns=t.columns[:130]) for t in data._dataset.held_out)
    return Dataset(replace(data._dataset, held_out=takes))


@pytest.fixture(scope="module")
def results(data):
    with pytest.MonkeyPatch.context() as patch:
        little_realism(patch)
        return [vtln.evaluate(each, data, clips=64, frames=10) for each in (replay, frozen)]


def distances(data, clips, forecast):
    """`[..., clips, frames, joints]`, by way of `Motion` with the root held still."""

    def positions(columns):
        rows = np.array(columns, float).reshape(-1, 99)
        motion = data.to_motion(rows)
        still = vtln.Motion(
            motion.skeleton, 25, motion.rotations.copy(), motion.translations.copy()
        )
        still.rotations[:, 0] = still.translations[:, 0] = 0
        return still.positions().reshape(*columns.shape[:-1], 32, 3)

    return np.linalg.norm(positions(forecast) - positions(clips.future), axis=-1)


@pytest.mark.slow
def test_humaneva_in_chunks_has_the_known_zero_velocity_row(real_data):
    data = vtln.load_dataset(real_data / "data/data_3d_humaneva15.npz")
    result = vtln.evaluate(frozen, data, batch_size=64, progress=False)
    expected = {"apd": 0, "ade": 0.5652, "fde": 0.7493, "mmade": 0.6208, "mmfde": 0.7543}
    assert {key: result.scores[key] for key in expected} == pytest.approx(expected, abs=1e-4)
    assert "188 test clips" in str(result) and "DLow (published)" in str(result)


@pytest.mark.slow
def test_a_forecaster_gives_its_own_runs_scores(copy, tiny_flags, data):
    EXPERIMENT.main([*tiny_flags, f"--out={copy}", "--temperature=0.5"])
    stored = json.loads((copy / "results.json").read_text())
    assert vtln.evaluate(vtln.load(copy), data).to_dict()["mean"] == stored["mean"]
    with pytest.raises(vtln.InputError, match="with the same `positions`"):
        vtln.evaluate(vtln.load(copy), Dataset(as_positions(data._dataset)))


@pytest.mark.slow
def test_a_stored_run_is_scored_again_on_the_variants_in_chunks_or_whole(
    copy, tiny_flags, data, monkeypatch, capsys
):
    monkeypatch.setattr("vtln.api.loading.load_benchmark", lambda *given: long_enough)
    takes = tuple(t._replace(columns=t.columns[:153]) for t in data._dataset.held_out)
    long_enough = replace(data._dataset, held_out=takes)
    variants = ["--clips=all", "--moving_joints", "--up_to_horizon", "--details"]
    EXPERIMENT.main([*tiny_flags, f"--out={copy}", *variants])
    printed = capsys.readouterr()
    title = "all 8 test windows, MPJPE over the 22 moving joints, errors up to each horizon"
    assert title in printed.out and title in (copy / "report.html").read_text()
    assert "Energy score (mm) up to" in printed.out and "Scoring: 8/8 clips" in printed.err
    assert re.search(r"\nthe truth +0\.\d+", printed.out)
    stored = json.loads((copy / "results.json").read_text())
    assert (stored["clips"], stored["clip_counts"]) == ("all", {"walking": 8})
    assert stored["moving_joints"] and stored["up_to_horizon"]
    assert all(
        f"{name} {i}" in DOC for name, i in zip(stored["scored_joints"], MOVING, strict=True)
    )

    # A clip's noise depends on its number, and not on the chunk that it falls in.
    monkeypatch.setattr(
        "vtln.api.evaluating.trained_predictor",
        lambda *given: trained_predictor(*given)._replace(chunk=4),
    )
    again = vtln.evaluate(vtln.load(copy), Dataset(long_enough))
    assert again.scores == pytest.approx(stored["mean"][0]["scores"], rel=1e-3, abs=1e-4)


def test_every_window_is_shown_once_in_bounded_chunks_with_only_its_past(short, capsys):
    seen = []

    def spy(past, frames, action):
        assert past.base is None and (frames, action) == (10, "walking")
        seen.append(past.copy())
        future = frozen(past, frames, action)
        past[:] = 0  # This must reach no score.
        return future

    result = vtln.evaluate(spy, short, clips="all", frames=10, batch_size=64)
    assert [len(each) for each in seen] == [64, 64, 14]
    takes = [take.columns for take in short._dataset.held_out]
    windows = [take[first : first + 50].tobytes() for take in takes for first in range(71)]
    assert sorted(past.tobytes() for past in np.concatenate(seen)) == sorted(windows)
    clips = short.test_clips(clips="all", frames=10)
    np.testing.assert_array_equal(clips.past, np.concatenate(seen))
    errors = distances(short, clips, frozen(clips.past, 10, ""))
    assert result.scores["mpjpe/400"] == pytest.approx(errors[:, 9].mean(), rel=1e-4)
    assert result.scores["mpjpe/400"] == result.baselines["zero velocity"]["mpjpe/400"]
    assert "all 142 test windows" in str(result)
    assert "Scoring: 142/142 clips" in capsys.readouterr().err


@pytest.mark.parametrize(("moving", "up_to"), [(True, False), (False, True)])
def test_the_variants_of_one_future_and_of_several(data, moving, up_to):
    result = vtln.evaluate(three, data, frames=10, moving_joints=moving, up_to_horizon=up_to)
    clips = data.test_clips(frames=10)
    samples = three(clips.past, 10, "")
    chosen = np.s_[..., slice(0 if up_to else 7, 8), :]

    def mean(errors):
        return errors[chosen][..., MOVING if moving else slice(None)].mean()

    error = mean(distances(data, clips, samples))
    pairs = [(0, 1), (0, 2), (1, 2)]
    apart = [mean(distances(data, clips._replace(future=samples[a]), samples[b])) for a, b in pairs]
    assert result.scores["mpjpe/320"] == pytest.approx(error, rel=1e-4)
    assert result.scores["energy_score/320"] == pytest.approx(error - np.mean(apart) / 2, rel=1e-4)
    assert ("22 moving joints" in str(result), "up to each" in str(result)) == (moving, up_to)
    assert result.to_dict()["trials"] == 3


def test_jax_arrays_and_lists_score_as_numpy_arrays_do(data):
    def scores(convert):
        return vtln.evaluate(lambda *given: convert(three(*given)), data, frames=10).scores

    assert scores(jnp.asarray) == scores(list) == scores(np.asarray)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x[..., :-1], r"shape \[8, 10, 98\], and must return .* = \[8, 10, 99\]"),
        (lambda x: x.swapaxes(0, 1), "swap the axes"),
        (lambda x: np.stack([x, x], 1), "samples before the clips"),
        (lambda x: x.reshape(8, 10, 33, 3), "flatten"),
        (lambda x: x[:, :5], "forecast 10 frames"),
        (lambda x: x[None][:0], "0 futures"),
        (lambda x: None, "returned NoneType"),
        (lambda x: (x, x[0]), "2 unlike parts"),
        (
            lambda x: np.where(np.arange(10)[:, None] == 3, np.nan, x),
            "clip 0 of walking at frame 3",
        ),
        (lambda x: x.astype(float) + 1e300, "NaN or infinity"),
    ],
)
def test_a_wrong_forecast_is_refused_with_its_cause(data, change, message):
    with pytest.raises(vtln.InputError, match=message):
        vtln.evaluate(lambda *given: change(frozen(*given)), data, frames=10)


def test_wrong_arguments_are_refused(data):
    counts = iter([1, 2])
    for model, arguments, message in [
        (lambda past: past, {}, r"model\(past, frames, action\)"),
        ("runs/mine", {}, "vtln.load"),
        (frozen, {"clips": "many"}, "10,000 or all"),
        (frozen, {"clips": 0}, "clips must be"),
        (frozen, {"frames": 101}, "at most 100 frames"),
        (frozen, {"moving_joints": 22}, "true or false"),
        (frozen, {"trials": 3}, "for a Forecaster"),
        (frozen, {"joints": 22}, "no argument joints"),
        (lambda *given: data.encode(frozen(*given)), {}, "data.decode"),
        (lambda *given: three(*given)[: next(counts)], {"clips": 16}, "1 futures of some clips"),
    ]:
        with pytest.raises(vtln.InputError, match=message):
            vtln.evaluate(model, data, **{"frames": 10, "batch_size": 8} | arguments)


def test_forgotten_standardisation_is_warned_of_once_and_a_replay_is_not(data, monkeypatch):
    warnings = []
    monkeypatch.setattr("vtln.evaluation.functions.logger.warning", lambda *w: warnings.append(w))
    columns = np.concatenate(data.takes())

    def standardised(past, frames, action):
        return (frozen(past, frames, action) - columns.mean(0)) / (columns.std(0) + 1e-4)

    evaluate = partial(vtln.evaluate, data=data, clips=16, frames=10, batch_size=8, progress=False)
    evaluate(replay)
    assert not warnings
    evaluate(standardised)
    assert [" ".join(parts).count("standardisation") for parts in warnings] == [1]


def test_a_result_shows_an_interval_as_one_row_and_its_name_as_text(data, results):
    result, key = results[0], "angle_error/400"
    low, high = result.intervals[key]
    assert low < result.scores[key] < high
    assert str(result).startswith("replay beats the best baseline on none of")
    lines = str(result).split("\n\n")[1].splitlines()
    (own, interval, *_) = lines[[line.startswith("replay") for line in lines].index(True) :]
    reach = max(high - result.scores[key], result.scores[key] - low)
    assert own.split()[6] == f"*{result.scores[key]:.3f}"
    assert interval.split()[:2] + interval.split()[7:8] == ["95%", "interval", f"±{reach:.3f}"]
    gap = result.scores[key] - result.baselines["zero velocity"][key]
    assert re.search(rf"minus zero velocity .* {gap:.3f} .*\n  95% interval", result.table(True))
    html = vtln.evaluate(frozen, data, frames=10, name="<b>")._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html and "<table" in html


def test_a_comparison_is_paired(data, results):
    first, second = results
    comparison = first.compare(second)
    key, against_frozen = "mpjpe/400", first.to_dict()["mean"][0]["interval_minus_zero_velocity"]
    assert comparison.differences[key] == first.scores[key] - second.scores[key]
    assert comparison.intervals[key] == pytest.approx(against_frozen[key])
    assert first.compare(first).intervals[key] == (0, 0)
    assert "replay minus frozen" in str(comparison) and " to " in comparison._repr_html_()
    few = vtln.evaluate(frozen, data, frames=10)
    assert "too few for an interval" in str(few.compare(few))
    with pytest.raises(vtln.InputError, match="clips was 64 and is now 8"):
        first.compare(few)


def test_angles_and_positions_compare_on_positions_alone(data, results):
    points = Dataset(as_positions(data._dataset))
    comparison = vtln.evaluate(frozen, points, clips=64, frames=10).compare(results[1])
    assert comparison.intervals["mpjpe/400"] == pytest.approx((0, 0), abs=1e-2)
    assert not any(key.startswith("npss") for key in comparison.differences)


@pytest.mark.slow
def test_the_report_plays_the_functions_forecasts(results, tmp_path, open_page):
    page = open_page(results[0].write_report(tmp_path / "page.html"))
    assert page.inner_text("h1") == "replay: walking"
    assert page.locator("motion-player").count() == 1
    assert "Training" not in page.locator("h2").all_inner_texts()
    assert "the truth" in page.text_content("details")
    with pytest.raises(vtln.InputError, match="already exists"):
        results[0].write_report(tmp_path / "page.html")


@pytest.mark.slow
def test_the_first_and_the_last_example_of_the_docs(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(vtln, "load_dataset", lambda action: data)
    monkeypatch.setattr("vtln.evaluation.intervals._FEWEST_CLIPS", 8)
    exec((FIRST + COMPARING).replace("clips=256", "clips=8"), {})
    assert "replay minus frozen" in capsys.readouterr().out
    assert (tmp_path / "frozen.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("needs", "example"), [("flax", FLAX), ("torch", TORCH)], ids=["flax", "torch"]
)
def test_the_models_of_the_docs_learn_to_beat_a_frozen_pose(needs, example, data, monkeypatch):
    pytest.importorskip(needs)
    monkeypatch.setattr(vtln, "load_dataset", lambda action: data)
    assert len(example.splitlines()) < 40
    exec(example, names := {"__name__": __name__})
    result = names["result"]
    assert result.scores["mpjpe/400"] < 0.8 * result.baselines["zero velocity"]["mpjpe/400"]


@pytest.mark.slow
def test_a_tensor_with_a_gradient_scores_as_its_numbers_do(data):
    torch = pytest.importorskip("torch")

    def tensor(*given):
        return torch.tensor(three(*given), requires_grad=True) * 1

    assert (
        vtln.evaluate(tensor, data, frames=10).scores
        == vtln.evaluate(three, data, frames=10).scores
    )
