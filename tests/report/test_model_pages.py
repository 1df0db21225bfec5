"""The two later papers from the command to the page, with tiny models on the synthetic sample."""

import json

import numpy as np
import pytest

import vtln
from experiments import intention, stochastic
from vtln.cli.main import main

TINY = ["--steps=4", "--width=4", "--batch_size=2", "--seed_frames=4", "--horizon=5"]
TINY_LABELS = ["--label_width=2", "--predictor_width=2", "--sgd_share=0", "--warm_up=0"]
HOSTILE = "<img src=x>"


@pytest.mark.slow
def test_stochastic_shows_oracles_beside_a_random_sample(tmp_path, capsys, open_page):
    sizes = ["--critic_width=2", "--pose_width=4", "--trials=3", "--best_of=60", "--judge_steps=2"]
    stochastic.EXPERIMENT.main([*TINY, *sizes, f"--out={tmp_path / 'run'}"])
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("at r' (oracle)", "oracle ADE", "APD", "Critic"))
    assert max(map(len, printed.splitlines()[:-1])) <= 100
    rows = json.loads((tmp_path / "run/results.json").read_text())["mean"]
    assert [row["kind"] for row in rows[:4]] == ["model", "oracle", "oracle", "baseline"]
    assert rows[2]["name"] == "bihmp-gan best of 60 (oracle)"

    page = open_page(tmp_path / "run/report.html")
    captions = page.locator(".gallery figcaption").all_inner_texts()
    assert (captions[0], captions[5], captions[-1]) == ("true start", "50%", "true end")
    assert page.evaluate("document.querySelector('motion-player').panels[1][0].figures.length") == 3


@pytest.mark.slow
def test_own_labels_are_learned_drawn_and_followed(tmp_path, monkeypatch, open_page, refusal):
    monkeypatch.chdir(tmp_path)
    main(["export", "--sample", "--out=clips"])
    clips = sorted((tmp_path / "clips/walking").glob("*.bvh"))
    rows = [
        f"{clip.name},{frame},{HOSTILE}\n{clip.name},{frame + 30},walk\n"
        for clip in clips
        for frame in range(0, 960, 60)
    ]
    (tmp_path / "labels.csv").write_text("take,frame,label\n" + "".join(rows))
    train = ["train", "clips/walking", *TINY, "--clips=8", "--labels=labels.csv", "--out=run"]
    assert "use --model intention" in refusal(main, *train)
    main([*train, "--model=intention", *TINY_LABELS])

    page = open_page(tmp_path / "run/report.html")
    assert page.locator(".gallery figcaption").all_inner_texts() == [HOSTILE, "walk"]
    assert page.locator(".strips > span").all_inner_texts() == ["True labels", "Model labels"]
    slider, strip = (page.locator(s).first.bounding_box() for s in ("[name=time]", ".strips div"))
    assert (strip["x"] - slider["x"], slider["width"] - strip["width"]) == pytest.approx((9, 18))
    before, *runs = page.locator(".strips div").first.locator("b").all_text_contents()
    assert (before, set(runs)) == ("", {HOSTILE, "walk"})  # The model reads only the past's end.

    model, past = vtln.load("run"), vtln.read_motion(clips[0])
    assert model.labels == (HOSTILE, "walk")
    main(["forecast", "run", str(clips[0]), "--seconds=1", "--plan=walk", "--out=walk.bvh"])
    walk, other = (
        model.forecast(past, 1, plan=[label]).positions() for label in model.labels[::-1]
    )
    assert vtln.read_motion("walk.bvh").positions() == pytest.approx(walk, abs=0.05)
    assert not np.allclose(walk, other, atol=0.05)


@pytest.mark.slow
def test_intention_scores_positions_and_its_labels(tmp_path, capsys):
    sizes = [*TINY_LABELS, "--clusters=3", "--action=walking"]
    intention.EXPERIMENT.main([*TINY, *sizes, f"--out={tmp_path}"])
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("with true labels (oracle)", "MPJPE", "2-4s"))
    stored = np.load(tmp_path / "forecasts/walking.npz")
    true, own = stored["true_labels"], stored["model_labels"]
    scores = json.loads((tmp_path / "results.json").read_text())["mean"][0]["scores"]
    assert true.shape == own.shape == (8, 104)
    assert scores["label_accuracy/observed"] == pytest.approx((true == own)[:, :4].mean())
    assert scores["label_accuracy/forecast"] == pytest.approx((true == own)[:, 4:29].mean())
    assert scores["label_accuracy/repeated"] == pytest.approx((true[:, 4:29] == own[:, 3:4]).mean())
