"""`vtln convert`."""

import numpy as np
import pytest

from tests.formats.captures import AMC, ASF, c3d_bytes
from vtln import read_motion
from vtln.cli.convert import main


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cmu/16").mkdir(parents=True)
    (tmp_path / "cmu/16/16.asf").write_text(ASF)
    for take in range(5):
        (tmp_path / f"cmu/16/16_{take}.amc").write_text(AMC)
    (tmp_path / "a.c3d").write_bytes(c3d_bytes())


@pytest.mark.parametrize(
    ("source", "out"),
    [
        ("cmu/16/16_1.amc", "a.bvh"),
        ("cmu/16/16_1.amc", "a.csv"),
        ("a.c3d", "a.trc"),
        ("cmu/16/16_1.amc", "b.c3d"),
    ],
)
def test_the_names_the_rate_and_the_positions_stay(source, out, capsys):
    main([source, out])
    assert capsys.readouterr().out == f"{out}\n"
    before, after = read_motion(source), read_motion(out)
    assert (after.skeleton.names, after.fps) == (before.skeleton.names, before.fps)
    np.testing.assert_allclose(after.positions(), before.positions(), atol=1e-6)


def test_a_folder_keeps_its_subfolders_and_says_a_thing_only_a_few_times(capsys):
    main(["cmu", "--out=cmu/bvh", "--to=bvh"])
    printed = capsys.readouterr()
    assert printed.out.split() == [f"cmu/bvh/16/16_{take}.bvh" for take in range(5)]
    assert printed.err.count("states no frame rate") == 3
    main(["cmu", "cmu/bvh", "--to=bvh", "--overwrite", "--fps=60"])
    assert read_motion("cmu/bvh/16/16_4.bvh").fps == 60


def test_mistakes_end_in_one_line_and_write_nothing(tmp_path, refusal):
    (tmp_path / "mine.trc").write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    for arguments, reason in [
        (["a.c3d"], "name what to read and what to write"),
        (["a.c3d", "mine.trc"], "add --overwrite"),
        (["a.c3d", "a.bvh"], "write this as .csv"),
        (["a.c3d", "b.amc"], "only read"),
        (["cmu/16/16.asf", "a.bvh"], "name an .amc clip"),
        (["cmu", "out"], "add --to"),
        (["cmu", "out", "--to=fbx"], "--to must be one of"),
        (["cmu", "a.bvh", "--to=bvh"], "name a folder"),
    ]:
        assert reason in refusal(main, *arguments)
    assert sorted(tmp_path.rglob("*")) == before
    assert (tmp_path / "mine.trc").read_text() == "mine"
