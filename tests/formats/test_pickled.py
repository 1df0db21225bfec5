import io
import os
import pickle
import zipfile

import numpy as np
import pytest

from vtln.errors import InputError
from vtln.formats import files
from vtln.formats.pickled import parse_nested_arrays

POINTS = np.arange(24.0).reshape(2, 4, 3)


class Calls:
    """Unpickling this calls the function."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


def saved(value):
    file = io.BytesIO()
    np.savez_compressed(file, takes=value)
    return file.getvalue()


def with_pickle(content):
    member, file = io.BytesIO(), io.BytesIO()
    np.lib.format.write_array_header_1_0(member, dict(descr="|O", fortran_order=False, shape=()))
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("takes.npy", member.getvalue() + content)
    return file.getvalue()


def parse(data):
    return parse_nested_arrays(data, "a.npz", "takes")


def test_arrays_come_back_in_any_layout_and_precision():
    arrays = {"c": POINTS, "f": np.asfortranarray(POINTS, "f4"), "big": POINTS.astype(">f4")}
    found = parse(saved({"S1": arrays, "S2": {}}))
    assert found["S2"] == {} and list(found["S1"]) == list(arrays)
    for array in found["S1"].values():
        np.testing.assert_array_equal(array, POINTS)
    assert parse_nested_arrays(saved({}), "a.npz", "other") is None


def test_a_hostile_pickle_is_refused_and_runs_nothing(tmp_path):
    mark = tmp_path / "mark"
    for call in (Calls(os.mkdir, str(mark)), Calls(np.save, str(mark), [1])):
        with pytest.raises(InputError, match=r"a\.npz, array 'takes' asks to run '.*(mkdir|save)'"):
            parse(saved({"S1": {"take": call}}))
    assert not list(tmp_path.iterdir())
    # The same file does run under NumPy's own loader.
    hostile = saved({"S1": {"take": Calls(os.mkdir, str(mark))}})
    np.load(io.BytesIO(hostile), allow_pickle=True)["takes"]
    assert mark.is_dir()


@pytest.mark.parametrize(
    "value",
    [
        POINTS,
        {"S1": POINTS},
        {1: {"take": POINTS}},
        {"S1": {"take": POINTS.astype(object)}},
        {"S1": {"take": [1.0]}},
        {"S1": {"take": Calls(np.ndarray, (1,), "O", b"\1" * 8)}},  # A forged pointer.
        {"S1": {"take": Calls(np.ndarray, (2**40,))}},
    ],
)
def test_anything_but_nested_arrays_of_floats_is_refused(value):
    with pytest.raises(InputError, match="not a dictionary of dictionaries"):
        parse(saved(value))


def test_any_damage_gives_a_clear_error_or_arrays():
    whole = pickle.dumps(np.array({"S1": {"take": POINTS[0, 0]}}), 3)
    assert parse(with_pickle(whole))["S1"]["take"].tolist() == [0, 1, 2]
    for place in range(len(whole)):
        with pytest.raises(InputError):
            parse(with_pickle(whole[:place]))
        try:
            found = parse(with_pickle(whole[:place] + b"\x8e" + whole[place + 1 :]))
        except InputError as error:
            assert "\n" not in str(error)
        else:
            assert found["S1"]["take"].shape == (3,)
    with pytest.raises(InputError, match=r"not a complete \.npz"):
        parse(saved({})[:-9])


def test_sizes_are_limited(monkeypatch):
    with pytest.raises(InputError, match="too many objects"):
        parse(with_pickle(b"\x80\x03Nr\xff\xff\xff\x7f."))  # Asks for a memo of 2**31 places.
    monkeypatch.setattr(files, "MAX_BYTES", 50_000)
    shared = np.zeros(1000)
    for takes in ({"long": np.zeros(10_000)}, {str(i): shared for i in range(10)}):
        with pytest.raises(InputError, match="over the limit"):
            parse(saved({"S1": takes}))
