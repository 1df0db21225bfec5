"""HumanEva-I and data_3d_h36m.npz. Every file here is made up, but that of `real_data`."""

import json

import jax
import numpy as np
import pytest

import vtln
from experiments import intention, long_term, rollout, short_term, stochastic
from vtln.cli.command import parse
from vtln.cli.main import main
from vtln.data.benchmarks.loading import load_benchmark
from vtln.errors import InputError
from vtln.representations.choosing import comparable_columns
from vtln.runs.config import read_config
from vtln.viewer.clips import Clip
from vtln.viewer.staging import stage

HUMANEVA = [f"{part}/S{subject}" for part in ("Train", "Validate") for subject in (1, 2, 3)]
H36M = [f"S{subject}" for subject in (1, 5, 6, 7, 8, 9, 11)]
LENGTHS = {"Box 1 chunk0": 74, "Jog 1 chunk1": 105, "Walking 1 chunk0": 250}


def made_up(subjects=HUMANEVA, joints=15):
    random = np.random.default_rng(0)
    return {
        subject: {take: random.random((n, joints, 3), "f4") for take, n in LENGTHS.items()}
        for subject in subjects
    }


@pytest.fixture
def saved(tmp_path):
    def saved(subjects):
        np.savez(tmp_path / "points.npz", positions_3d=subjects)
        return str(tmp_path / "points.npz")

    return saved


@pytest.mark.parametrize(
    ("subjects", "joints", "kept", "tested", "past", "frames"),
    [
        (HUMANEVA, 15, range(1, 15), HUMANEVA[3:], 15, 60),
        (H36M, 32, [1, 2, 3, 6, 7, 8, 12, 13, 14, 15, 17, 18, 19, 25, 26, 27], H36M[5:], 25, 100),
    ],
)
def test_the_windows_are_the_protocols(saved, subjects, joints, kept, tested, past, frames):
    content = made_up(subjects, joints)
    dataset = load_benchmark(saved(content), "all")
    expected = [
        (take[:, kept] - take[:, :1])[first : first + past + frames].reshape(past + frames, -1)
        for subject in tested
        for take in content[subject].values()
        for first in range(0, len(take) - past - frames, past)
    ]
    clips = dataset.clips("all", 10_000, dataset.protocol.past, dataset.protocol.future)
    assert dataset.protocol.most_clips == len(expected) and clips.past.shape[1] == past
    np.testing.assert_array_equal(np.hstack([clips.past, clips.truth]), expected)
    trained_on = {take.name.rpartition("/")[0] for take in dataset.train}
    assert trained_on == set(subjects) - set(tested)
    assert len(set(dataset.clips("all", 2, past, frames).takes)) == 2


@pytest.mark.parametrize(("subjects", "joints", "kept"), [(HUMANEVA, 15, 3), (H36M, 32, 5)])
def test_validation_parts_the_training_frames_and_needs_no_test_take(saved, subjects, joints, kept):
    def frames(takes):
        return sorted(row.tobytes() for take in takes for row in take.columns)

    everything = load_benchmark(saved(made_up(subjects, joints)), "all").train
    dataset = load_benchmark(saved(made_up(subjects[:kept], joints)), "all", "validation")
    assert dataset.held_out and frames(dataset.train + dataset.held_out) == frames(everything)


@pytest.mark.parametrize(
    ("content", "action", "message"),
    [
        (made_up(), "walking", "leave --action out"),
        (made_up(HUMANEVA[:-1]), "all", "lacks Validate/S3"),
        (made_up(joints=20), "all", r"is \[74, 20, 3\], and HumanEva-I has \[frames, 15, 3\]"),
        (made_up(["someone"]), "all", "neither HumanEva-I nor Human3.6M"),
        (made_up() | {name: {} for name in HUMANEVA[3:]}, "all", "no test take"),
        (made_up() | {"Train/S2": {"Jog": np.full((80, 15, 3), np.nan)}}, "all", "S2/Jog.*nan"),
    ],
)
def test_a_wrong_file_is_refused(saved, content, action, message):
    with pytest.raises(InputError, match=message):
        load_benchmark(saved(content), action)


def test_a_clip_and_a_benchmark_are_each_sent_to_the_others_command(saved, tmp_path):
    with pytest.raises(InputError, match=r"experiments\.stochastic"):
        vtln.read_motion(saved({}))
    np.savez(tmp_path / "clip.npz", poses=np.zeros((9, 156)))
    with pytest.raises(InputError, match="vtln train"):
        load_benchmark(str(tmp_path / "clip.npz"), "all")


@pytest.mark.parametrize(
    ("subjects", "joints", "left", "right"),
    [(HUMANEVA, 15, (7, 1), (10, 4)), (H36M, 32, (3, 10), (0, 13))],
)
def test_a_mirror_image_swaps_the_sides(saved, walking, subjects, joints, left, right):
    dataset = load_benchmark(saved(made_up(subjects, joints)), "all")
    representation, columns = dataset.representation, dataset.train[0].columns
    assert representation.space.facing == (2, left, right)
    assert walking[0].representation.space.facing is None
    image = representation.mirrored(columns)
    points, mirrored = map(representation.pose_positions, (columns, image))
    np.testing.assert_array_equal(mirrored[:, left], points[:, right] * [-1, 1, 1])
    np.testing.assert_array_equal(representation.mirrored(image), columns)


@pytest.mark.parametrize("script", [long_term, short_term, stochastic, intention])
def test_the_protocol_sets_every_experiments_defaults_and_flags_still_count(
    saved, tmp_path, script
):
    def settings(*arguments):
        values = script.EXPERIMENT.make_flags()
        parse(values, [f"--data={saved(made_up())}", f"--out={tmp_path / 'run'}", *arguments])
        job = script.EXPERIMENT.load(values)
        model, scoring = job.spec.model, job.task.scoring
        assert (job.task.frames, scoring.judge_steps) == (60, 0)
        return model.seed_frames, model.horizon, scoring.clips, scoring.trials, scoring.best_of

    windows = load_benchmark(saved(made_up()), "all").protocol.most_clips
    assert settings() == settings("--clips=all") == (15, 60, windows, 50, 0)
    given = "--seq_length_in=10", "--horizon=30", "--clips=8", "--trials=30", "--best_of=1000"
    assert settings(*given) == (10, 30, 8, 30, 1000)


def test_a_bvh_file_gives_the_columns_back_though_it_reorders_the_joints(saved, tmp_path):
    dataset = load_benchmark(saved(made_up()), "all")
    columns = dataset.train[0].columns[:3]
    vtln.write_motion(dataset.representation.to_motion(columns, 0), tmp_path / "a.bvh")
    motion = vtln.read_motion(tmp_path / "a.bvh")
    np.testing.assert_allclose(comparable_columns(motion, motion, motion)[1], columns, atol=1e-5)


@pytest.mark.slow
def test_a_run_saves_metres_from_the_root_and_serves_the_other_commands(saved, tmp_path, capsys):
    path, run, out = saved(made_up(H36M, 32)), tmp_path / "run", tmp_path / "out"
    tiny = ["--model=seq2seq-residual", "--steps=2", "--width=8", "--batch_size=8", "--clips=4"]
    stochastic.EXPERIMENT.main([*tiny, f"--data={path}", f"--out={run}"])
    results, dataset = json.loads((run / "results.json").read_text()), load_benchmark(path, "all")
    assert results["data"]["protocol"] == "stochastic"
    assert [row["kind"] for row in results["actions"]["all"]] == ["model", *["baseline"] * 4]

    arrays, scores = np.load(run / "forecasts/all.npz"), results["mean"][0]["scores"]
    truth = dataset.clips("all", 4, dataset.protocol.past, dataset.protocol.future).truth
    ade = np.linalg.norm(arrays["prediction"][0] - truth, axis=-1).mean()
    assert scores["ade"] == pytest.approx(ade, rel=1e-5)
    again = vtln.load(run).forecast_columns(arrays["seed"], jax.random.key(0), truth.shape[1])
    np.testing.assert_allclose(again[:, -1], arrays["prediction"][0, :, -1], atol=1e-4)

    main(["export", str(run), f"--out={out}"])
    capsys.readouterr()
    # Random points show no up axis.
    main(["score", str(out / "truth"), str(out / "forecast"), "--json", "--up=z"])
    of_files = json.loads(capsys.readouterr().out)["scores"]
    for key in ("mpjpe/400", "energy_score/400", "liveliness", "speed_ratio"):
        assert of_files[key] == pytest.approx(scores[key], rel=1e-3)
    assert of_files["npss_power"] == pytest.approx(next(iter(scores.values())), rel=1e-3)
    with pytest.raises(InputError, match="name a run on the exponential maps"):
        rollout.run_dataset(run, read_config(run), path)


@pytest.mark.slow
def test_the_real_file_has_the_published_counts_and_a_fair_validation_split(real_data):
    path = str(real_data / "data/data_3d_humaneva15.npz")
    test, validation = (load_benchmark(path, "all", split) for split in ("test", "validation"))
    assert (test.protocol.most_clips, sum(len(take.columns) for take in test.train)) == (188, 3870)
    assert (validation.protocol.most_clips, sum(len(t.columns) for t in validation.held_out)) == (
        105,
        840,
    )
    assert {t.activity for t in validation.held_out} == {t.activity for t in test.held_out}
    assert {take.origin.file[:8] for take in validation.held_out} == set(HUMANEVA[:3])


@pytest.mark.slow
def test_every_real_window_is_drawn_upright_on_the_floor(real_data):
    dataset = load_benchmark(str(real_data / "data/data_3d_humaneva15.npz"), "all")
    for truth in dataset.clips("all", 188, 15, 60).truth:
        figure = stage(Clip("truth", truth=dataset.representation.to_motion(truth, 0))).truth
        heights = figure.points[..., 1]
        assert heights[:, figure.names.index("Head")].min() > 0.7
        assert abs(heights.min(axis=1)).max() < 1e-6
