import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vtln.formats.archive import list_files
from vtln.formats.expmap import from_motion, to_motion
from vtln.formats.motions import parse_motion
from vtln.motion.skeletons import H36M


def test_positions_follow_the_row_vector_equations():
    columns = np.random.default_rng(0).normal(size=(5, 99))
    position, frame, expected = np.zeros(3), np.eye(3), []
    for row in columns:
        local = Rotation.from_rotvec(row[3:].reshape(32, 3)).as_matrix()
        position, frame = position + row[:3] @ frame, local[0] @ frame
        positions, frames = [position], [frame]
        for joint, parent in list(enumerate(H36M.parents))[1:]:
            positions.append(H36M.offsets[joint] @ frames[parent] + positions[parent])
            frames.append(local[joint] @ frames[parent])
        expected.append(positions)
    np.testing.assert_allclose(to_motion(columns, 50).positions(), expected, atol=1e-9)


def test_dropped_steps_are_made_up_for():
    columns = np.zeros((200, 99))
    columns[:, 2], columns[:, 4] = 20.0, 0.02
    full, half = to_motion(columns, 50), to_motion(columns[::2], 25)
    np.testing.assert_allclose(half.positions(), full.positions()[1::2], atol=0.2)


@pytest.mark.parametrize(("width", "fps"), [(99, 50), (99, 25), (99, 30), (117, 120)])
@pytest.mark.parametrize("frames", [0, 1, 40])
def test_round_trip(width, fps, frames):
    columns = np.random.default_rng(1).normal(scale=0.3, size=(frames, width))
    np.testing.assert_allclose(from_motion(to_motion(columns, fps)), columns, atol=1e-10)


@pytest.mark.slow
def test_a_cmu_walker_plants_a_foot(real_data):
    entries = list_files(real_data / "data/cmu_mocap.zip")
    entry = next(e for e in entries if e.name.endswith("test/walking/walking_1.txt"))
    positions = parse_motion(entry.read(), entry.source)[1:].positions()
    speeds = np.linalg.norm(np.diff(positions, axis=0), axis=-1)
    assert np.median(speeds[:, [4, 10]].min(axis=1)) < 0.25 * np.median(speeds[:, 0])
