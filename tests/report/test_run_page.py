import json
import re
from dataclasses import replace

import numpy as np
import pytest

from vtln.errors import InputError
from vtln.report.run_page import run_page, write_report
from vtln.report.tables import score_tables
from vtln.representations.expmap import PositionRepresentation
from vtln.runs.finished import read_run
from vtln.runs.forecasts import read_forecasts
from vtln.runs.results import ResultRow
from vtln.viewer.runs import as_clips, baselines_to_watch

ODD = "</script><b>"
PHONE = {"viewport": {"width": 360, "height": 740}}


def player_clips(page):
    return json.loads(re.search(r'application/json">(.*?)</script>', page)[1])["clips"]


def with_representation(run, representation):
    return replace(run, representation=representation)


@pytest.mark.slow
def test_a_run_writes_a_page_that_plays_and_has_its_scores(tiny_run, open_page):
    results = read_run(tiny_run).results
    page = open_page(tiny_run / "report.html", **PHONE)
    assert page.inner_text("main > :first-child").startswith("vtln beats the best baseline on")
    assert page.inner_text(".caveat").startswith("Synthetic data.")
    assert page.text_content(".command") == results.command
    (table,) = score_tables("", results.actions["walking"])
    rows = page.locator(".scores").first.locator("tbody tr").all_inner_texts()
    assert rows == ["\t".join([row.name, *row.cells]) for row in table.rows]
    marked = [
        c
        for row in table.rows
        for c, on in zip(row.cells, table.columns, strict=True)
        if on.key in row.best
    ]
    assert page.locator(".scores").first.locator("strong").all_inner_texts() == marked
    assert "Energy score (mm) at" in page.inner_text(".scores thead")
    assert page.locator(".plot .unit").all_text_contents() == ["rad", "mm", "mm", "mm", "%"]
    assert "seed replay plays the past again" in page.inner_text(".action")
    titles = page.locator("figcaption strong").all_inner_texts()
    assert titles[:5] == ["Angle error", "MPJPE", "Energy score", "Spread and error", "Coverage"]
    assert titles[11:] == ["Loss", "Gradient norm"]
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.select_option("[name=clip]", label="walking 8")
    page.wait_for_selector("[data-clip='7']")
    page.fill("[name=time]", "74")
    assert page.inner_text("[name=clock]") == "+1.00 s"
    page.click("[name=play]")
    page.wait_for_function("document.querySelector('[name=time]').value > 74")

    offered = page.locator("[name=model] option").all_inner_texts()
    assert offered == ["vtln", "zero velocity (baseline)", "seed replay (baseline)", "All together"]
    for baseline, is_still in zip(offered[1:], (True, False), strict=False):
        page.select_option("[name=model]", label=baseline)
        assert page.locator(".captions span").all_inner_texts() == ["Truth", baseline]
        script = "p => [49, 60].map(frame => p.panels[1][0].figures[0].pose(frame / 25))"
        last, later = np.array(page.eval_on_selector("motion-player", script))
        assert (np.ptp(later - last, axis=0).max() < 0.01) == is_still


@pytest.mark.slow
def test_the_clips_are_the_stored_forecasts(tiny_run):
    run, stored = read_run(tiny_run), np.load(tiny_run / "forecasts/walking.npz")
    clips = as_clips(
        {"model": run}, "walking", {"model": read_forecasts(tiny_run, "walking", 3, 2)}
    )
    assert [clip.name for clip in clips] == ["walking 1", "walking 2", "walking 3"]
    unnamed = read_forecasts(tiny_run, "walking", 1, 1)._replace(
        labels={"true": np.ones((1, 9), int)}
    )
    with pytest.raises(InputError, match="damaged labels"):
        as_clips({"model": run}, "walking", {"model": unnamed})
    shown = {"truth": clips[2].truth, "prediction": clips[2].forecasts["model"][1]}
    for name, future in {
        "truth": stored["truth"][2],
        "prediction": stored["prediction"][1, 2],
    }.items():
        columns = np.vstack([stored["seed"][2], future])
        assert np.allclose(-shown[name].rotations[:, 1:].reshape(150, -1), columns[:, 6:])


@pytest.mark.slow
def test_the_replay_that_is_watched_sees_only_the_protocols_past(tiny_run):
    stored = read_forecasts(tiny_run, "walking", 1, 1)
    replay = baselines_to_watch(read_run(tiny_run), stored, 20)["seed replay (baseline)"]
    assert np.array_equal(replay.prediction[0], np.tile(stored.past[:, 30:], (1, 5, 1)))


@pytest.mark.slow
def test_eleven_actions_with_gaps_and_published_rows(changed_run, open_page):
    gaps = dict(missing_training_takes=["S7/smoking_1.txt"], actions_left_out=["waiting"])
    actions = ["walking", *(f"<b>{i}" for i in range(10))]
    folder = changed_run(actions=actions, data=gaps | {"synthetic": False}, model=ODD, command=ODD)
    run = read_run(folder)
    published = ResultRow("ERD", "published", {"angle_error/80": 9}, source="A paper")
    run.results.actions["<b>9"] = [*run.results.mean, published]
    html = run_page(run)
    assert len(html.encode()) < 5e6
    page = open_page(html, **PHONE)
    assert page.locator(".caveat").all_inner_texts() == [
        "Training takes missing from this copy: S7/smoking_1.txt.",
        "Left out, for lack of takes: waiting.",
    ]
    assert "the first 3 of 8 clips of each action" in page.inner_text("#remark")
    assert page.inner_text(".action:visible .table-title").startswith("The mean of 11 actions")
    page.select_option("#action", "<b>9")
    page.wait_for_selector("[data-clip='30']")
    assert page.inner_text("[data-kind=published]:visible").split() == [
        "ERD",
        "(published)",
        "9.000",
    ]
    assert "not measured here. Source: A paper." in page.inner_text(".source:visible")
    assert page.inner_text("h1") == f"{ODD}: 11 actions"
    assert page.locator("b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.slow
def test_short_deterministic_forecasts_of_positions(changed_run):
    run = read_run(changed_run(frames=10, trials=1))
    path = run.folder / "forecasts/walking.npz"
    with np.load(path) as stored:
        past, truth = (
            run.representation.pose_positions(stored[name]) for name in ("seed", "truth")
        )
    truth = truth[:, :10].reshape(8, 10, 96)
    np.savez(path, seed=past.reshape(8, -1, 96), truth=truth, prediction=truth[None])
    (run.folder / "history.csv").unlink()
    page = run_page(
        with_representation(run, PositionRepresentation(run.representation.skeleton, 25))
    )
    clips = player_clips(page)
    assert [[each["frames"] for each in clip["models"][0]["samples"]] for clip in clips] == [
        [60]
    ] * 8
    assert "The player holds" not in page
    assert "history.csv is missing" in page


@pytest.mark.slow
def test_without_bones_the_page_says_why_it_has_no_player(tiny_run, open_page):
    run = read_run(tiny_run)
    representation = replace(
        run.representation, skeleton=replace(run.representation.skeleton, offsets=None)
    )
    page = open_page(run_page(with_representation(run, representation)))
    assert page.locator("motion-player").count() == 0
    assert "no bone lengths" in page.inner_text("#remark")
    assert page.locator("figure").count() == 13


@pytest.mark.slow
def test_the_player_is_cut_to_its_budget(tiny_run, monkeypatch):
    monkeypatch.setattr("vtln.report.run_page._PLAYER_BYTES", 60_000)
    page = run_page(read_run(tiny_run))
    clips = player_clips(page)
    assert sum(len(clip["points"]) for clip in clips) <= 60_000
    assert f"It ends at {clips[-1]['name']}," in page


@pytest.mark.slow
@pytest.mark.parametrize("name", ["results.json", "forecasts/walking.npz"])
def test_a_damaged_run_is_named(changed_run, name):
    path = changed_run() / name
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(InputError, match=f"{path.name} is .*damaged: repeat"):
        write_report(path.parents[name.count("/")])
