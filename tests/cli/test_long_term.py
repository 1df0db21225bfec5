import json

import numpy as np
import pytest

import vtln
from experiments import long_term, short_term
from vtln.cli import train
from vtln.cli.command import parse
from vtln.cli.training_flags import spec_from
from vtln.evaluation.trials import trial_count
from vtln.models.registry import make_model
from vtln.runs.history import read_history
from vtln.runs.scoring import scoring_for

main = long_term.EXPERIMENT.main


def results(folder):
    return json.loads((folder / "results.json").read_text())


@pytest.mark.slow
def test_the_run_folder(tiny_run):
    forecasts = np.load(tiny_run / "forecasts/walking.npz")
    shapes = {name: array.shape for name, array in forecasts.items()}
    assert shapes == {"seed": (8, 50, 99), "truth": (8, 100, 99), "prediction": (2, 8, 100, 99)}
    assert [row["step"] for row in read_history(tiny_run)] == [1, 2, 3]
    rows = results(tiny_run)["actions"]["walking"]
    assert [row["kind"] for row in rows] == ["model", *["baseline"] * 4]
    assert {"npss_real/2-4s", "mpjpe/1000", "speed_ratio"} <= rows[0]["deviation"].keys()


@pytest.mark.slow
def test_a_model_with_one_future_is_scored_once_and_keeps_its_keys(
    copy, tiny_run, tiny_flags, capsys
):
    main([*(flag for flag in tiny_flags if "trials" not in flag), f"--out={copy}", "--details"])
    once, twice = results(copy), results(tiny_run)
    stored = np.load(copy / "forecasts/walking.npz")
    assert once["trials"] == len(stored["prediction"]) == 1
    assert once.keys() == twice.keys()
    own, sampled = once["mean"][0], twice["mean"][0]
    assert all(own[part].keys() == sampled[part].keys() for part in ("scores", "deviation"))
    assert set(own["deviation"].values()) == {0} == {own["scores"]["apd"]}
    distances = np.linalg.norm((stored["prediction"][0] - stored["truth"])[..., 6:], axis=-1)
    assert own["scores"]["ade"] == pytest.approx(distances.mean(), rel=1e-4)
    assert own["scores"]["energy_score/400"] == pytest.approx(own["scores"]["mpjpe/400"], rel=1e-4)

    printed, page = capsys.readouterr().out, (copy / "report.html").read_text()
    assert printed.lstrip().startswith("vtln beats the best baseline on")
    for text in (printed, page):
        assert "--model vtln-diverse" in text
        assert not any(
            word in text for word in ("deviation", "Coverage", "noise trials", "oracle ADE")
        )
    assert (
        vtln.evaluate(vtln.load(copy), vtln.load_dataset(None)).scores.keys()
        == own["scores"].keys()
    )


@pytest.mark.parametrize(
    ("name", "settings", "given", "trials"),
    [
        ("vtln", {}, {}, 1),
        ("vtln", {}, {"trials": 30}, 30),
        ("vtln", {}, {"candidates": 99}, 30),
        ("vtln", {}, {"best_of": 99}, 30),
        ("vtln", {"noise_cost": 0.1}, {}, 30),
        ("vtln-diverse", {}, {}, 30),
        ("vgru-d", {}, {}, 30),
    ],
)
def test_who_gets_noise_trials(walking, name, settings, given, trials):
    scoring = scoring_for(walking[0], given, {})
    assert trial_count(make_model(name, "cpu", settings), scoring) == trials


@pytest.mark.slow
def test_a_finished_run_is_only_scored_again_even_when_moved(copy, tiny_run, tiny_flags, capsys):
    main([*tiny_flags, "--action=Walking", f"--out={copy}", "--details"])
    printed, notes = capsys.readouterr()
    assert "already trained" in notes
    assert results(copy)["actions"] == results(tiny_run)["actions"]
    assert "synthetic" in printed and "published" not in printed and "MPJPE" in printed
    *tables, last = printed.splitlines()
    assert max(map(len, tables)) <= 100
    assert last == str(copy / "report.html")

    main([*tiny_flags, f"--out={copy}", "--clips=16", "--temperature=0"])
    assert np.load(copy / "forecasts/walking.npz")["prediction"].shape == (1, 16, 100, 99)
    assert read_history(copy) == read_history(tiny_run)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--steps=4", "steps was 3 and is now 4"),
        ("--preset=paper", "preset was cpu and is now paper"),
        ("--model=vgru-d", "model was vtln and is now vgru-d"),
        ("--seed=1", "seed was 0 and is now 1"),
        ("--action=eating", "actions was ['walking'] and is now ['eating']"),
        ("--split=validation", "split was test"),
        ("--action=flying", "walking, eating, smoking, discussion"),
        ("--model=nope", "vtln, vtln-diverse, vgru-d, gru-d"),
        ("--preset=gpu", "cpu, paper"),
        ("--data=/no/such/place", "/no/such/place"),
        ("--out=gs://bucket/run", "gs://bucket/run is a URL"),
        ("--data=https://example.org/h3.6m.zip", "is a URL"),
        ("--data=", "--data is empty"),
        ("--stpes=3", "stpes"),
        ("--steps=many", "many"),
        ("--tied", "vtln has no setting tied"),
        ("--processes=2", "--coordinator"),
        ("--flagfile=absent.flags", "absent.flags"),
        ("walking", "unexpected 'walking'"),
    ],
)
def test_mistakes_end_with_one_line(copy, tiny_flags, refusal, flag, message):
    assert message in refusal(main, *tiny_flags, f"--out={copy}", flag)


@pytest.mark.slow
def test_a_run_under_an_odd_name_in_the_home_folder_loads(
    tiny_flags, tiny_run, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    main([*tiny_flags, "--out=~/mocap [2024]/run"])
    assert results(tmp_path / "mocap [2024]/run")["actions"] == results(tiny_run)["actions"]
    assert vtln.load(tmp_path / "mocap [2024]/run").actions == ("walking",)


def test_training_on_your_own_motion_refuses_a_url(refusal):
    assert "is a URL" in refusal(train.main, "clips", "--out=gs://bucket/run")
    assert "is a URL" in refusal(train.main, "s3://bucket/clips", "--out=run")
    with pytest.raises(vtln.InputError, match="is a URL"):
        vtln.train("clips", "gs://bucket/run")


def test_help_shows_our_flags(capsys):
    main(["--help"])
    text = capsys.readouterr().out
    assert all(flag in text for flag in ("--action", "--preset", "--guide_width", "--[no]mirror"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_flag_files_and_the_flags_of_the_released_scripts(tmp_path, encoding):
    lines = [
        "# Martinez et al.",
        "--model seq2seq",
        '--iterations = "7"',
        "",
        "--residual_velocities",
    ]
    (tmp_path / "old.flags").write_bytes(
        "\r\n".join([*lines, "--seq_length_in=9"]).encode(encoding)
    )
    values = long_term.EXPERIMENT.make_flags()
    parse(
        values, ["--flagfile", str(tmp_path / "old.flags"), "--seq_length_in=20", "--omit_one_hot"]
    )
    model = spec_from(values).model
    assert (model.steps, model.residual, model.seed_frames, model.omit_one_hot) == (
        7,
        True,
        20,
        True,
    )
    repeated = long_term.EXPERIMENT.make_flags()
    parse(repeated, long_term.EXPERIMENT.command(values).split()[3:])
    assert spec_from(repeated).model == model


@pytest.mark.slow
def test_short_term_on_positions_scores_all_actions_in_a_default_folder(
    tiny_flags, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    short_term.EXPERIMENT.main([*tiny_flags, "--positions", "--seed_frames=4", "--tempo=0"])
    (folder,) = (tmp_path / "runs").iterdir()
    assert "vtln, 4 actions on" in capsys.readouterr().out
    assert np.load(folder / "forecasts/eating.npz")["prediction"].shape == (2, 8, 10, 96)
    by_action = [rows[0]["scores"]["mpjpe/400"] for rows in results(folder)["actions"].values()]
    assert results(folder)["mean"][0]["scores"]["mpjpe/400"] == pytest.approx(np.mean(by_action))
