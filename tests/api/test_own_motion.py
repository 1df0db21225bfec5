"""Training and forecasting as the docs show them. One tiny run serves all the tests."""

import contextlib
import json
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vtln
from tests.walkers import markers, with_gap
from vtln.api.futures import forecast_rows
from vtln.cli.main import main
from vtln.data import sample
from vtln.motion.resampling import resample
from vtln.nn.noise import row_keys
from vtln.runs.trained import _eased

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parents[2] / "docs"
TINY = ["--steps=3", "--width=8", "--clips=8", "--trials=1"]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where the commands of your-own-data.md have run, with a tiny model."""
    folder = tmp_path_factory.mktemp("own")
    whole = sample.synthetic_take
    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample, "synthetic_take", lambda *which: whole(*which)[:600])
        for line in examples("your-own-data.md", "sh")[0].splitlines():
            _, *words = shlex.split(line)
            main(words + TINY * (words[0] == "train"))
    return folder


@pytest.fixture(scope="module")
def model(folder):
    return vtln.load(folder / "runs/mine")


@pytest.fixture(scope="module")
def walk(folder):
    return vtln.read_motion(folder / "clips/walking/synthetic_1.bvh")


def largest_step(*motions):
    return np.linalg.norm(
        np.diff(np.vstack([m.positions() for m in motions]), axis=0), axis=-1
    ).max()


def test_the_commands_of_the_docs_work(folder, walk):
    future = vtln.read_motion(folder / "future.bvh")
    assert (future.skeleton, future.fps, len(future)) == (walk.skeleton, 25, 100)
    assert (folder / "future.html").exists()
    results = json.loads((folder / "runs/mine/results.json").read_text())
    assert set(results["actions"]) == {path.name for path in (folder / "clips").iterdir()}
    assert "world_mpjpe/1000" in results["mean"][0]["scores"]


def test_the_python_examples_work(folder):
    # The same settings make the same run, so this scores it again without training.
    shutil.copytree(folder / "runs/mine", folder / "runs/tiny")
    names = {}
    with contextlib.chdir(folder):
        (folder / "future.bvh").rename("first.bvh")
        exec("\n".join(examples("python.md", "python")), names)
    expected = names["model"].forecast(names["walk"], 2, action="walking")
    np.testing.assert_allclose(names["future"].positions(), expected.positions(), atol=0.1)


def test_the_python_examples_of_the_other_pages_work(walk, tmp_path):
    pages = [*DOCS.glob("*.md"), DOCS / "../README.md"]
    with_examples = {page.name for page in pages if examples(page, "python")}
    # Those of architecture.md and network.md are trained in tests/models, and those of
    # in-betweens.md run in test_in_betweening.py.
    assert with_examples == {
        "python.md",
        "network.md",
        "architecture.md",
        "formats.md",
        "metrics.md",
        "evaluate.md",
        "your-own-study.md",
        "pretrained.md",
        "filling.md",
        "in-betweens.md",
        "README.md",
    }
    names = {"truth": np.ones((2, 10, 3)), "prediction": np.ones((2, 10, 3))}
    with contextlib.chdir(tmp_path):
        vtln.write_motion(walk[:100], "walk.bvh")
        Path("mouse.csv").write_text("Nose_x,Nose_y,Ear_x,Ear_y,Tail_x,Tail_y\n1,2,3,4,5,6\n")
        exec(
            "\n".join(examples("formats.md", "python") + examples("../README.md", "python")), names
        )
        vtln.write_motion(walk[:200], "dance.bvh")
        vtln.write_motion(with_gap(markers(walk[:100]), slice(40, 60), 3), "trial.c3d")
        exec(
            "\n".join(examples("pretrained.md", "python") + examples("filling.md", "python")), names
        )
    assert (len(names["future"]), names["trial"].filled.sum()) == (25, 20)
    assert names["dance"].filled.any(axis=1).sum() == 30
    assert (names["mouse"].fps, names["mouse"].skeleton.names) == (30, ("Nose", "Ear"))
    assert len(vtln.read_motion(tmp_path / "part.bvh")) == 50


def test_a_forecast_has_the_rate_and_place_of_its_seed(model, walk):
    seed = resample(walk[:100], 120)
    future = model.forecast(seed, 4, action="walking")
    assert (future.fps, len(future)) == (120, 480)
    assert largest_step(seed[-1:], future[:2]) < 1.5 * largest_step(seed[-120:])

    turn, shift = Rotation.from_euler("y", 2.5), np.array([3000, 0, -500])
    rotations, translations = seed.rotations.copy(), seed.translations.copy()
    rotations[:, 0] = (turn * Rotation.from_rotvec(rotations[:, 0])).as_rotvec()
    translations[:, 0] = turn.apply(translations[:, 0]) + shift
    elsewhere = replace(seed, rotations=rotations, translations=translations)
    positions = model.forecast(elsewhere, 4, action="walking").positions()
    np.testing.assert_allclose(positions, turn.apply(future.positions()) + shift, atol=1)


def test_channels_that_the_model_never_saw_move_keep_their_values(model, walk):
    joint = walk.skeleton.names.index("LeftThumbEnd")
    rotations, translations = walk.rotations.copy(), walk.translations.copy()
    rotations[:, joint], translations[:, joint] = [0.5, 0, 0.2], [1, 2, 90]
    seed = replace(walk, rotations=rotations, translations=translations)
    future = model.forecast(seed, 4, action="walking")
    np.testing.assert_allclose(future.rotations[:, joint] - [0.5, 0, 0.2], 0, atol=1e-6)
    np.testing.assert_allclose(future.translations[:, joint] - [1, 2, 90], 0, atol=1e-6)


def test_only_the_excess_of_a_first_step_is_eased():
    seeds = np.tile(np.arange(5.0)[None, :, None], 2)
    futures = np.arange(20.0)[None, :, None] + [5, 50]
    eased = np.asarray(_eased(25.0, seeds, futures))
    np.testing.assert_array_equal(eased[..., 0], futures[..., 0])
    np.testing.assert_allclose(eased[0, [0, -1], 1], [5, 69])


def test_noise_follows_the_seed_and_the_temperature(model, walk):
    def rotations(**options):
        return model.forecast(walk, 4, action="walking", **options).rotations

    np.testing.assert_array_equal(rotations(seed=1), rotations(seed=1))
    assert not np.array_equal(rotations(seed=1), rotations(seed=2))
    np.testing.assert_array_equal(rotations(temperature=0), rotations(seed=2, temperature=0))


def test_samples_with_the_seed_in_front(folder, walk, tmp_path, refusal):
    vtln.write_motion(walk[:60], tmp_path / "seed.bvh")
    command = ["forecast", folder / "runs/mine", tmp_path / "seed.bvh", "--out", tmp_path / "f.bvh"]
    # The default model's noise barely shows after three steps, so it is turned up.
    main([*map(str, command), "--samples=2", "--with_seed", "--action=Walking", "--temperature=10"])
    first, second = (vtln.read_motion(tmp_path / f"f_{i}.bvh").positions() for i in (1, 2))
    assert len(first) == 60 + 100
    np.testing.assert_allclose(first[:60], walk[:60].positions(), atol=1e-2)
    assert np.abs(first - second).max() > 1
    assert "f_1.bvh already exists" in refusal(main, *command, "--samples=3")
    assert not (tmp_path / "f_3.bvh").exists()


def test_representatives_are_real_draws_and_are_printed_with_their_shares(
    folder, model, walk, tmp_path, capsys, refusal, monkeypatch
):
    apart = jax.random.key_data(row_keys(jax.random.key(0), 5))[np.array([0, 3])]

    def in_two_clusters(trained, pasts, keys, *rest):
        """The tiny model's draws barely differ, so the first and the fourth get another pose."""
        draws = np.array(forecast_rows(trained, pasts, keys, *rest))
        draws[np.isin(jax.random.key_data(keys), apart).all(axis=1), :, 6:] += 0.5
        return draws

    monkeypatch.setattr("vtln.api.futures.forecast_rows", in_two_clusters)
    monkeypatch.setattr("vtln.api.futures._CANDIDATES_AT_ONCE", 2)
    past = folder / "clips/walking/synthetic_1.bvh"
    draws = np.array([each.positions() for each in model.sample(walk, 5, action="walking")])
    chosen = model.representatives(walk, 2, 5, action="walking")
    gaps = np.array(
        [np.linalg.norm((draws - f.positions()).reshape(5, -1), axis=1) for f, _ in chosen]
    )
    assert (gaps.min(axis=1) < 1e-3 * gaps.max()).all()
    shares = [share for _, share in chosen]
    assert shares == pytest.approx(np.bincount(gaps.argmin(axis=0)) / 5)
    assert shares[0] > shares[1]
    assert gaps.argmin(axis=0).tolist() == [1, 0, 0, 1, 0]

    command = ["forecast", folder / "runs/mine", past, "--out", tmp_path / "f.bvh", "--samples=2"]
    assert "cannot give --samples 2" in refusal(main, *command, "--candidates=1")
    main([*map(str, command), "--candidates=5"])
    lines = capsys.readouterr().out.splitlines()
    for line, (future, share) in zip(lines, chosen, strict=True):
        path, printed = line.split("\t")
        assert printed == f"{100 * share:.1f}%"
        np.testing.assert_allclose(vtln.read_motion(path).positions(), future.positions(), atol=0.1)


def test_samples_that_barely_differ_are_named(model, walk, caplog):
    model.sample(walk, 2, action="walking", temperature=1e-3)
    (line,) = caplog.messages
    assert re.search("barely differ.*--model vtln-diverse", line)


def test_mistakes_are_named(model, walk, tmp_path):
    other = replace(walk, skeleton=replace(walk.skeleton, names=("X", *walk.skeleton.names[1:])))
    for message, call in {
        "has 49 frames, and the model needs 50": lambda: model.forecast(walk[:49]),
        "'Hips' in the first and 'X'": lambda: model.forecast(other),
        "no action 'flying'": lambda: model.forecast(walk, action="flying"),
        "seconds must be": lambda: model.forecast(walk, float("nan")),
        "would not fit": lambda: model.forecast(walk, 1e9),
        "candidates must be a whole number from 5": lambda: model.representatives(walk, 5, 4),
        "400 x 600 s would not fit": lambda: model.representatives(walk, 5, 400, 600),
        "give a Motion": lambda: model.forecast("walk.bvh"),
        "make them with to_columns": lambda: model.forecast_columns([1], jax.random.key(0), 5),
        "diverged after 0.0 s": lambda: model.to_motion(model.to_columns(walk) * np.nan, walk),
        "nothing to train on": lambda: vtln.train([], tmp_path),
        "cannot be an action": lambda: vtln.train({"../up": [walk]}, tmp_path),
        "no setting stpes": lambda: vtln.train([walk], tmp_path, stpes=1),
    }.items():
        with pytest.raises(vtln.InputError, match=message):
            call()


def test_a_benchmark_run_continues_a_motion(tiny_run, walk):
    future = vtln.load(tiny_run).forecast(walk[:200], 1)
    assert (future.skeleton, len(future)) == (walk.skeleton, 25)
    assert largest_step(walk[199:200], future[:2]) < 1.5 * largest_step(walk[150:200])


def test_plain_features_train_and_continue_for_a_minute(tmp_path):
    time = np.arange(40)[:, None] / 10
    for i in range(3):
        np.save(tmp_path / f"{i}.npy", np.hstack([np.sin(time + i), np.full_like(time, 7)]))
    settings = {"model": "gru-d", "steps": 2, "width": 4, "layers": 1}
    model = vtln.train(tmp_path, tmp_path / "run", fps=10, **settings)
    future = model.forecast(vtln.read_motion(tmp_path / "0.npy", 10), 60).features
    np.testing.assert_allclose(future[:, 1], 7)
    assert future.shape == (600, 2)
    assert abs(future[0, 0] - np.sin(3.9)) < 0.101


def test_npss_needs_no_heavy_import(start):
    code = "import sys, vtln; vtln.npss; print({'flax', 'orbax', 'matplotlib'} & set(sys.modules))"
    assert start("-c", code).communicate()[0].strip() == "set()"


def test_an_exported_model_runs_in_a_program_that_never_imports_vtln(model, walk, tmp_path, start):
    *_, exporting, running = examples("python.md", "python")
    names = {"model": model, "window": model.to_columns(walk), "jax": jax, "np": np}
    with contextlib.chdir(tmp_path):
        exec(exporting, names)
    check = "import sys; assert 'vtln' not in sys.modules; np.save('rows.npy', rows)"
    process = start("-c", running + check, cwd=tmp_path)
    assert process.wait() == 0, process.stderr.read()
    expected = names["predict"](names["window"], 0)
    np.testing.assert_allclose(np.load(tmp_path / "rows.npy"), expected, atol=1e-5)
