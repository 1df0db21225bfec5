"""`vtln info`."""

import re
import zipfile

import numpy as np
import pytest

from tests.formats.captures import VICON
from vtln import write_motion
from vtln.cli import view
from vtln.cli.main import main
from vtln.formats.samples import Samples, write_samples


@pytest.fixture
def info(tmp_path, monkeypatch, capsys):
    """Runs the command, and returns what it says of each file, by heading."""
    monkeypatch.chdir(tmp_path)

    def info(*arguments):
        capsys.readouterr()
        main(["info", *arguments])
        files = {}
        for block in re.sub(r"\n {12}", " ", capsys.readouterr().out).split("\n\n"):
            name, *lines = block.splitlines()
            files[name] = {line[:12].strip(): line[12:] for line in lines}
        return files

    return info


def test_a_folder(info, walk, tmp_path):
    write_motion(walk, "clips/long.bvh")
    write_motion(walk[:3], "clips/short.bvh")
    (tmp_path / "clips/vicon.csv").write_text(VICON.replace("L Knee", "L\x1b[2J"))
    long, short, vicon = info("clips").values()
    assert long["kind"] == "BVH" and long["joints"].startswith("32: Hips")
    assert long["length"] == f"{len(walk)} frames, {len(walk) / walk.fps:.2f} s"
    assert (long["unit"], long["up axis"]) == (
        "mm, guessed from the body's size",
        "y, guessed from the poses",
    )
    assert (long["gaps"], long["training"]) == ("none", "skips nothing")
    assert short["training"].startswith("skips all of it")
    assert vicon == {
        "kind": "Vicon CSV",
        "points": "2 in 3D: L?[2J, R Knee",
        "rate": "100 fps",
        "length": "3 frames, 0.03 s",
        "unit": "mm, by the file or its format",
        "up axis": "z, as is usual for this kind",
        "gaps": "short, and interpolated: 1 gap in 1 frame (L?[2J)",
        "training": "skips it, for the folder's files of another kind",
    }
    facts = info("clips/vicon.csv", "--unit=cm", "--up=-x", "--max_gap=0")["clips/vicon.csv"]
    assert (facts["unit"], facts["up axis"]) == ("cm, by --unit", "-x, by --up")
    assert facts["gaps"].startswith("long") and "1 frame in long gaps" in facts["training"]


def test_files_without_a_rate_and_files_of_many_clips(info, tmp_path):
    pytest.importorskip("h5py")
    (tmp_path / "a.csv").write_text("frame,hip,knee\n1,2,3\n2,4,5\n")
    clips = np.ones((8, 25, 99))
    np.save("a.npy", clips)
    write_samples("a.h5", {"walking": Samples(clips, clips)})
    table, array, samples = info("a.csv", "a.npy", "a.h5").values()
    assert (table["features"], table["training"]) == ("2: hip, knee", "needs --fps")
    assert table["note"].startswith("took 'frame' for frame numbers")
    assert (array["length"], array["clips"][:2]) == ("25 frames", "8,")
    assert samples["clips"] == "8 an action, of 25 frames and 99 columns"


def test_a_bad_file_does_not_hide_the_others(info, tmp_path, capsys, refusal):
    (tmp_path / "a.csv").write_text("1,2\n3\n")
    (tmp_path / "b.csv").write_text(VICON)
    with pytest.raises(SystemExit, match="2"):
        main(["info", "."])
    printed = capsys.readouterr()
    assert "Vicon CSV" in printed.out
    assert printed.err.startswith("error: 1 of 2 files cannot be read. First: a.csv, line 2")
    assert "name a motion file" in refusal(main, "info")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "kinds"),
    [
        ("acclaim", {"ASF/AMC"}),
        ("bandai", {"BVH"}),
        ("deeplabcut", {"DeepLabCut CSV"}),
        ("joint_order", {"BVH"}),
        ("markers", {"C3D", "TRC", "Vicon CSV"}),
    ],
)
def test_real_captures_are_understood_and_drawn(real_data, info, tmp_path, folder, kinds):
    zipfile.ZipFile(real_data / "data/captures.zip").extractall(tmp_path)
    files = info(folder)
    assert {facts["kind"] for facts in files.values()} == kinds
    view.main([folder])
    page = (tmp_path / "view.html").read_text()
    assert all(name.rpartition("/")[2] in page for name in files)
