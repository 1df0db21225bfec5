"""`vtln fill`, on lost points. tests/api/test_fill_body.py has the lost body."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.walkers import coordinates, markers, walker, with_gap, write_table
from vtln import read_motion, write_motion
from vtln.cli.fill import main

TRUTH = markers(walker(), unit="cm")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("in/a.trc", "in/sub/b.c3d"):
        write_motion(with_gap(TRUTH, slice(40, 60), 2), name)


def test_the_gaps_are_listed_and_the_rest_comes_back_exactly(capsys):
    main(["in/a.trc", "--out=a.trc"])
    assert capsys.readouterr().out.splitlines()[2].split()[:3] == ["Head", "40:60", "regression"]
    motion = read_motion("a.trc")
    assert (motion.skeleton, motion.fps, motion.source.unit) == (TRUTH.skeleton, 25, "cm")
    errors = np.abs(motion.translations - TRUTH.translations)
    assert errors[40:60, 2].max() < 0.2 and np.count_nonzero(errors.any(axis=-1)) <= 20


@pytest.mark.parametrize(("flags", "second"), [([], "b.c3d"), (["--to=trc"], "b.trc")])
def test_a_folder_is_filled_and_listed_as_json(flags, second, capsys):
    main(["in", "--out=out", "--json", *flags])
    files = json.loads(capsys.readouterr().out)["files"]
    assert [Path(file["out"]) for file in files] == [Path("out/a.trc"), Path("out/sub", second)]
    for file in files:
        (gap,) = file["gaps"]
        assert 0 < gap.pop("expected_error") < 1 and read_motion(file["out"]).missing is None
        assert gap == dict(point="Head", start=40, stop=60, method="regression", reason="")


def test_jumps_and_low_confidences_of_keypoints_are_filled(capsys):
    truth = walker().positions()[..., 1:] + 100
    positions, confidence = truth.copy(), np.ones(100)
    positions[30, 4] += 300
    positions[60:75, 2], confidence[60:75] = positions[59, 2], 0.2
    positions[80:95] = positions[20:22] = np.nan
    write_table(Path("a.csv"), coordinates(positions) | {"Head_likelihood": confidence})
    main(["a.csv", "--out=b.csv", "--fps=25", "--drop_jumps", "--min_confidence=0.6", "--json"])
    gaps = json.loads(capsys.readouterr().out)["files"][0]["gaps"]
    assert [(gap["point"], gap["start"], gap["method"]) for gap in gaps] == [
        (None, 20, "interpolated"),
        ("LeftHand", 30, "regression"),
        ("Head", 60, "regression"),
        (None, 80, "open"),
    ]
    assert gaps[0]["expected_error"] > 0 and "model does not apply" in gaps[3]["reason"]
    motion = read_motion("b.csv", fps=25)
    assert motion.missing[80:95].all() and motion.source.confidences == ((2, 0),)
    np.testing.assert_allclose(motion.translations[22:80, :, :2], truth[22:80], atol=1)


def test_a_page_shows_the_fills():
    main(["in", "--out=page.html"])
    assert "[[2,40,60]]" in Path("page.html").read_text().replace(" ", "")


def test_mistakes_get_one_line(refusal):
    np.save("features.npy", np.ones((9, 4)))
    for arguments, words in {
        "in/a.trc": "what to write",
        "in/a.trc --out=in/sub/b.c3d": "already exists",
        "in --out=b.trc": "name a folder",
        "in/a.trc --out=b.trc --frames=1-5": "like 120:150",
        "in/a.trc --out=b.trc --frames=90:120": "a.trc: the frames 90:120 are no stretch of 0:100",
        "in/a.trc --out=b.trc --frames=0:100": "no frame is left",
        "features.npy --out=b.npy --fps=9": "has features",
    }.items():
        assert words in refusal(main, *arguments.split())
