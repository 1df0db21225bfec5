import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats import exports
from tests.formats.captures import AMC, ASF, TRC, VICON, c3d_bytes
from vtln.errors import InputError
from vtln.formats.arrays import npy_bytes
from vtln.formats.bvh.writer import bvh_text
from vtln.formats.expmap import to_motion
from vtln.formats.forms import continuing
from vtln.formats.motions import motion_files, parse_clips, parse_motion, read_motion, write_motion
from vtln.formats.reading import Reading
from vtln.formats.samples import HAS_H5PY

NUMBERS = np.random.default_rng(0).normal(scale=0.3, size=(4, 156))


def npz_bytes(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


FEW = exports.walk(5)[:, :2]
AMASS = npz_bytes(poses=NUMBERS, trans=NUMBERS[:, :3], mocap_frame_rate=60, notes=np.array([{}]))
FILES = {
    "a.bvh": bvh_text(to_motion(NUMBERS[:2, :99], 50)).encode(),
    "a.csv": b'x;y;z\n1,5;2;3\n"4";5;6\n',
    "a.txt": b"1.5 2 3\n4 5e-1 6\n",
    "a.npy": npy_bytes(NUMBERS[:2, :3]),
    "a.npz": npz_bytes(poses=np.zeros((2, 156)), mocap_framerate=60, betas=np.ones(3)),
    "keypoints.csv": b"time,a_x,a_y,a_c,b_x,b_y,who\n0,1,2,1,3,4,x\n.1,,,0,5,6,x\n.3,7,8,1,9,9,y\n",
    "vicon.csv": VICON.encode(),
    "a.trc": TRC.encode(),
    "a.c3d": c3d_bytes(),
    "a.amc": AMC.encode(),
    "a.asf": ASF.encode(),
    "qualisys.tsv": exports.qualisys(FEW, "ab", clock=True, titles=True).encode(),
    "motive.csv": exports.motive(exports.walk(5)[:, :3], "abc", body=True).encode(),
    "sleap.csv": exports.sleap({"a": (0, exports.mouse(3)), "b": (1, exports.mouse(3))}).encode(),
    "deeplabcut.csv": exports.deeplabcut(FEW[..., :2], ["n", "n"], owners=["a", "b"]).encode(),
    "a.mot": exports.opensim(FEW[:, 0]).encode(),
    "dec.c3d": exports.c3d(FEW, "ab", processor="dec", POINT_FRAMES=[5], POINT_RATE=25.0),
}
if HAS_H5PY:
    FILES["a.h5"] = exports.sleap_h5(tracks=FEW.T[None, :2], node_names=np.array(["a", "b"], "S"))


@pytest.mark.parametrize("name", ["a.BVH", "a.txt", "a.csv", "a.tsv", "a.npy"])
@pytest.mark.parametrize(("width", "fps"), [(99, 50), (117, 120)])
def test_benchmark_motion_keeps_its_positions(tmp_path, name, width, fps):
    motion = to_motion(NUMBERS[:, :width], fps)
    write_motion(motion, tmp_path / name)
    back = read_motion(tmp_path / name, fps if name == "a.npy" else None)
    assert back.fps == fps
    np.testing.assert_allclose(back.positions(), motion.positions(), atol=1e-4)
    with pytest.raises(InputError, match="already exists"):
        write_motion(motion, tmp_path / name)


@pytest.mark.parametrize("name", ["a.npy", "a.csv"])
def test_features_come_back_exactly(tmp_path, name):
    array = np.asfortranarray(NUMBERS.astype(">f4"))
    write_motion(parse_motion(npy_bytes(array), "a.npy", Reading(30)), tmp_path / name)
    back = read_motion(tmp_path / name, 30)
    np.testing.assert_array_equal(back.features, array)
    assert back.rotations.shape == (4, 0, 3)
    with pytest.raises(InputError, match="--fps"):
        read_motion(tmp_path / name)


def test_amass_round_trip(tmp_path):
    motion = parse_motion(AMASS, "a.npz")
    names, parents = motion.skeleton.names, motion.skeleton.parents
    assert (motion.fps, names[22], names[51]) == (60, "left_index1", "right_thumb3")
    assert parents[:13] == (-1, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9)
    assert parents[13:26] == (9, 9, 12, 13, 14, 16, 17, 18, 19, 20, 22, 23, 20)
    write_motion(motion, tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as arrays:
        np.testing.assert_array_equal(arrays["poses"], NUMBERS)
        np.testing.assert_array_equal(arrays["trans"], NUMBERS[:, :3])


def test_transl_is_the_path_unless_it_is_ignored(notes):
    data = npz_bytes(poses=NUMBERS, transl=NUMBERS[:, :3], mocap_frame_rate=60)
    motion = parse_motion(data, "a.npz")
    np.testing.assert_array_equal(motion.translations[:, 0], NUMBERS[:, :3])
    assert (motion.source.usual_up, motion.source.unit) == ((2, 1), "m")
    assert not parse_motion(data, "a.npz", Reading(ignore="transl")).translations.any()
    parse_motion(npz_bytes(poses=NUMBERS), "a.npz", Reading(60))
    assert "stays in place" in notes.text


def test_an_amass_forecast_has_the_other_arrays_of_its_past(tmp_path):
    body = {"betas": np.arange(4.0), "gender": np.array("male"), "mocap_frame_rate": np.array(60)}
    by_frame = {"dmpls": NUMBERS[:, :8], "pose_body": NUMBERS[:, 3:66], "marker_data": NUMBERS}
    data = npz_bytes(poses=NUMBERS, notes=np.array([{}]), **body, **by_frame)
    past = parse_motion(data, "a.npz")[:3]
    future = replace(past, rotations=-past.rotations, source=None)[:2]
    write_motion(continuing(past, future), tmp_path / "a.npz")
    with np.load(tmp_path / "a.npz") as arrays:
        assert set(arrays) == {*body, "poses", "trans", "mocap_framerate", "dmpls", "pose_body"}
        np.testing.assert_equal({name: arrays[name] for name in body}, body)
        np.testing.assert_array_equal(arrays["pose_body"], -NUMBERS[:2, 3:66])
        np.testing.assert_array_equal(arrays["dmpls"], NUMBERS[[2, 2], :8])
    write_motion(future, tmp_path / "bare.npz")
    with np.load(tmp_path / "bare.npz") as arrays:
        assert (arrays["betas"].tolist(), str(arrays["gender"])) == ([0] * 16, "neutral")


@pytest.mark.parametrize("width", [2, 4])
def test_a_doubtful_shape_is_warned_of_and_the_axes_can_be_named(width, notes, tmp_path):
    array = NUMBERS[:, : 5 * width].reshape(4, 5, width)
    assert len(parse_clips(npy_bytes(array), "a.npy", Reading())) == 4
    assert "as [clips, frames, values]; if that is wrong, add --axes frames,joints," in notes.text
    reading = Reading(30, axes="values,frames,joints")
    (named,) = parse_clips(npy_bytes(array.transpose(2, 0, 1)), "a.npy", reading)
    for motion in (named, parse_motion(npy_bytes(array), "a.npy", Reading(30))):
        assert (motion.kind == "points") == (width == 2)
        write_motion(motion, tmp_path / "a.npy", overwrite=True)
        np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), array)


def test_a_folder_s_statistics_are_skipped_with_a_note(tmp_path, notes):
    for name in ("Mean.npy", "Std.npy", "t2m_mean.npy"):
        np.save(tmp_path / name, NUMBERS[0])
    for name in ("walk.npy", "walk_mean.npy"):
        np.save(tmp_path / name, NUMBERS)
    assert [entry.name for entry in motion_files(tmp_path)] == ["walk.npy", "walk_mean.npy"]
    assert "skipped Mean.npy, Std.npy, t2m_mean.npy" in notes.text


def test_a_folder_s_markers_go_before_its_tables_unless_those_are_described(tmp_path):
    for name in ("a.c3d", "a.trc", "a.csv"):
        (tmp_path / name).touch()
    assert motion_files(tmp_path)[0].name == "a.c3d"
    assert motion_files(tmp_path, reading=Reading(columns="plain"))[0].name == "a.csv"


@pytest.mark.parametrize(
    ("written", "fps", "exact"),
    [
        ("0.0083", 120, 120.48),
        ("0.0167", 60, 59.88),
        ("0.0166", 60, 60.24),
        ("0.033", 30, 30.3),
        ("0.008", 125, 125),
        ("0.03", 33.33, 33.33),
        ("0.016683", 59.94, 59.94),
    ],
)
def test_a_frame_time_of_few_digits_is_a_usual_rate(written, fps, exact):
    data = FILES["a.bvh"].replace(b"Time: 0.020000", f"Time: {written}".encode())
    assert round(parse_motion(data, "a.bvh").fps, 2) == fps
    assert round(parse_motion(data, "a.bvh", Reading(exact_rate=True)).fps, 2) == exact


@pytest.mark.slow
def test_the_amass_sample(real_data):
    motion = read_motion(real_data / "data/amass_sample.npz")
    assert (motion.rotations.shape, motion.fps) == ((601, 52, 3), 120)


def claiming(shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + bytes(64)


@pytest.mark.parametrize(
    ("name", "data", "fps", "message"),
    [
        ("a.npy", claiming((10**12, 99)), 30, "shorter than its header"),
        ("a.npy", claiming((10**18, 0)), 30, "over the limit"),
        ("a.npy", npy_bytes(np.array([[0, np.inf]])), 30, r"inf at index \[0, 1\]"),
        ("a.npy", npy_bytes(np.full((2, 2), np.nan)), 30, "nothing but gaps"),
        ("a.npy", npy_bytes(np.zeros((2, 3, 5))), 30, r"shape \[2, 3, 5\]"),
        ("a.npy", FILES["a.npy"], 0, "no frame rate"),
        ("a.npz", npz_bytes(poses=np.array([{}])), 30, "pickled"),
        ("a.npz", npz_bytes(betas=NUMBERS), 30, "no array 'poses'"),
        ("a.npz", npz_bytes(poses=NUMBERS), None, "mocap_framerate"),
        ("a.fbx", b"", None, "not a known motion format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files(tmp_path, name, data, fps, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_motion(tmp_path / name, fps)


def test_a_format_refuses_what_it_cannot_hold(tmp_path):
    walk, amass = to_motion(NUMBERS[:, :99], 50), parse_motion(AMASS, "a.npz")
    points = parse_motion(npy_bytes(walk.positions()), "a.npy", Reading(50))
    broken = replace(walk, rotations=walk.rotations * np.nan)
    for motion, names in [
        (walk, ["a.npz", "a"]),
        (amass, ["a.bvh", "a.npy", "a.txt"]),
        (points, ["a.bvh", "a.amc"]),
        (broken, ["a.bvh"]),
    ]:
        for name in names:
            with pytest.raises(InputError, match=name):
                write_motion(motion, tmp_path / name)
    assert not list(tmp_path.iterdir())


PIECES = [
    b"",
    b"{",
    b"}",
    b"\n",
    b",",
    b";",
    b'"',
    b"-",
    b"nan",
    b"9" * 30,
    b"e999",
    b"ROOT ",
    b" ",
]
EDITS = st.tuples(st.integers(0, 999), st.integers(0, 9), st.sampled_from(PIECES) | st.binary())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mutated")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_a_mutated_file_is_a_motion_or_our_error(folder, name, edits):
    data = FILES[name]
    for thousandths, length, piece in edits:
        start = len(data) * thousandths // 1000
        data = data[:start] + piece + data[start + length :]
    if name in ("a.asf", "a.amc"):
        (folder / "a.asf").write_bytes(data if name == "a.asf" else FILES["a.asf"])
        name, data = "a.amc", FILES["a.amc"] if name == "a.asf" else data
    try:
        motion = parse_motion(data, str(folder / name), Reading(30))
    except InputError as error:
        assert str(folder) in str(error) and "\n" not in str(error)
    else:
        arrays = (motion.rotations, motion.translations, motion.features)
        assert all(np.isfinite(array).all() for array in arrays if array is not None)


@pytest.mark.slow
def test_reading_loads_neither_jax_nor_h5py():
    code = "import sys, vtln.formats.motions; print({'jax', 'h5py'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
