import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vtln.formats.motions import read_motion
from vtln.motion.anatomy import partners, sides, up_axis
from vtln.motion.records import Motion, Skeleton
from vtln.motion.skeletons import CMU, H36M

TWINS = [
    ("LeftArm", "RightArm"),
    ("lFoot", "rFoot"),
    ("L_Hand", "R_Hand"),
    ("Toe_L", "Toe_R"),
    ("LHipJoint", "RHipJoint"),
    ("mixamorig:LeftLeg", "mixamorig:RightLeg"),
    ("Bip01_L_Hand", "Bip01_R_Hand"),
    ("Bip01 L Calf", "Bip01 R Calf"),
    ("left_hip", "right_hip"),
    ("hand.L", "hand.R"),
    ("lfemur", "rfemur"),
    ("LKNE", "RKNE"),
    ("leftwrist", "rightwrist"),
    ("ElbowLeft", "ElbowRight"),
    ("BN_Ear_L_01", "BN_Ear_R_01"),
]
CENTRE = ["LowerBack", "Root", "Ribs", "Leg", "lowerneck", "root", "Tail", "Upright", "rig_L:Head"]


@pytest.mark.parametrize("twins", TWINS)
def test_exporters_habits(twins):
    names = [*twins, *CENTRE]
    assert sides(names) == (-1, 1, *[0] * len(CENTRE))
    assert partners(names) == (1, 0, *range(2, len(names)))


@pytest.mark.parametrize("skeleton", [H36M, CMU])
def test_partners_have_mirrored_offsets(skeleton):
    offsets = np.array(skeleton.offsets)
    mirrored = offsets[list(partners(skeleton.names))] * [-1, 1, 1]
    assert np.abs(mirrored - offsets).max() < 0.1 * np.abs(offsets).max()


@pytest.mark.parametrize("names", [["Hips", "LeftLeg"], ["a", "b"], ["L_a", "L_a", "R_a"], []])
def test_no_partners_unless_sides_pair_up(names):
    assert partners(names) is None


def test_names_that_differ_only_in_punctuation_pair_in_order():
    assert partners(["__Eye_L", "Eye_L", "__Eye_R", "Eye_R"]) == (2, 3, 0, 1)


@pytest.mark.slow
def test_real_files(real_data, tmp_path):
    with zipfile.ZipFile(real_data / "data/bvh/files.zip") as archive:
        archive.extractall(tmp_path)
    motions = {path.stem: read_motion(path) for path in tmp_path.glob("*.bvh")}
    ups = {name: up for name, motion in motions.items() if (up := up_axis([motion])) != (1, 1)}
    assert ups == {"makehuman_walk1": (2, 1), "mixed_orders_60j": (2, 1)}
    lopsided = [name for name, motion in motions.items() if not partners(motion.skeleton.names)]
    assert lopsided == ["rotation_first_root"]


def test_a_lone_limb_keeps_its_side():
    assert sides(["Hips", "LeftLeg"]) == (0, -1)


def nameless(parents, offsets):
    return Skeleton(tuple(map(str, range(len(parents)))), parents, offsets, ((),) * len(parents))


DOG = nameless(
    (-1, 0, 1, 0, 0, 4, 0, 6, 1, 8, 1, 10),
    (
        (0, 0, 0),
        (0, 0, 6),
        (0, 1, 2),
        (0, 0, -3),
        *[(1, -2, 0), (0, -2, 0), (-1, -2, 0), (0, -2, 0)] * 2,
    ),
)


def travelling(skeleton, turn, unit, speed):
    translations = np.tile(np.array(skeleton.offsets, float), (30, 1, 1))
    translations[:, 0, 2] = speed * np.abs(translations).max() * np.arange(30)
    translations[:, 0] = turn.apply(translations[:, 0])
    rotations = np.zeros_like(translations)
    rotations[:, 0] = turn.as_rotvec()
    return Motion(skeleton, 25, rotations, translations * unit)


@pytest.mark.parametrize("skeleton", [nameless(CMU.parents, CMU.offsets), DOG])
@pytest.mark.parametrize(("degrees", "up"), [(0, (1, 1)), (90, (2, 1)), (180, (1, -1))])
@pytest.mark.parametrize(("unit", "speed"), [(1e-3, 0), (1e3, 0.2)])
def test_up_axis(skeleton, degrees, up, unit, speed):
    turn = Rotation.from_euler("x", degrees, degrees=True)
    assert up_axis([travelling(skeleton, turn, unit, speed)]) == up


@pytest.mark.parametrize(("degrees", "up"), [(0, (1, 1)), (90, (2, 1))])
def test_up_axis_of_bare_points(degrees, up):
    points = travelling(H36M, Rotation.from_euler("x", degrees, degrees=True), 1, 0).positions()
    cloud = replace(H36M, parents=(-1,) * 32)
    assert up_axis([Motion(cloud, 25, np.zeros_like(points), points)]) == up


def test_up_is_y_without_evidence():
    assert up_axis([]) == up_axis([travelling(DOG, Rotation.identity(), 1, 0)[:0]]) == (1, 1)
