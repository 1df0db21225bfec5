"""Keeps the feet of an in-between from sliding: a slow foot is held, and a fast one is lifted.

Feet are the points that come near the floor in the motion around the gap, so they need no names.
Lengths are in body sizes, and speeds in body sizes a second.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from vtln.motion.axes import Turn, turn_between
from vtln.motion.bodies import body_points, tree_of
from vtln.motion.clouds import Points, spread
from vtln.motion.inverse_kinematics import reaching
from vtln.motion.parts import missing_parts
from vtln.motion.records import ROTATIONS, Motion, Up
from vtln.motion.rigs import find_root_joint

Paths = Float[np.ndarray, "_frames feet 3"]

_CONTEXT_SECONDS = 1.0
# A foot stands within _FOOT of the lowest point, touches within _TOUCH, and steps over _CLEARANCE.
_FOOT, _TOUCH, _CLEARANCE = 0.16, 0.02, 0.07
# A foot is held below the speed _SLOW, and fully lifted above _FAST.
_SLOW, _FAST = 0.45, 0.8
# In seconds: how gradually a foot is stopped, and lifted.
_STOPPING, _LIFTING = 0.006, 0.03
# How many times more a jolt counts at a seam, and how soon that fades.
_AT_SEAM, _SEAM_SECONDS = 40, 0.02
# Two points are on one bone, or on one foot, if their distance varies by no more than these.
_WOBBLE, _ONE_FOOT = 0.003, 0.02
# How firmly a point keeps its place, and a foot its path, where a bone keeps its length with 1.
_YIELDING, _FOLLOWING = 0.003, 0.15


class _Scene(NamedTuple):
    """The points before, in and after a gap, in body sizes and with z up.

    Attributes:
        floors: where each foot is when it stands above the origin.
        seen: which of the body's points these are. The others are lost somewhere.
    """

    past: Points
    gap: Points
    future: Points
    feet: Int[np.ndarray, " feet"]
    floors: Float[np.ndarray, "feet 3"]
    seen: Bool[np.ndarray, " body"]
    to_world: Turn


def sliding(before: Motion, gap: Motion, after: Motion, up: Up) -> float:
    """The feet's mean speed over the ground, each counted by how firmly it touches."""
    paths = _paths(_scene(before, gap, after, up))
    return float((_touching(paths[..., 2]) * _speeds(paths, gap.fps)).mean())


def with_planted_feet(before: Motion, gap: Motion, after: Motion, up: Up) -> Motion:
    """The gap with its feet planted, and with bare points as far apart as their bones are long."""
    scene, tree = _scene(before, gap, after, up), tree_of(gap.skeleton)
    # Only a skeleton's bones are sure to keep their lengths in the gap.
    rigid = [scene.past, scene.future] + ([] if gap.kind == "points" else [scene.gap])
    paths, wobbles = _paths(scene), _wobbles(np.concatenate(rigid))
    if _is_on_foot(scene, gap.fps):
        paths = _planted(paths, wobbles[np.ix_(scene.feet, scene.feet)] < _ONE_FOOT, gap.fps)
    elif gap.kind != "points":
        return gap
    targets = body_points(tree, gap.rotations, gap.translations).copy()
    targets[:, scene.seen] = _following(scene, paths[2:-2] + scene.floors, wobbles) @ scene.to_world
    if gap.kind == "points":
        return replace(gap, translations=targets)
    may_turn = np.array([set(ROTATIONS) <= set(each) for each in gap.skeleton.channels])
    mover = find_root_joint([gap])
    pose = reaching(tree, gap.rotations, gap.translations, targets, may_turn, mover)
    return replace(gap, rotations=pose[0], translations=pose[1])


def _scene(before: Motion, gap: Motion, after: Motion, up: Up) -> _Scene:
    context, tree = max(round(_CONTEXT_SECONDS * gap.fps), 2), tree_of(gap.skeleton)
    motions = before[-context:], gap, after[:context]
    seen = np.ones(len(tree.body), bool)
    if gap.kind == "points":
        lost = np.vstack([missing_parts(each) for each in motions]).mean(axis=0)
        seen = lost <= np.median(lost)
    parts = [body_points(tree, each.rotations, each.translations)[:, seen] for each in motions]
    turn, size = turn_between(up, (2, 1)), spread(parts[0]) or 1.0
    past, inside, future = (part @ turn.T / size for part in parts)
    # Even a runner's foot stands for this share of the time.
    lowest = np.percentile(np.concatenate([past, future])[..., 2], 15, axis=0)
    feet = np.flatnonzero(lowest < lowest.min() + _FOOT)
    return _Scene(past, inside, future, feet, np.outer(lowest[feet], [0, 0, 1]), seen, size * turn)


def _paths(scene: _Scene) -> Paths:
    """The feet over a floor at zero, in the gap and in two frames on either side of it."""
    last, first = scene.past[-2:], scene.future[:2]
    points = np.concatenate([last[[0, -1]], scene.gap, first[[0, -1]]])
    return points[:, scene.feet] - scene.floors


def _is_on_foot(scene: _Scene, fps: float) -> bool:
    """Whether a foot is often still around the gap. On a treadmill or on skates, none is."""
    sides = [side[:, scene.feet] for side in (scene.past, scene.future) if len(side) > 1]
    slowest = [_speeds(side, fps).min(axis=1) for side in sides]
    return bool(sides and np.percentile(np.concatenate(slowest), 20) < _SLOW)


def _speeds(paths: Paths, fps: float) -> Float[np.ndarray, "_frames feet"]:
    return np.linalg.norm(np.gradient(paths[..., :2], axis=0), axis=-1) * fps


def _touching(heights: np.ndarray) -> np.ndarray:
    return np.exp(-((np.maximum(heights, 0) / _TOUCH) ** 2))


def _planted(paths: Paths, together: Bool[np.ndarray, "feet feet"], fps: float) -> Paths:
    """The paths, changed as smoothly as will do. Two frames at either end stay as they are.

    The points that are `together` with one, such as a toe with its ankle, change alike.
    """
    same = np.eye(len(paths))
    velocity = np.asarray(np.gradient(same, axis=0)) * fps
    acceleration = np.diff(same, 2, axis=0) * fps**2
    from_seam = np.minimum(np.arange(len(acceleration)), np.arange(len(acceleration))[::-1]) / fps
    roughness = acceleration.T * (1 + _AT_SEAM * np.exp(-from_seam / _SEAM_SECONDS)) @ acceleration

    def change(stiffness: np.ndarray, pull: np.ndarray) -> np.ndarray:
        return np.linalg.solve(stiffness[2:-2, 2:-2], pull[2:-2])

    planted, slips = paths.copy(), np.gradient(paths[..., :2], axis=0) * fps
    for _ in range(4):  # Holding a foot slows it, which shows better where it stands.
        speeds = _speeds(planted, fps)
        # Some foot must carry the body, so the slowest counts as slow however fast it is.
        slow = np.maximum(_SLOW, 1.4 * speeds.min(axis=1, keepdims=True))
        held = _touching(paths[..., 2] / 2) * np.exp(-((speeds / slow) ** 2))
        for point, foot in enumerate(together):
            drag = velocity.T * held[:, foot].mean(axis=1) @ velocity
            pull = -velocity.T @ (held[..., None] * slips)[:, foot].mean(axis=1)
            stiffness = drag + _STOPPING**2 * roughness + same
            planted[2:-2, point, :2] = paths[2:-2, point, :2] + change(stiffness, pull)
    speeds = _speeds(planted, fps)
    for point, foot in enumerate(together):
        clearance = _CLEARANCE * np.minimum(speeds[:, foot].min(axis=1) / _FAST, 1) ** 2
        lack = clearance - paths[:, foot, 2].min(axis=1)
        weights = np.where(lack > 0, 1, 0.05)  # A foot that is high enough may rise.
        stiffness = np.diag(weights) + _LIFTING**4 * roughness
        planted[2:-2, point, 2] += change(stiffness, np.maximum(lack, 0))
    return planted


def _wobbles(points: Points) -> Float[np.ndarray, "points points"]:
    """How much the distance between each two points varies."""
    return np.array([_lengths(points - one[:, None]).std(axis=0) for one in points.swapaxes(0, 1)])


def _following(scene: _Scene, paths: Paths, wobbles: Float[np.ndarray, "points points"]) -> Points:
    """The gap's points, moved so that the feet take these paths and the bones keep their length."""
    rigidity, count = np.triu((1 + (wobbles / _WOBBLE) ** 2) ** -2, 1), len(wobbles)
    a, b = np.nonzero(rigidity > 0.01)
    ends = sparse.eye_array(count, format="csr")
    pairs = ends[a] - ends[b]
    forces = pairs.T * rigidity[a, b]
    targets, weights = scene.gap.copy(), np.full(count, _YIELDING)
    targets[:, scene.feet], weights[scene.feet] = paths, _FOLLOWING
    solver = np.linalg.inv(forces @ pairs + np.diag(weights))
    first, last = (_lengths(pose[a] - pose[b]) for pose in (scene.past[-1], scene.future[0]))
    lengths = np.linspace(first, last, len(paths) + 2)[1:-1].T

    # A row for each point. Each round gives the bones their lengths, and fits the points to them.
    points, targets = (each.swapaxes(0, 1).reshape(count, -1) for each in (scene.gap, targets))
    for _ in range(50):
        bones = (pairs @ points).reshape(*lengths.shape, 3)
        bones = (bones * (lengths / _lengths(bones))[..., None]).reshape(len(a), 3 * len(paths))
        points = solver @ (forces @ bones + weights[:, None] * targets)
    return points.reshape(count, -1, 3).swapaxes(0, 1)


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(vectors, vectors) + 1e-24)
