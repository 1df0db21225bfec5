"""A researcher's own split, validation, a second run from the first, and new clips."""

import contextlib
import json
import logging
import re
import shlex
import shutil
import struct
from pathlib import Path

import jax
import numpy as np
import pytest

import vtln
from experiments import long_term, sweep
from tests import walkers
from tests.report.test_latex import compiled_by_latex
from vtln.cli.main import main
from vtln.cli.sweep import sweep_main
from vtln.runs.history import read_history
from vtln.studies.sweep import processes

ROOT = Path(__file__).parents[2]
TINY = dict(model="mixer", width=4, layers=1, steps=4, batch_size=4, mirror=False, tempo=0.0)
TINY |= dict(clips=8, optimizer="adamw")
FLAGS = [f"--{name}={value}" for name, value in TINY.items()]
SPLIT = dict(validation="clips/*/S4.bvh", test="clips/*/S5.bvh")
SPLIT_FLAGS = [f"--{name}={value}" for name, value in SPLIT.items()]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Five made-up subjects, who each walk slowly and quickly."""
    home = tmp_path_factory.mktemp("study")
    for action, pace in (("quick", 1.2), ("slow", 0.8)):
        for subject in range(1, 6):
            walk = walkers.walker(subject, 45, pace + subject / 50)
            vtln.write_motion(walk, home / f"clips/{action}/S{subject}.bvh")
    return home


@pytest.fixture(autouse=True)
def at_home(home, monkeypatch, caplog):
    monkeypatch.chdir(home)
    monkeypatch.setattr(logging.getLogger("vtln"), "propagate", True)
    caplog.set_level(logging.INFO, "vtln")


@pytest.fixture(scope="module")
def first(home):
    with contextlib.chdir(home):
        return vtln.train("clips", "runs/first", validate_every=2, **SPLIT, **TINY)


def names(takes):
    return [take.name for take in takes]


def results(run):
    return json.loads(Path(run, "results.json").read_text())


def test_held_out_subjects_are_not_trained_on():
    data = vtln.load_dataset("clips", **SPLIT)._dataset
    assert names(data.train) == [f"{a}/S{i}.bvh" for a in ("quick", "slow") for i in (1, 2, 3)]
    assert (data.split, names(data.held_out)) == ("test", ["quick/S5.bvh", "slow/S5.bvh"])
    assert names(data.validation_takes) == ["quick/S4.bvh", "slow/S4.bvh"]
    tuning = vtln.load_dataset("clips", split="validation", **SPLIT)._dataset
    assert names(tuning.held_out) == names(data.validation_takes)
    assert tuning.digests() == data.digests()


def test_with_test_clips_alone_a_validation_split_is_cut_from_the_others():
    data = vtln.load_dataset("clips", test=SPLIT["test"])._dataset
    assert (len(data.train), data.validation_takes) == (8, ())
    tuning = vtln.load_dataset("clips", test=SPLIT["test"], split="validation")._dataset
    assert (len(tuning.train), len(tuning.held_out)) == (6, 2)
    assert not any("S5" in name for name in names(tuning.train + tuning.held_out))


def test_test_clips_in_another_unit_and_order_give_the_same_numbers_and_change_no_training():
    train, walk = [walkers.walker(phase) for phase in (0, 1)], walkers.walker(2)
    usual = vtln.load_dataset(train, test=walk)
    other = vtln.load_dataset(train, test=walkers.legs_first(walkers.resized(walk, 10)))
    np.testing.assert_allclose(other.test_clips().future, usual.test_clips().future, atol=1e-5)
    short = vtln.load_dataset(train, test=walk[:40])
    assert (short.past_frames, short.frames, usual.frames) == (usual.past_frames, 7, 50)
    assert short._dataset.digests() == usual._dataset.digests()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(test="clips/*/S9.bvh"), r"no file or folder matches clips/\*/S9"),
        (dict(test="clips"), "every clip is held out"),
        (dict(test=walkers.walker()), "knows the actions quick, slow, and the clips have motion"),
        (
            dict(test={"slow": walkers.walker(frames=12)}),
            "no held-out clip is longer than the past",
        ),
        (dict(test={"slow": walkers.markers(walkers.walker())}), "different skeletons"),
        (dict(split="test"), "only a validation split"),
        (dict(action=["slow", "run"]), "no action 'run'"),
        (dict(action=[]), "a list of names"),
    ],
)
def test_a_split_that_cannot_be_made_is_refused(arguments, message):
    with pytest.raises(vtln.InputError, match=message):
        vtln.load_dataset("clips", **arguments)


def test_a_list_of_actions():
    assert vtln.load_dataset(action=["smoking", "Walking"]).actions == ("walking", "smoking")
    assert vtln.load_dataset("clips", ["slow"]).actions == ("slow",)
    with pytest.raises(vtln.InputError, match="has its own split: leave test out"):
        vtln.load_dataset(test="clips")


def test_a_short_trial_beside_a_long_one_does_not_shrink_the_window():
    data = vtln.load_dataset([walkers.walker(frames=250), walkers.walker(1, frames=62)])
    assert (data.past_frames, data.frames) == (20, 25)


@pytest.mark.slow
def test_the_validation_error_is_mpjpe_over_the_horizons_and_changes_no_step(first):
    history = read_history(Path("runs/first"))
    assert [row["step"] for row in history if "validation_error" in row] == [2, 4]
    data = vtln.load_dataset("clips", split="validation", **SPLIT)
    scores = vtln.evaluate(first, data).scores
    errors = [value for key, value in scores.items() if key.startswith("mpjpe/")]
    assert history[-1]["validation_error"] == pytest.approx(np.mean(errors), rel=1e-4)
    assert history[-1]["validation_npss"] == pytest.approx(scores["npss_power/0-1s"], rel=0.05)
    assert "Validation error" in Path("runs/first/report.html").read_text()

    plain = vtln.train("clips", "runs/plain", **SPLIT, **TINY)
    jax.tree.map(np.testing.assert_array_equal, plain.params, first.params)


@pytest.mark.slow
def test_other_test_clips_leave_a_run_as_it_is_and_other_validation_clips_do_not(capsys, refusal):
    command = ["train", "clips/*/S1.bvh", "clips/*/S2.bvh", "--out=runs/best", *FLAGS]
    command += ["--validate_every=2", "--keep=best", "--tensorboard"]
    main([*command, SPLIT_FLAGS[0]])
    assert re.search(r"step 4/4, loss [\d.]+, validation error \d", capsys.readouterr().err)
    history = read_history(Path("runs/best"))
    main([*command, *SPLIT_FLAGS, "--test=clips/slow/S3.bvh"])
    assert read_history(Path("runs/best")) == history
    assert results("runs/best")["data"]["split"] == "test"
    assert "--test=clips/slow/S3.bvh" in shlex.split(results("runs/best")["command"])
    assert "validation take quick/S3.bvh is new" in refusal(
        main, *command, "--validation=clips/*/S3.bvh"
    )
    assert "need validation clips" in refusal(main, *command, SPLIT_FLAGS[1])
    assert "--init_from runs/best" in refusal(main, *command, SPLIT_FLAGS[0], "--steps=9")

    curve = scalars(Path("runs/best/tensorboard"), "validation_error")
    assert curve == pytest.approx({i: history[i - 1]["validation_error"] for i in (2, 4)})


def scalars(folder, tag):
    """An event file is a row of records: a length, its checksum, an event, and its checksum."""
    from tensorboardX.proto.event_pb2 import Event

    (file,), found = folder.iterdir(), {}
    content = file.read_bytes()
    while content:
        (size,) = struct.unpack("<Q", content[:8])
        event, content = Event.FromString(content[12 : 12 + size]), content[16 + size :]
        found.update((event.step, v.simple_value) for v in event.summary.value if v.tag == tag)
    return found


@pytest.mark.slow
def test_new_clips_score_as_the_runs_own_test_clips_do(first, capsys, caplog):
    stored = results("runs/first")["mean"][0]["scores"]
    main(["evaluate", "runs/first", SPLIT["test"], "--clips=8", "--out=scores.json"])
    scores = json.loads(Path("scores.json").read_text())["mean"][0]["scores"]
    assert scores == pytest.approx({key: stored[key] for key in scores}, rel=1e-4, abs=1e-6)
    assert set(stored) - set(scores) == {"ndms", "ndms/truth"}
    rows = [line.split("  ")[0] for line in capsys.readouterr().out.split("\n\n")[1].splitlines()]
    assert rows[4:8] == ["quick", "slow", "mean: mixer", "mean: zero velocity (baseline)"]
    main(["evaluate", "runs/first", SPLIT["test"], "--clips=8", "--out=scores.tex"])
    tables = Path("scores.tex").read_text()
    assert all(f"{{{name} (data units) at}}" in tables for name in ("MPJPE", "World MPJPE"))


@pytest.mark.slow
def test_a_data_set_with_other_columns_is_converted_and_copies_are_named(first, caplog):
    stored = results("runs/first")["mean"][0]["scores"]
    data = vtln.load_dataset("clips/*/S4.bvh", test=SPLIT["test"])
    assert data._dataset.representation != first._trained.config.features.representation
    scores = vtln.evaluate(first, data, clips=8).scores
    assert scores["mpjpe/400"] == pytest.approx(stored["mpjpe/400"], rel=1e-4)
    assert "flatter" not in caplog.text

    vtln.evaluate(first, {"slow": vtln.read_motion("clips/slow/S2.bvh")}, clips=8)
    assert "The training clip slow/S2.bvh repeats the held-out slow/motion 0" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vtln", "positions"])
def test_a_benchmarks_run_scores_files_of_its_skeleton(name, walking, tmp_path):
    model, dataset = vtln.load(ROOT / "tests/promises/format1" / name), walking[0]
    columns, past = dataset.held_out[0].columns[:100], model.seed_frames
    vtln.write_motion(dataset.representation.to_motion(columns, 0), tmp_path / "walk.bvh")
    frozen = vtln.evaluate(model, tmp_path / "walk.bvh", frames=2).baselines["zero velocity"]
    points = dataset.representation.pose_positions(columns)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=-1).mean(axis=1)
    assert frozen["mpjpe/40"] == pytest.approx(steps[past - 1 : -1].mean(), rel=0.05)


@pytest.mark.slow
def test_a_second_run_starts_from_the_first_and_outlives_it(first, caplog):
    shutil.copytree("runs/first", "runs/gone")
    more = dict(out="runs/second", init_from="runs/gone", learning_rate=1e-9, clips=8)
    second = vtln.train("clips/slow", **more)
    assert second.actions == first.actions and "did not fit" not in caplog.text
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, atol=1e-6), second.params, first.params
    )
    walk = vtln.read_motion("clips/slow/S5.bvh")
    futures = [each.forecast(walk, 0.4, action="slow").rotations for each in (first, second)]
    np.testing.assert_allclose(*futures, atol=1e-4)

    shutil.rmtree("runs/gone")
    assert vtln.train("clips/slow", **more).actions == first.actions
    with pytest.raises(vtln.InputError, match="started from other weights"):
        vtln.train("clips/slow", **more | {"init_from": second})


@pytest.mark.slow
def test_training_for_longer_draws_other_batches(first):
    main(["train", "clips", *SPLIT_FLAGS, "--init_from=runs/first", "--out=runs/a", "--clips=8"])
    config = json.loads(Path("runs/a/config.json").read_text())
    assert (config["model"], config["init_from"]["steps"]) == ("mixer", 4)
    config["init_from"]["steps"] = 0
    Path("runs/b").mkdir()
    Path("runs/b/config.json").write_text(json.dumps(config))
    main(["train", "clips", *SPLIT_FLAGS, "--init_from=runs/first", "--out=runs/b", "--clips=8"])
    assert read_history(Path("runs/a"))[0]["loss"] != read_history(Path("runs/b"))[0]["loss"]


@pytest.mark.slow
def test_a_second_run_notices_another_split_and_remembers_what_the_first_saw(first, caplog):
    options = dict(init_from="runs/first", clips=8, trials=1)
    vtln.train("clips", "runs/same", validation="clips/*/S4.bvh", test="clips/*/S5.bvh", **options)
    assert "first run" not in caplog.text

    clips = {"slow": ["clips/slow/S1.bvh", "clips/slow/S5.bvh"]}
    second = vtln.train(clips, "runs/other", test={"slow": "clips/slow/S2.bvh"}, **options)
    assert "The first run held out slow/S5.bvh, now trained on" in caplog.text
    assert "The training clip slow/S2.bvh repeats the held-out slow/S2.bvh" in caplog.text
    vtln.evaluate(second, "clips/slow/S3.bvh", clips=8)
    assert "The training clip slow/S3.bvh repeats" in caplog.text


@pytest.mark.slow
def test_on_other_data_what_does_not_fit_is_named(first, caplog):
    markers = [walkers.markers(walkers.walker(phase, 45)) for phase in range(3)]
    tuned = vtln.train(markers, "runs/markers", init_from=first, learning_rate=1e-9, clips=8)
    assert "columns cannot hold these clips" in caplog.text
    assert "start afresh: actions (was [2, 4], is [1, 4]), block0.mixing.0" in caplog.text
    ours, theirs = (each.params["steps"]["kernel"] for each in (tuned, first))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
    with pytest.raises(vtln.InputError, match="give it as init_from"):
        vtln.train("clips", "runs/never", model=first)


@pytest.mark.slow
def test_a_benchmarks_test_split_says_that_it_validates_on_training_clips(
    tiny_flags, tmp_path, capsys, refusal
):
    command = [*tiny_flags, "--trials=1", f"--out={tmp_path}", "--validate_every=3"]
    assert "--split validation" in refusal(long_term.EXPERIMENT.main, *command, "--keep=best")
    long_term.EXPERIMENT.main(command)
    assert "training clips stand in" in capsys.readouterr().err
    assert "validation_error_on_training_clips" in read_history(tmp_path)[-1]


@pytest.mark.slow
def test_the_page_of_the_manual_runs_and_its_tables_compile(tmp_path, monkeypatch):
    page = (ROOT / "docs/your-own-study.md").read_text()
    (shell,), (python,) = (
        re.findall(rf"```{k}\n(.*?)```", page, re.DOTALL) for k in ("sh", "python")
    )
    assert len((shell + python).splitlines()) < 30
    export, sweeping = map(shlex.split, shell.replace("\\\n", "").splitlines())
    tiny, train = dict(steps=2, width=8, guide_width=4, clips=8), vtln.train
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(vtln, "train", lambda *given, **more: train(*given, **more | tiny))
    monkeypatch.setattr(processes, "run_process", lambda _, flags: long_term.EXPERIMENT.main(flags))

    main(export[1:])
    for path in Path("clips").glob("*/*.bvh"):  # Short clips of three subjects are enough.
        if path.stem.endswith(("_1", "_5", "_11")) and path.parent.name in ("walking", "eating"):
            vtln.write_motion(vtln.read_motion(path)[:80], path, overwrite=True)
        else:
            path.unlink()
    sweep_main(
        "sweep", "", sweep.STUDIES, [*sweeping[3:], *(f"--{k}={v}" for k, v in tiny.items())]
    )
    assert {results(run)["data"]["split"] for run in Path("runs/rates").glob("*/")} == {
        "validation"
    }
    exec(python, {})

    tables = [Path(name).read_text() for name in ("table.tex", "runs/rates/sweep.tex")]
    assert "& 80 ms & 400 ms & 720 ms & 1000 ms" in tables[0] and "\nall actions & " in tables[0]
    assert "learning\\_rate=2e-3 & " in tables[1]
    compiled_by_latex("\n\n".join(tables), tmp_path)
