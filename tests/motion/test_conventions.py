"""The guesses of a motion's names, unit and up axis."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.walkers import Y_TO_Z, markers, resized, turned, walker
from vtln.formats.amass import SKELETONS
from vtln.formats.motions import read_motion
from vtln.motion.anatomy import up_axis, up_beside
from vtln.motion.parts import find_names
from vtln.motion.records import Motion, Source
from vtln.motion.units import guessed_scale, guessed_unit
from vtln.representations.points import fit_point_representation

Y, Z = (1, 1), (2, 1)
WALK = walker()


def test_an_exact_name_comes_before_one_without_its_namespace():
    names = ["B:hip", "A:hip", "box_left_side", "rig7:Knee", "toe"]
    wanted = ["A:hip", "C:hip", "box:left side", "rig:knee", "heel"]
    assert find_names(wanted, names) == [1, 0, 2, 3, None]


@pytest.mark.parametrize(("factor", "unit"), [(0.01, "m"), (0.6, "cm"), (10, "mm"), (0.15, None)])
def test_a_unit_is_guessed_only_if_it_gives_a_persons_size(factor, unit):
    motion = resized(WALK, factor)
    assert guessed_unit(motion) == guessed_unit(markers(motion)) == unit


@pytest.mark.parametrize(
    ("ratio", "scale"),
    [(1.3, 1), (2.5, 1), (3.6, 1), (2.54, 2.54), (9, 10), (37, 1 / 0.0254), (60, 100), (1800, 1e3)],
)
def test_a_change_of_unit_is_told_from_a_child_beside_an_adult(ratio, scale):
    assert guessed_scale(1, ratio) == pytest.approx(scale)
    assert guessed_scale(ratio, 1) == pytest.approx(1 / scale)


@pytest.mark.parametrize("kind", [lambda motion: motion, markers])
@pytest.mark.parametrize("frames", [5, 100])
def test_an_upright_body_shows_its_up_beside_any_others(kind, frames):
    for others in (Y, Z):
        assert up_beside(kind(WALK[:frames]), others) == Y
        assert up_beside(kind(turned(WALK[:frames], Y_TO_Z)), others) == Z


@pytest.mark.parametrize("kind", [lambda motion: motion, markers])
@pytest.mark.parametrize("speed", [0, 2])
def test_one_who_lies_or_crawls_is_not_stood_up(kind, speed):
    lying = turned(walker(pace=0), Y_TO_Z)
    lying.translations[:, 0] = np.outer(np.arange(100), [0, 0, speed]) + np.array([0, 18, 0])
    assert up_beside(kind(lying), Y) == Y


def test_the_users_word_beats_the_poses_which_beat_the_formats_custom():
    assert up_axis([markers(WALK, usual_up=Z)]) == Y
    assert up_axis([markers(WALK, usual_up=Y, up=Z)]) == Z
    assert up_beside(replace(WALK, source=Source(up=Z)), Y) == Z


def smpl(degrees, start, velocity):
    """A body without bones, in metres, whose root is turned about x and then about z."""
    rotations, translations = np.zeros((2, 50, 24, 3))
    rotations[:, 0] = Rotation.from_euler("xz", degrees, degrees=True).as_rotvec()
    translations[:, 0] = start + np.outer(np.arange(50) / 25, velocity)
    return Motion(SKELETONS[72], 25.0, rotations, translations)


@pytest.mark.parametrize(
    ("motion", "up"),
    [
        (smpl([90, 0], [0, 0, 0.9], [0, -1, 0]), Z),  # A walk.
        (smpl([180, 180], [0, 0, 0.45], [0, 0.4, 0]), Z),  # A crawl along y.
        (smpl([180, 90], [0, 0, 0.45], [0.4, 0, 0]), Z),  # A crawl along x.
        (smpl([0, 0], [0, 1, 0.1], [0, 0, 0]), Z),  # Lying on the back.
        (smpl([0, 0], [0, 0.9, 0], [0, 0, 1]), Y),  # A walk with y up.
        (smpl([0, 0], [0, 1.1, 0], [0, 0, 0]), Y),  # Standing with y up.
    ],
)
def test_amass_has_z_up_unless_the_evidence_is_clear(motion, up):
    assert up_axis([motion]) == up_beside(motion, Z) == up


@pytest.mark.slow
def test_real_markers_of_half_a_body_and_a_box_have_z_up_and_do_not_mirror(real_data, tmp_path):
    with zipfile.ZipFile(real_data / "data/captures.zip") as archive:
        motion = read_motion(archive.extract("markers/markers.trc", tmp_path))
    assert up_axis([motion]) == Z
    assert not fit_point_representation([motion]).is_symmetric
