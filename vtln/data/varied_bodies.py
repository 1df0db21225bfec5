"""Many bodies from one capture, so that a model learns about motion and not about one skeleton."""

import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicSpline

from vtln.data.benchmarks.loading import FPS
from vtln.motion import clouds
from vtln.motion.anatomy import partners
from vtln.motion.axes import turn_between
from vtln.motion.bodies import Tree, tree_of, with_tips
from vtln.motion.kinematics import world_poses
from vtln.motion.records import Motion
from vtln.motion.root_motion import turned
from vtln.motion.rotations import to_matrix

POINTS = 20

# The shares of bodies whose hips are held in place, and of those that do not turn either, as on the
# benchmarks.
_HELD, _UNTURNED = 0.27, 0.23
_CURVED, _NOISY = 0.5, 0.08


def varied_body(motion: Motion, random: np.random.Generator) -> clouds.Points:
    """`POINTS` points of the motion, with other proportions, tempo and path, at `FPS`.

    The motion has y up. Lengths come back in body sizes.
    """
    draw = random.random()
    if motion.kind == "points":
        points = motion.translations / clouds.spread(motion.translations)
        points = points[:, _spread_out(points[0], random)]
    else:
        points = _reshaped(motion, random, is_held=draw < _HELD, turns=draw > _UNTURNED)
    tempo = np.exp(random.uniform(np.log(0.7), np.log(1.3)))
    times = np.arange(0, len(motion) - 1, tempo * motion.fps / FPS)
    points = CubicSpline(np.arange(len(motion)), points)(times)
    if draw > 1 - _CURVED:
        points = _curved(points, random)
    if random.random() < _NOISY:
        points += random.uniform(0, 0.1) ** 2 * random.standard_normal(points.shape)
    return points


def _reshaped(
    motion: Motion, random: np.random.Generator, is_held: bool, turns: bool
) -> clouds.Points:
    """Some joints of a skeleton with other bones, or markers beside those bones."""
    tree = tree_of(motion.skeleton)
    local, offsets = with_tips(tree, motion.rotations, motion.translations)
    offsets, bones, count = offsets / tree.size, tree.body[1:], len(tree.parents)
    stretch = np.exp(0.12 * random.standard_normal(count))
    stretch[len(motion.skeleton.names) :] *= random.uniform(0.8, 1.8, len(tree.tips))
    # Left and right change alike, so that both feet still meet the floor.
    twins = _twins(tree, motion.skeleton.names)
    shared = np.minimum(twins, np.arange(count))
    shifts = 0.015 * random.standard_normal((count, 3))[shared]
    shifts[:, 0] *= np.sign(twins - np.arange(count))
    offsets[:, bones] = offsets[:, bones] * stretch[shared][bones, None] + shifts[bones]

    world, joints = world_poses(tree.parents, local, offsets)
    chosen = np.array(tree.body)[_spread_out(joints[0, tree.body], random)]
    markers = random.choice([0, 0.15, 1], p=[0.45, 0.35, 0.2])
    is_marker = (random.random(POINTS) < markers) & (chosen != tree.hips)
    along = random.random((POINTS, 1)) * (random.random((POINTS, 1)) < 0.5)
    beside = 0.04 * random.standard_normal((POINTS, 3)) - along * offsets[0, chosen]
    on_bones = world[:, np.array(tree.parents)[chosen]] @ (beside * is_marker[:, None])[..., None]
    points = joints[:, chosen] + on_bones[..., 0]
    if is_held:
        points -= joints[:, [tree.hips]]
    if not turns:  # Each skeleton has its own idea of a level pelvis.
        tilt = to_matrix(np.array([0.12, 0.02, 0.02]) * random.standard_normal(3))
        points = points @ world[:, tree.hips] @ _upright(world[:, tree.hips]) @ tilt
    return points


def _upright(hips: Float[np.ndarray, "frames 3 3"]) -> Float[np.ndarray, "3 3"]:
    """For row vectors: the turn that takes the hips' own axis that is most often up to y."""
    up = hips[:, 1].mean(axis=0)
    axis = int(np.abs(up).argmax())
    return turn_between((axis, 1 if up[axis] > 0 else -1), (1, 1)).T


def _twins(tree: Tree, names: tuple[str, ...]) -> np.ndarray:
    """Each of the tree's joints' mirror image, or itself if there is none."""
    twins = list(partners(names) or range(len(names)))
    tips = {parent: tip for tip, parent in enumerate(tree.parents) if tip >= len(names)}
    ends = range(len(names), len(tree.parents))
    return np.array(twins + [tips.get(twins[tree.parents[tip]], tip) for tip in ends])


def _spread_out(pose: clouds.Pose, random: np.random.Generator) -> np.ndarray:
    """`POINTS` of the points at random, with few from where they crowd. Too few are repeated."""
    distances = np.linalg.norm(pose[:, None] - pose, axis=-1)
    weights = np.exp(-((distances / 0.12) ** 2)).sum(axis=1) ** -2
    chosen = random.choice(len(pose), min(POINTS, len(pose)), False, weights / weights.sum())
    return np.resize(chosen, POINTS)


def _curved(points: clouds.Points, random: np.random.Generator) -> clouds.Points:
    """The same steps along a path that bends, since most captures go straight across the room."""
    centres = points.mean(axis=1, keepdims=True)
    steps = np.diff(centres, axis=0, prepend=centres[:1])
    knots = np.cumsum(random.uniform(1, 5, 2 + len(points) // int(FPS))) * FPS - 3 * FPS
    bends = np.interp(np.arange(len(points)), knots, 0.6 * random.standard_normal(len(knots)))
    speeds = np.linalg.norm(steps[:, 0, ::2], axis=-1)
    # A runner takes wider bends than a walker.
    headings = np.cumsum(bends * speeds / (1 + speeds * FPS / 3))[:, None]
    path = centres[0] + np.cumsum(turned(steps, headings, 1), axis=0)
    return path + turned(points - centres, headings, 1)
