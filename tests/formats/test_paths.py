import os
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

from vtln.cli.main import main
from vtln.data.frame_labels import with_labels
from vtln.errors import InputError
from vtln.formats.archive import list_files
from vtln.formats.files import local_path, read_bytes, write_atomic
from vtln.formats.flagfile import read_flagfile
from vtln.formats.motions import from_array, read_motion, write_motion
from vtln.formats.samples import Samples, read_samples, write_samples

CLIPS = np.arange(24.0).reshape(1, 8, 3)
MOTION = from_array(CLIPS[0], "the test", 25)
TAKERS = {
    "read_bytes": read_bytes,
    "write_atomic": lambda path: write_atomic(path, "text"),
    "read_motion": read_motion,
    "write_motion": lambda path: write_motion(MOTION, path),
    "read_samples": read_samples,
    "write_samples": lambda path: write_samples(path, {"walk": Samples(CLIPS, CLIPS)}),
    "list_files": list_files,
    "read_flagfile": read_flagfile,
}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty home folder, beside the empty working folder."""
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "home"


@pytest.mark.parametrize("kind", [str, Path])
def test_a_tilde_is_the_home_folder(home, kind):
    pytest.importorskip("h5py")
    write_motion(MOTION, kind("~/a.npy"))
    write_atomic(kind("~/flags"), "--steps=3")
    write_samples(kind("~/s.h5"), {"walk": Samples(CLIPS, CLIPS)})
    assert sorted(os.listdir(home)) == ["a.npy", "flags", "s.h5"]
    assert os.listdir() == []
    assert [entry.name for entry in list_files(kind("~"))] == ["a.npy", "flags", "s.h5"]
    assert read_flagfile("~/flags") == ["--steps=3"]
    np.testing.assert_array_equal(read_motion(kind("~/a.npy"), 25).features, CLIPS[0])
    np.testing.assert_array_equal(read_samples(kind("~/s.h5"))["walk"].truth, CLIPS)


@pytest.mark.parametrize("taker", TAKERS)
def test_urls_and_what_is_no_path_are_refused_before_anything_is_made(taker):
    for url in ("gs://b/r.npy", "S3://b/r", "file:///r.npy", Path("gs://b/r.npy"), "gs:/b/r.npy"):
        with pytest.raises(InputError, match="is a URL"):
            TAKERS[taker](url)
    for other in (None, 3, ["a.npy"], MOTION):
        with pytest.raises(InputError, match=f"expected a path, not {type(other).__name__}"):
            TAKERS[taker](other)
    with pytest.raises(InputError, match="null character"):
        TAKERS[taker]("a\0.npy")
    assert os.listdir() == []


@pytest.mark.parametrize(
    "name", ["C:/a", "C://a", "c:\\a", "take:1.bvh", "12:30/a", "a/gs://b", "/gs://b", "a/~/b"]
)
def test_drives_and_names_with_a_colon_are_local(name):
    assert local_path(name) == local_path(Path(name)) == local_path(name.encode()) == Path(name)


def test_a_url_is_recognised_with_the_separator_of_windows(monkeypatch):
    url = str(PureWindowsPath("gs://b/r"))
    with monkeypatch.context() as patch, pytest.raises(InputError, match="is a URL"):
        patch.setattr(os, "sep", "\\")
        local_path(url)


@pytest.mark.parametrize("folder", ["~", "gs:"])
def test_a_folder_with_a_misleading_name_is_reached_through_a_dot(home, folder):
    write_motion(MOTION, local_path(local_path(f"./{folder}") / "a.npy"))
    assert (os.listdir(), os.listdir(home)) == ([folder], [])
    for root in (".", f"./{folder}"):
        (entry,) = list_files(root)
        assert entry.read() == Path(folder, "a.npy").read_bytes()


def test_labels_take_paths_alike(walking):
    take = walking[0].train[0].origin.file
    write_atomic("~/labels.csv", f"take,frame,label\n{take},0,left\n{take},100,right\n")
    assert {"left", "right"} <= set(with_labels(walking[0], "~/labels.csv").frame_labels)
    with pytest.raises(InputError, match="is a URL"):
        with_labels(walking[0], "gs://b/labels.csv")


def test_the_score_command_takes_paths_alike(capsys, refusal):
    pytest.importorskip("h5py")
    write_motion(MOTION, "~/clips/a.npy")
    write_samples("~/s.h5", {"walk": Samples(CLIPS, CLIPS)})
    for arguments in (["~/clips/a.npy"] * 2, ["~/clips"] * 2, ["~/s.h5"]):
        main(["score", *arguments])
        assert "Frames: 8" in capsys.readouterr().out
    for arguments in (["gs://b/s.h5"], ["~/clips", "gs://b/c"], ["gs://b/c.zip", "~/clips"]):
        assert "is a URL" in refusal(main, "score", *arguments)
