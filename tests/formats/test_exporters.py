"""Each exporter's table, C3D's variants, and the tables that no exporter claims."""

import warnings

import c3d as c3d_package
import numpy as np
import pytest

from tests.formats import exports
from tests.formats.captures import AMC, ASF, TRC, VICON
from tests.formats.exports import NODES, c3d, motive, mouse, plain, qualisys, sleap, walk
from tests.walkers import NAMES, points
from vtln.errors import InputError
from vtln.formats import files
from vtln.formats.motions import parse_clips, read_motion, write_motion
from vtln.formats.reading import Reading

WALK = walk()
ANGLES = WALK[:, 4] / 10
TWO = {"doe": (0, mouse()), "buck": (0, mouse(shift=700))}


def read(content, name="a.csv", **options):
    data = content.encode() if isinstance(content, str) else content
    return parse_clips(data, name, Reading(**options))[0]


def facts(motion):
    return motion.skeleton.names, motion.fps, motion.source.unit


@pytest.mark.parametrize("count", [12, 33, 39])
@pytest.mark.parametrize("clock", [False, True])
@pytest.mark.parametrize("titles", [False, True])
def test_qualisys_markers_are_points_however_many(count, clock, titles, tmp_path):
    names, markers = tuple(f"M {i}" for i in range(count)), np.tile(WALK, (1, 3, 1))[:, :count]
    motion = read(qualisys(markers, names, clock, titles), "a.tsv")
    write_motion(motion, tmp_path / "a.csv")
    for each in (motion, read_motion(tmp_path / "a.csv")):
        assert facts(each) == (names, 200, "mm")
        np.testing.assert_array_equal(each.positions(), markers)


def test_a_marker_that_qualisys_never_saw_is_a_gap():
    unseen = WALK * (np.arange(13) != 4)[:, None]
    assert read(qualisys(unseen)).missing.mean(axis=0).tolist() == list(np.arange(13) == 4)


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("body", [False, True])
def test_motive_in_both_layouts_without_rotations_and_solved_markers(labelled, body, tmp_path):
    names = tuple(f"Ann:{name}" for name in NAMES)
    motion = read(motive(WALK, names, labelled, body))
    write_motion(motion, tmp_path / "a.csv")
    for each in (motion, read_motion(tmp_path / "a.csv")):
        assert facts(each) == (("Cap",) * body + names, 100, "m")
        np.testing.assert_array_equal(each.positions()[:, body:], WALK)


def test_sleap_s_tracks_stay_apart():
    in_turn = sleap({"doe": (0, mouse(20)), "buck": (23, mouse(17, 700))})
    motion = read(in_turn)
    assert motion.source.individuals == ("doe", "buck") and motion.interpolated is None
    assert np.flatnonzero(~motion.missing[:, 0]).tolist() == list(range(20))
    assert np.flatnonzero(~motion.missing[:, 5]).tolist() == list(range(23, 40))
    np.testing.assert_array_equal(
        read(in_turn, individual="buck").positions()[..., :2], mouse(17, 700)
    )


def two_animals(kind):
    both = np.hstack([mouse(), mouse(shift=700)])
    if kind == "sleap":
        return sleap(TWO), "a.csv"
    if kind == "deeplabcut":
        return exports.deeplabcut(both, NODES * 2, owners=["doe"] * 5 + ["buck"] * 5), "a.csv"
    pytest.importorskip("h5py")
    tracks = both.reshape(40, 2, 5, 2).transpose(1, 3, 2, 0)
    names = {"track_names": np.array(list(TWO), "S"), "node_names": np.array(NODES, "S")}
    return exports.sleap_h5(tracks=tracks, **names), "a.h5"


@pytest.mark.parametrize("kind", ["sleap", "deeplabcut", "h5"])
def test_several_animals_are_named_and_one_can_be_chosen(kind, notes):
    file = two_animals(kind)
    assert read(*file).positions().shape == (40, 10, 3)
    assert "2 individuals (doe, buck)" in notes.text
    buck = read(*file, individual="buck")
    assert (buck.skeleton.names, buck.source.individuals) == (NODES, ())
    np.testing.assert_array_equal(buck.positions()[..., :2], mouse(shift=700))
    assert read(*file, individual="all").source.individuals == ()
    with pytest.raises(InputError, match="no individual 'fawn': choose from doe, buck"):
        read(*file, individual="fawn")


def test_two_people_s_markers_are_two_individuals_and_a_prop_is_none():
    names = [f"{who}:{name}" for who in ("Ann", "Bob") for name in NAMES]
    data = c3d(np.hstack([WALK, WALK + 900]), names)
    assert read(data, "a.c3d").source.individuals == ("Ann", "Bob")
    np.testing.assert_allclose(read(data, "a.c3d", individual="Bob").positions(), WALK + 900, 1e-6)
    assert read(c3d(WALK, [*names[:11], "box:a", "box:b"]), "a.c3d").source.individuals == ()


def test_an_h5_file_that_needs_pickles_gets_the_advice_to_export_csv():
    pytest.importorskip("h5py")
    with pytest.raises(InputError, match="export CSV"):
        read(exports.sleap_h5(**{"df_with_missing/table": np.zeros(3)}), "a.h5")


@pytest.mark.parametrize("name", ["a.mot", "a.sto", "a.txt"])
def test_opensim_s_tables_are_named_features(name):
    motion = read(exports.opensim(ANGLES), name)
    assert (motion.fps, motion.source.feature_names[2]) == (50, "knee_angle_r")
    np.testing.assert_array_equal(motion.features, ANGLES)


TEXTS = {
    "a.tsv": qualisys(WALK),
    "motive.csv": motive(WALK, body=True),
    "sleap.csv": sleap(TWO),
    "deeplabcut.csv": exports.deeplabcut(mouse(), owners=["a", "a", "b", "b", "single"]),
    "a.mot": exports.opensim(ANGLES),
}


def with_delimiter(text, delimiter):
    return text.replace("\t", ",").replace(",", delimiter)


SAVED = {
    "commas": lambda text: with_delimiter(text, ","),
    "tabs": lambda text: with_delimiter(text, "\t"),
    "padded": lambda text: with_delimiter(text, ",").replace("\n", ",,\n"),
    "german": lambda text: with_delimiter(text, ";").replace(".", ",").replace(",x", ".x")
    .replace(",y", ".y").replace(",score", ".score"),
    "quoted": lambda text: '"' + with_delimiter(text, '","').replace("\n", '"\n"')[:-1],
    "titled": lambda text: "Trial 3 of the study\n\n" + text,
    "windows": lambda text: text.replace("\n", "\r\n"),
    "mac": lambda text: text.replace("\n", "\r"),
}  # fmt: skip


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("way", SAVED)
def test_however_an_export_was_saved(name, way):
    usual = read(TEXTS[name], name)
    for encoding in ("utf-8-sig", "utf-16"):
        motion = read(SAVED[way](TEXTS[name]).encode(encoding), name)
        assert (facts(motion), motion.source.kind) == (facts(usual), usual.source.kind)
        assert motion.source.individuals == usual.source.individuals
        np.testing.assert_array_equal(motion.translations, usual.translations)
        np.testing.assert_array_equal(motion.features, usual.features)


@pytest.mark.parametrize("name", TEXTS)
def test_an_export_keeps_to_the_size_limit(name, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        read(TEXTS[name], name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (qualisys(WALK).replace("\tChest", ""), "found 12 names for 13 markers"),
        (qualisys(WALK).replace("3D", "2D"), "export 3D"),
        (qualisys(WALK[:, :2], NAMES[:1]), "expected 3 numbers, found 6"),
        (motive(WALK).replace("Position", "Rotation"), "no positions"),
        (motive(WALK).replace("Marker", "Bone").replace("Global", "Local"), "global coordinates"),
        (sleap(TWO).replace("buck", "doe"), "line 3: expected a new frame_idx"),
        (sleap(TWO).replace("buck", "").replace("doe", ""), "no tracks"),
        (sleap(TWO).replace("doe,39,", "doe,9999999999,"), "split"),
        ("DataType=Vec3\nendheader\ntime\ta\n0\t1,2,3\n", "flatten"),
    ],
    ids=lambda value: value[:20],
)
def test_an_export_that_cannot_be_used_says_why(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_second_table_is_left_out_and_a_damaged_row_is_not(notes):
    np.testing.assert_array_equal(read(plain(WALK) + "\nLens,X\nA,1.0\n").positions(), WALK)
    assert "line 63 on: a second table" in notes.text
    last = plain(WALK).splitlines()[-1]
    with pytest.raises(InputError, match="line 62, column 1"):
        read(plain(WALK).replace(last, "\noops" + last))


def test_a_marker_may_be_called_an_angle_and_an_angle_is_no_marker():
    names = ("Scapula_Inferior_Angle", *NAMES[1:])
    assert read(plain(WALK, names)).skeleton.names == names
    degrees = np.concatenate([30 * np.sin(WALK[:, :1] / 200), WALK[:, 1:]], axis=1)
    assert read(plain(degrees, names)).kind == "features"


@pytest.mark.parametrize("fps", [200, 250, 140, 85, 70])
def test_rounded_times_invent_no_frames(fps, notes):
    markers = walk(600)
    motion = read(plain(markers, times=[f"{i / fps:.2f}" for i in range(600)]))
    assert motion.fps == fps and "uneven" not in notes.text
    np.testing.assert_array_equal(motion.positions(), markers)


def test_frames_that_are_skipped_among_rounded_times_are_still_a_gap():
    for fps, lost in ((200, range(100, 160)), (100, [17, 30, 100, 101, 350, 420, 433])):
        kept = np.delete(np.arange(600), lost)
        motion = read(plain(walk(600)[kept], times=(kept / fps).round(2)), max_gap=0)
        assert motion.fps == pytest.approx(fps, 0.005)
        assert motion.missing[:, 0].sum() == pytest.approx(len(lost), abs=fps // 200)


@pytest.mark.parametrize(("first", "second"), [(100, 50), (60, 100), (100, 120)])
def test_a_rate_that_changes_is_resampled(first, second, notes):
    times = np.r_[np.arange(first) / first, 1 + np.arange(second) / second].round(6)
    motion = read(exports.text([["time", "a"], *np.transpose([times, np.sin(times)])]))
    assert motion.fps == max(first, second) and motion.interpolated is None
    expected = np.sin(np.arange(len(motion)) / motion.fps)
    np.testing.assert_allclose(motion.features[:, 0], expected, atol=1e-4)
    assert "resampled" in notes.text


def test_a_stated_unit_is_found_behind_double_tabs_and_for_each_point():
    assert read(TRC.replace("100.00\t100.00\t3", "100\t\t100\t\t3"), "a.trc").source.unit == "mm"
    assert read(c3d(WALK, POINT_UNITS=["mm"] * 13), "a.c3d").source.unit == "mm"


@pytest.mark.parametrize("processor", ["intel", "dec", "mips"])
@pytest.mark.parametrize("scale", [-1.0, 0.5])
def test_c3d_from_any_processor_beside_analog_channels_with_one_scale(processor, scale):
    gappy = WALK.copy()
    gappy[7, 2] = np.nan
    data = c3d(gappy, scale=scale, processor=processor, analog=3, ANALOG_SCALE=1.0)
    motion = read(data, "a.c3d", max_gap=0)
    assert facts(motion) == (NAMES, 25, "mm")
    assert np.argwhere(motion.missing).tolist() == [[7, 2]]
    np.testing.assert_allclose(motion.positions()[8:], WALK[8:], atol=0.26)


@pytest.mark.parametrize(
    ("frames", "options"),
    [
        (70_000, {"POINT_FRAMES": [65535]}),
        (70_000, {"first": 1001, "POINT_LONG_FRAMES": 70_000.0}),
        (70_000, {"TRIAL_ACTUAL_START_FIELD": [1, 0], "TRIAL_ACTUAL_END_FIELD": [4464, 1]}),
        (65_535, {}),
        (100, {"first": 0, "POINT_FRAMES": [100]}),
        (100, {"first": 50, "POINT_FRAMES": [101]}),
    ],
)
def test_c3d_has_all_its_frames_and_no_padding(frames, options):
    line = np.arange(1.0, frames + 1)[:, None, None] + np.zeros(3)
    np.testing.assert_array_equal(read(c3d(line, ["a"], **options), "a.c3d").positions(), line)


def test_a_truncated_c3d_file_says_so(notes):
    assert len(read(c3d(WALK)[: 1536 + 208 * 30], "a.c3d")) == 30
    assert "says it has 60 frames, but holds 30" in notes.text


def test_the_outputs_of_type_groups_are_no_markers():
    groups = {"POINT_TYPE_GROUPS": ["MODELED", "MODEL"], "POINT_MODELED": list(NAMES[:2])}
    assert read(c3d(WALK, **groups), "a.c3d").skeleton.names == NAMES[2:]


def test_unlabelled_points_are_left_out_unless_there_are_no_others():
    assert read(VICON.replace("L Knee", "*1")).skeleton.names == ("R Knee",)
    assert read(motive(WALK, ["Unlabeled 1001", *NAMES[1:]])).skeleton.names == NAMES[1:]
    stars = [f"*{i}" for i in range(13)]
    for motion in (read(c3d(WALK, stars), "a.c3d"), read(plain(WALK, stars))):
        assert motion.positions().shape == WALK.shape and not motion.source.has_names


@pytest.mark.parametrize(("frames", "count"), [(60, 13), (3, 300), (70_000, 1)])
def test_written_c3d_reads_back(tmp_path, frames, count):
    line = np.arange(frames)[:, None, None] + 1.5 * np.arange(count * 3).reshape(-1, 3) + 1
    motion = points(line, [f"Füß {i}" for i in range(count)], unit="cm")
    write_motion(motion, tmp_path / "a.c3d")
    back = read_motion(tmp_path / "a.c3d")
    assert facts(back) == facts(motion)
    np.testing.assert_array_equal(back.positions(), line)


def test_another_reader_finds_the_points_and_gaps_of_written_c3d(tmp_path):
    gappy = WALK.copy()
    gappy[20:40, 12] = np.nan
    write_motion(read(plain(gappy), unit="mm"), tmp_path / "a.c3d")
    with (tmp_path / "a.c3d").open("rb") as file, warnings.catch_warnings(action="ignore"):
        table = np.array([frame for _, frame, _ in c3d_package.Reader(file).read_frames()])
    np.testing.assert_allclose(np.where(table[..., 3:4] < 0, np.nan, table[..., :3]), gappy, 1e-6)


def test_written_trc_suits_opensim(tmp_path):
    gappy = WALK.copy()
    gappy[20:40, 12] = np.nan
    write_motion(read(plain(gappy), unit="in"), tmp_path / "a.trc")
    lines = (tmp_path / "a.trc").read_text().splitlines()
    # OpenSim drops one empty cell at a row's end.
    assert {len(line.removesuffix("\t").split("\t")) for line in lines[6:]} == {41}
    back = read_motion(tmp_path / "a.trc")
    assert back.source.unit == "mm"
    np.testing.assert_allclose(back.positions()[:20], 25.4 * WALK[:20])
    write_motion(read(plain(WALK / 40)), tmp_path / "b.trc")
    assert read_motion(tmp_path / "b.trc").source.unit == "cm"


def test_an_asf_root_s_orientation_turns_the_rest_pose_and_commas_are_spaces(tmp_path):
    asf = ASF.replace("orientation 0 0 0", "orientation 0,0,90").replace("0 -1 0", "0,-1,0")
    (tmp_path / "a.asf").write_text(asf.replace("dof rx rz", "dof rx,rz"))
    (tmp_path / "a.amc").write_text(AMC.replace("thigh 90 90", "thigh 0 0"))
    # The thigh hangs along -y, and so lies along x. Then 90 degrees about x and y take it to -z.
    expected = [[3.5, 2, 3], [0, 0, -2]]
    np.testing.assert_allclose(
        read_motion(tmp_path / "a.amc").positions()[:, 2], expected, atol=1e-9
    )


def test_amass_may_call_its_rate_fps(tmp_path):
    np.savez(tmp_path / "a.npz", poses=np.zeros((3, 72)), trans=np.zeros((3, 3)), fps=30)
    assert read_motion(tmp_path / "a.npz").fps == 30
