"""LAFAN1's benchmark, on made-up files and on real ones."""

import contextlib
import csv
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

import vtln
from experiments.in_betweening import main
from tests.metrics.test_npss import slow_npss
from tests.walkers import legs_first, walker
from vtln.api import in_betweening
from vtln.api.in_betweening import evaluate_in_betweens
from vtln.data.benchmarks.lafan1 import load_lafan1
from vtln.evaluation.in_betweening import BASELINES, score_in_betweens, zero_velocity

PAGE = Path(__file__).parents[2] / "docs" / "in-betweens.md"
FILES = "a_subject1.bvh", "more/b_subject4.bvh", "more/a_subject5.bvh"


def take(seed, frames=145):
    """A synthetic walker who leans, and spins through half turns, where quaternions change sign."""
    walk = walker(seed, frames)
    rotations = walk.rotations + np.random.default_rng(seed).normal(0, 0.02, walk.rotations.shape)
    angles = np.column_stack([np.full(frames, 0.7), seed + 0.06 * np.arange(frames)])
    rotations[:, 0] = Rotation.from_euler("xy", angles).as_rotvec()
    return replace(walk, rotations=rotations, fps=30.0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lafan1")
    for seed, name in enumerate(FILES):
        vtln.write_motion(take(seed), folder / name)
    (folder / "notes.bvh").write_text("Not one of its files.")
    return folder


def in_the_world(window, mean, turn):
    """Quaternions and positions, a joint and a frame at a time."""
    world, places = [], []
    for joint, parent in enumerate(window.skeleton.parents):
        local, offset = (
            Rotation.from_rotvec(window.rotations[:, joint]),
            window.translations[:, joint],
        )
        world.append((turn if parent < 0 else world[parent]) * local)
        places.append(
            turn.apply(offset - mean)
            if parent < 0
            else places[parent] + world[parent].apply(offset)
        )
    quaternions = np.stack([joint.as_quat() for joint in world], axis=1)
    for t in range(1, len(window)):
        quaternions[t] *= np.sign((quaternions[t] * quaternions[t - 1]).sum(-1, keepdims=True))
    return quaternions.reshape(len(window), -1), np.hstack(places)


def slow_windows(motion, length, step):
    start = 0
    while start + length < len(motion):
        window = motion[start : start + length]
        forward = Rotation.from_rotvec(window.rotations[9, 0]).apply([0, 1, 0]) * [1, 0, 1]
        mean = window.translations[:, 0].mean(axis=0) * [1, 0, 1]
        yield window, mean, Rotation.align_vectors([1, 0, 0], forward)[0]
        start += step


def slerped(window, gap):
    ends, shares = [9, 10 + gap], np.linspace(0, 1, gap + 2)
    rotations, translations = window.rotations.copy(), window.translations.copy()
    for joint in range(rotations.shape[1]):
        slerp = Slerp([0, 1], Rotation.from_rotvec(rotations[ends, joint]))
        rotations[9 : 11 + gap, joint] = slerp(shares).as_rotvec()
    translations[9 : 11 + gap] = np.linspace(*translations[ends], gap + 2)
    return replace(window, rotations=rotations, translations=translations)


@pytest.mark.parametrize(("split", "seeds"), [("test", [2]), ("validation", [0, 1])])
def test_the_scores_are_those_of_a_slow_calculation(folder, split, seeds):
    scores = evaluate_in_betweens(zero_velocity, folder, split=split).scores["Interpolation"]
    training = [each for seed in (0, 1) for each in slow_windows(take(seed), 50, 20)]
    deviation = np.vstack([in_the_world(*each)[1] for each in training]).std(axis=0)
    windows = [each for seed in seeds for each in slow_windows(take(seed), 65, 40)]
    for gap in (5, 45):
        true = [in_the_world(*each) for each in windows]
        made = [in_the_world(slerped(window, gap), *place) for window, *place in windows]
        (true_q, true_p), (made_q, made_p) = (
            [np.array(part)[:, 10 : 10 + gap] for part in zip(*each, strict=True)]
            for each in (true, made)
        )
        expected = {
            "l2q": np.linalg.norm(made_q - true_q, axis=-1).mean(),
            "l2p": np.linalg.norm((made_p - true_p) / deviation, axis=-1).mean(),
            "npss": slow_npss(true_q, made_q, "real"),
        }
        assert {key: scores[key][gap] for key in expected} == pytest.approx(expected, rel=1e-3)


def test_a_function_learns_nothing_of_the_hidden_frames(folder, tmp_path):
    def given(folder):
        def spy(befores, afters, frames):
            seen[frames] = [[each.rotations, each.translations] for each in (befores[0], afters[0])]
            return zero_velocity(befores, afters, frames)

        seen = {}
        evaluate_in_betweens(spy, folder)
        assert all(array.base is None for motion in seen[15] for array in motion)
        return seen[15]

    changed = take(2)
    for array in (changed.rotations, changed.translations[:, 0]):
        array[10:25] += 1
        array[26:] += 1
    shutil.copytree(folder, tmp_path / "other")
    vtln.write_motion(changed, tmp_path / "other" / FILES[2], overwrite=True)
    np.testing.assert_equal(given(folder), given(tmp_path / "other"))


def test_writing_to_its_input_or_stretching_bones_changes_no_score(folder):
    def careless(befores, afters, frames):
        gaps = zero_velocity(befores, afters, frames)
        for before, after, gap in zip(befores, afters, gaps, strict=True):
            before.rotations[:] = after.translations[:] = gap.translations[:, 1:] = 0
        return gaps

    scores = evaluate_in_betweens(careless, folder).scores
    clean = score_in_betweens(BASELINES, load_lafan1(folder, "test"))
    assert scores == {"careless": clean["Zero velocity"], **clean}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda gaps: None, "returned NoneType for 2 windows"),
        (lambda gaps: gaps[:1], "returned 1 items for 2 windows"),
        (lambda gaps: [gaps[0], gaps[1].rotations], "for window 1, mine returned ndarray"),
        (lambda gaps: [gap[1:] for gap in gaps], "returned 4 frames: return the 5"),
        (lambda gaps: list(map(legs_first, gaps)), "another skeleton"),
        (lambda gaps: [replace(g, rotations=g.rotations * np.nan) for g in gaps], "NaN"),
    ],
)
def test_what_a_function_returns_is_checked(folder, spoil, message):
    with pytest.raises(vtln.InputError, match=message):
        evaluate_in_betweens(lambda *given: spoil(zero_velocity(*given)), folder, name="mine")


def test_mistaken_arguments_are_named(folder, refusal):
    with pytest.raises(vtln.InputError, match=r"\(befores, afters, frames\)"):
        evaluate_in_betweens(lambda before: before, folder)
    with pytest.raises(vtln.InputError, match="baseline's row"):
        evaluate_in_betweens(zero_velocity, folder, name="Interpolation")
    with pytest.raises(vtln.InputError, match="split must be"):
        evaluate_in_betweens(zero_velocity, folder, split="train")
    assert "--data" in refusal(main)


@pytest.mark.parametrize(
    ("name", "motion", "message"),
    [
        ("b_subject1.bvh", take(0), "has no file of subject 5"),
        ("copy/a_subject1.bvh", take(0), "copy/a_subject1.bvh repeats"),
        ("a_subject5.bvh", legs_first(take(0)), "a_subject5.bvh has other joints"),
        ("a_subject5.bvh", take(0)[::2], "has 15 fps"),
        ("a_subject5.bvh", take(0, 65), "has only 65 frames"),
    ],
)
def test_unfit_files_are_named_and_validation_never_reads_subject_5(
    tmp_path, name, motion, message
):
    vtln.write_motion(take(0), tmp_path / "a_subject1.bvh")
    vtln.write_motion(motion, tmp_path / name)
    with pytest.raises(vtln.InputError, match=message):
        load_lafan1(tmp_path, "test")
    if "subject5" in name:
        assert len(load_lafan1(tmp_path, "validation").windows) == 2


def test_published_rows_need_the_full_test_set(folder, monkeypatch):
    def table(split="test"):
        return str(evaluate_in_betweens(zero_velocity, folder, split=split))

    assert "3 of 77 files: 2 windows" in table()
    monkeypatch.setattr(in_betweening, "ALL_FILES", 3)
    assert "published" not in table()
    monkeypatch.setattr(in_betweening, "ALL_TEST_WINDOWS", 2)
    assert re.search(r"\(published\) +0\.099 +0\.284", table())
    monkeypatch.setattr(in_betweening, "ALL_TEST_WINDOWS", 4)
    assert "published" not in table("validation")


def test_the_command_scores_the_pretrained_model_on_a_zip(folder, tmp_path, capsys, refusal):
    data = shutil.make_archive(tmp_path / "lafan1", "zip", folder)
    main([f"--data={data}"])
    rows = {line[:13].strip(): line[13:].split() for line in capsys.readouterr().out.splitlines()}
    assert len(rows["pretrained"]) == 12
    assert float(rows["pretrained"][6]) < float(rows["Zero velocity"][6])
    assert "nowhere" in refusal(main, f"--data={data}", "--run=nowhere")


def test_the_examples_of_the_manual(folder, tmp_path):
    names = {}
    with contextlib.chdir(tmp_path):
        shutil.make_archive("lafan1", "zip", folder)
        vtln.write_motion(walker(), "walk.bvh")
        vtln.write_motion(walker(pace=2), "run.bvh")
        exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)), names)
    assert (len(names["both"]), len(names["loop"])) == (100 + 15 + 100, 100 + 15 + 1)
    assert names["l2p"] > names["result"].scores["Interpolation"]["l2p"][30]


@pytest.mark.slow
def test_the_baselines_score_as_in_lafan1s_own_code(real_data):
    data = load_lafan1(real_data / "data" / "other_rigs.zip", "test")
    scores = score_in_betweens(BASELINES, data)
    with open(real_data / "reference" / "lafan1_baselines.tsv") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert (len(rows), len(data.windows)) == (6, 376)
    for row in rows:
        found = scores[row.pop("baseline").capitalize()][row.pop("score").lower()]
        assert found == pytest.approx({int(gap): float(row[gap]) for gap in row}, rel=1e-3)
