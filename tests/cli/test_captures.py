"""Faulty and unusual captures, through the commands."""

import json
import stat
from pathlib import Path

import numpy as np
import pytest

import vtln
from tests.formats import exports
from tests.formats.captures import VICON
from tests.formats.exports import NODES, deeplabcut, motive, mouse, plain, sleap, walk
from tests.walkers import NAMES
from vtln.api.loading import load_custom
from vtln.api.pasts import prepare_past, read_like_training
from vtln.cli.main import main
from vtln.formats.reading import UPS
from vtln.models.registry import make_model
from vtln.motion.axes import turn_between
from vtln.runs.config import RunSpec, describe, from_stored, to_stored

WALK = walk(100)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, text):
    Path(name).write_text(text)
    return name


@pytest.fixture
def score(capsys):
    def score(truth, prediction, *flags):
        main(["score", saved("true.csv", truth), saved("made.csv", prediction), "--json", *flags])
        printed = capsys.readouterr()
        return json.loads(printed.out)["scores"], printed.err

    return score


def continued(training, past, **options):
    """The future that replays the training clip's steps after a past, through a stored config."""
    dataset = load_custom(saved("clip.csv", training), "", fps=25, **options)
    spec = RunSpec("vtln", "cpu", make_model("vtln", "cpu", {"seed_frames": 10}))
    config = from_stored(json.loads(json.dumps(to_stored(describe(spec, dataset)))))
    motion = read_like_training(config, Path(saved("past.csv", past)), {"fps": 25})
    ready = prepare_past(config, motion, None)
    return ready.followed_by(dataset.train[0].columns[len(motion) :][:25], 25).positions()


def test_motive_s_markers_are_matched_by_name(score):
    assert score(motive(WALK), motive(WALK[:, ::-1], NAMES[::-1]))[0]["world_mpjpe"] == 0


@pytest.mark.parametrize("name", ["x", "-x", "y", "-y", "-z"])
def test_any_up_axis_is_matched_in_scores_and_forecasts(name, score):
    turned = WALK @ turn_between((2, 1), UPS[name]).T
    assert score(plain(WALK), plain(turned))[0]["world_mpjpe"] == 0
    np.testing.assert_allclose(continued(plain(WALK), plain(turned[:40])), turned[40:65], atol=0.1)


def test_axes_that_are_renamed_in_a_circle_are_matched_too(score):
    assert score(plain(WALK), plain(WALK[..., [2, 0, 1]]))[0]["world_mpjpe"] == 0


@pytest.mark.parametrize("count", [3, 8])
def test_landmarks_stay_still_in_a_forecast(count):
    walls = np.random.default_rng(0).uniform(50, 900, (count, 2))
    noise = np.random.default_rng(1).normal(scale=0.3, size=(300, count, 2))
    arena = np.hstack([walls + noise, mouse(300)])
    arena[11::12, 0] += 300  # The tracker mislays one, also in the past's last frame.
    names = [*(f"wall{i}" for i in range(count)), *NODES]
    future = continued(deeplabcut(arena, names), deeplabcut(arena[:60], names))[..., :2]
    assert np.abs(future[:, :count] - walls).max() < 2
    np.testing.assert_allclose(future[:, count:], arena[60:85, count:], atol=0.1)


def test_a_rigid_body_at_a_steady_pace_is_something_to_learn():
    gliding = WALK[0] + np.arange(100)[:, None, None] * [20, 0, 0]
    future = continued(plain(gliding), plain(gliding[:40]))
    np.testing.assert_allclose(future, gliding[40:65], atol=0.1)


def test_two_animals_train_as_one_only_on_request():
    both = sleap({"doe": (0, mouse(200)), "buck": (0, mouse(200, 700))})
    with pytest.raises(vtln.InputError, match=r"--individual doe, or .* --individual all"):
        continued(both, both)
    past = sleap({"doe": (0, mouse()), "buck": (0, mouse(shift=700))})
    assert continued(both, past, individual="all").shape == (25, 10, 3)
    future = continued(both, past, individual="buck")[..., :2]
    np.testing.assert_allclose(future, mouse(65, 700)[40:], atol=0.1)


def test_scoring_two_animals_against_one_asks_which(refusal):
    doe = {"doe": (0, mouse())}
    files = (
        saved("two.csv", sleap(doe | {"buck": (0, mouse(shift=700))})),
        saved("one.csv", sleap(doe)),
    )
    assert "one of doe, buck with --individual" in refusal(main, "score", *files, "--fps=25")


def test_info_names_individuals_and_faults(capsys):
    broken = WALK.copy()
    broken[98:, 4] = 9999999
    two = sleap({"doe": (0, mouse()), "buck": (0, mouse(shift=700))})
    main(["info", saved("two.csv", two), saved("broken.csv", plain(broken))])
    printed = " ".join(capsys.readouterr().out.split())
    assert "bodies 2: doe, buck" in printed and "needs --fps and --individual" in printed
    assert "warning has numbers such as 9999999" in printed
    assert "LeftHand in frame 98" in printed and "up axis z" in printed


def test_an_origin_that_decides_npss_is_named_and_can_be_left_out(score):
    near = WALK - WALK.mean(axis=(0, 1)) * [1, 1, 0]
    pairs = [(plain(each), plain(each[[0] * 100])) for each in (near, near + 50_000)]
    (close, silence), (far, warning) = (score(*pair) for pair in pairs)
    assert close["npss_power"] > 100 * far["npss_power"]
    assert "origin" not in silence and "--representation centred_positions" in warning
    close, far = (score(*pair, "--representation=centred_positions")[0] for pair in pairs)
    assert close["npss_power"] == pytest.approx(far["npss_power"], 1e-4) and far["npss_power"] > 1


@pytest.mark.parametrize("width", [99, 117])
def test_a_long_gap_in_one_joint_of_a_benchmark_s_table_costs_its_frames(width, score):
    table = 0.1 * np.sin(np.arange(400)[:, None] / 9 + np.arange(width))
    table[20:230, 9] = np.nan
    text = exports.text(table.round(4))
    scores, notes = score(text, text)
    assert scores["angle_error"] == 0 and "210 frames in long gaps" in notes
    assert len(load_custom("true.csv", "").representation.skeleton.names) == width // 3 - 1


def test_converting_a_file_onto_itself_keeps_the_original_and_the_mode():
    original = "Devices\n1000\n,,Plate\nFrame,Sub Frame,Fx\n,,N\n1,0,0.5\n\n" + VICON
    Path(saved("v.csv", original)).chmod(0o640)
    for _ in range(2):
        main(["convert", "v.csv", "v.csv", "--overwrite"])
    assert Path("v.csv.original").read_text() == original
    assert "Devices" not in Path("v.csv").read_text()
    assert {stat.S_IMODE(path.stat().st_mode) for path in Path().iterdir()} == {0o640}


def test_a_folder_s_conversion_goes_on_past_a_bad_file(refusal):
    Path("in").mkdir()
    for name, text in {"a": VICON, "b": "no numbers", "c": VICON}.items():
        saved(f"in/{name}.csv", text)
    assert "1 of 3 files were not converted: b.csv" in refusal(
        main, "convert", "in", "out", "--to=trc"
    )
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.trc", "c.trc"]
