import errno
import os
import zipfile

import pytest

from vtln.errors import InputError
from vtln.formats import archive, files
from vtln.formats.archive import list_files
from vtln.formats.files import read_bytes, write_atomic


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_is_replaced_only_on_request(tmp_path, monkeypatch, has_links):
    if not has_links:
        monkeypatch.setattr(os, "link", failing(errno.EPERM))
    path = tmp_path / "new" / "a.txt"
    write_atomic(path, "é")
    with pytest.raises(InputError, match="already exists"):
        write_atomic(path, "b")
    assert read_bytes(path) == "é".encode()
    write_atomic(path, b"c", overwrite=True)
    assert read_bytes(path) == b"c"
    assert os.listdir(path.parent) == ["a.txt"]


def test_permissions_are_those_of_any_new_file(tmp_path):
    write_atomic(tmp_path / "a", "")
    (tmp_path / "b").touch()
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "b").stat().st_mode


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    write_atomic(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(InputError, match="No space"):
        write_atomic(tmp_path / "a", "new", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_unusable_paths(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("four")
    monkeypatch.setattr(files, "MAX_BYTES", 3)
    for name, cause in [("a", "over the limit"), ("b", "no such file"), ("", "is a folder")]:
        with pytest.raises(InputError, match=cause):
            read_bytes(tmp_path / name)
    for name, cause in [("", "is a folder"), ("a/b", "cannot write")]:
        with pytest.raises(InputError, match=cause):
            write_atomic(tmp_path / name, "", overwrite=True)


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as file:
        for name, text in members.items():
            file.writestr(name, text)
    return path


def test_a_folder_and_its_zip_list_alike(tmp_path):
    members = {"walk/歩.bvh": "1", "a.txt": "2", "__MACOSX/a.txt": "", "walk/._b": "", ".x/c": ""}
    for name, text in members.items():
        write_atomic(tmp_path / "clips" / name, text)
    (tmp_path / "clips/walk/loop").symlink_to(tmp_path / "clips")
    for path in tmp_path / "clips", zipped(tmp_path / "clips.ZIP", members):
        listed = [(entry.name, entry.read()) for entry in list_files(path)]
        assert listed == [("a.txt", b"2"), ("walk/歩.bvh", b"1")]


@pytest.mark.parametrize("name", ["../a", "/a", "b/../../a", "..\\a", "C:\\a"])
def test_members_stay_inside(tmp_path, name):
    with pytest.raises(InputError, match="outside"):
        list_files(zipped(tmp_path / "a.zip", {name: ""}))


def test_unusable_zips(tmp_path, monkeypatch):
    path = zipped(tmp_path / "a.zip", {"a": "contents"})
    data = path.read_bytes()
    flags = data.index(b"PK\1\2") + 8
    for changed, cause in [
        (data[:-30], "not a complete zip"),
        (data.replace(b"contents", b"Contents"), "damaged"),
        (data[:flags] + b"\1" + data[flags + 1 :], "encrypted"),
        (data[: flags + 16] + b"\0\0\0\x7f" + data[flags + 20 :], "over the limit"),
    ]:
        path.write_bytes(changed)
        with pytest.raises(InputError, match=cause):
            list_files(path)[0].read()
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 1)
    with pytest.raises(InputError, match="unpacks to over"):
        list_files(path)
