"""Between a BVH file's channel values and a Motion's rotations and translations."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from vtln.motion.records import POSITIONS, ROTATIONS, JointVectors, Skeleton
from vtln.motion.rotations import to_matrix

ChannelValues = Float[np.ndarray, "frames channels"]

# Converting this many at a time keeps the intermediate arrays in the processor's cache.
_BLOCK_ROTATIONS = 4096


def from_channels(skeleton: Skeleton, values: ChannelValues) -> tuple[JointVectors, JointVectors]:
    """Rotation vectors and translations. A position channel replaces its axis of the offset."""
    translations = np.tile(np.array(skeleton.offsets, dtype=np.float64), (len(values), 1, 1))
    for column, joint, axis in _columns(skeleton, POSITIONS):
        translations[:, joint, axis] = values[:, column]
    rotations = np.zeros(translations.shape)
    for axes, joints, columns in _rotation_groups(skeleton):
        step = max(_BLOCK_ROTATIONS // len(joints), 1)
        for start in range(0, len(values), step):
            frames = slice(start, start + step)
            rotations[frames, joints] = _from_euler(axes, values[frames, columns] * (np.pi / 180))
    return rotations, translations


def to_channels(
    skeleton: Skeleton, rotations: JointVectors, translations: JointVectors
) -> ChannelValues:
    """Channel values whose angles are continuous in time. What has no channel is left out."""
    values = np.zeros((len(rotations), sum(map(len, skeleton.channels))))
    for column, joint, axis in _columns(skeleton, POSITIONS):
        values[:, column] = translations[:, joint, axis]
    for axes, joints, columns in _rotation_groups(skeleton) if len(values) else ():
        to_euler = _to_three_angles if len(axes) == 3 else _to_fewer_angles
        angles = to_euler(axes, rotations[:, joints].astype(np.float64))
        values[:, columns] = np.degrees(np.unwrap(angles, axis=0))
    return values


def _columns(skeleton: Skeleton, kind: tuple[str, ...]) -> Iterator[tuple[int, int, int]]:
    """The column, joint and axis of each channel of this kind."""
    channels = [(joint, name) for joint, names in enumerate(skeleton.channels) for name in names]
    for column, (joint, name) in enumerate(channels):
        if name in kind:
            yield column, joint, kind.index(name)


def _rotation_groups(skeleton: Skeleton) -> list[tuple[tuple[int, ...], list[int], np.ndarray]]:
    """Each rotation order, with the joints that use it and their columns `[joints, axes]`."""
    columns: dict[int, dict[int, int]] = defaultdict(dict)
    for column, joint, axis in _columns(skeleton, ROTATIONS):
        columns[joint][axis] = column
    groups = defaultdict(list)
    for joint, by_axis in columns.items():
        groups[tuple(by_axis)].append(joint)
    return [
        (axes, joints, np.array([list(columns[joint].values()) for joint in joints]))
        for axes, joints in groups.items()
    ]


def _from_euler(
    axes: tuple[int, ...], angles: Float[np.ndarray, "frames joints axes"]
) -> JointVectors:
    """A product of one-axis quaternions, on whole arrays for speed."""
    # A quaternion's length does not matter, so (1, tan) stands for (cos, sin).
    tangents = np.tan(np.moveaxis(angles, -1, 0) / 2, order="C")
    w, v = np.ones(tangents.shape[1:]), [np.zeros(tangents.shape[1:])] * 3
    v[axes[0]] = tangents[0]
    for i, tan in zip(axes[1:], tangents[1:], strict=True):
        j, k = (i + 1) % 3, (i + 2) % 3
        w, v[i] = w - v[i] * tan, v[i] + w * tan
        v[j], v[k] = v[j] + v[k] * tan, v[k] - v[j] * tan
    sine = np.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2)
    scale = np.copysign(2 * np.arctan2(sine, np.abs(w)), w) / np.maximum(sine, 1e-300)
    return np.stack(v, axis=-1) * scale[..., None]


def _to_three_angles(axes: tuple[int, ...], rotations: JointVectors) -> JointVectors:
    order = "".join("XYZ"[axis] for axis in axes)
    flat = Rotation.from_rotvec(rotations.reshape(-1, 3)).as_euler(order, suppress_warnings=True)
    angles = flat.reshape(rotations.shape)

    # In gimbal lock the first and last axes coincide: let the last angle keep its value.
    locked = np.abs(np.cos(angles[..., 1])) < 1e-7
    if locked.any():
        latest = np.maximum.accumulate(np.where(locked, 0, np.arange(len(angles))[:, None]))
        change = np.take_along_axis(angles[..., 2], latest, axis=0) - angles[..., 2]
        angles[..., 0] -= change * np.sign(to_matrix(rotations)[..., axes[0], axes[2]])
        angles[..., 2] += change

    # Every rotation has a second set of angles. Switch where it is nearer the last frame.
    others = np.pi + angles * [1, -1, 1]
    before = np.concatenate([np.zeros_like(angles[:1]), angles[:-1]])
    changes = np.cos(others - before).sum(-1) > np.cos(angles - before).sum(-1)
    chosen = np.where(np.cumsum(changes, axis=0)[..., None] % 2, others, angles)
    return (chosen + np.pi) % (2 * np.pi) - np.pi


def _to_fewer_angles(
    axes: tuple[int, ...], rotations: JointVectors
) -> Float[np.ndarray, "frames joints axes"]:
    matrix, i = to_matrix(rotations), axes[0]
    if len(axes) == 1:
        j, k = (i + 1) % 3, (i + 2) % 3
        sine = matrix[..., k, j] - matrix[..., j, k]
        return np.arctan2(sine, matrix[..., j, j] + matrix[..., k, k])[..., None]
    # The second axis is moved by the first angle alone, and the other way round.
    j = axes[1]
    normal = np.cross(np.eye(3)[i], np.eye(3)[j])
    first = np.arctan2(matrix[..., :, j] @ normal, matrix[..., j, j])
    second = np.arctan2(matrix[..., i, :] @ normal, matrix[..., i, i])
    return np.stack([first, second], axis=-1)
