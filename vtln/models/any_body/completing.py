"""The futures and in-betweens of motions: to points, through the network, and back to poses."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from vtln.models.any_body.guesses import Poses, coasting, interpolated
from vtln.models.any_body.points import Points, future_points, points_between
from vtln.models.any_body.window import AFTER, BEFORE, FPS, FUTURE
from vtln.motion import rigs
from vtln.motion.anatomy import is_upright, up_axis
from vtln.motion.axes import Turn, turn_between
from vtln.motion.bodies import Tree, body_points, tree_of
from vtln.motion.clouds import landmarks
from vtln.motion.inverse_kinematics import reaching
from vtln.motion.parts import carried_through_gaps, missing_parts
from vtln.motion.records import Motion, Up, source_of
from vtln.motion.resampling import unwrap
from vtln.nn.cells import Params

# In seconds: the longest gap that it is trained on, and the longest future that looks right.
LONGEST_GAP, LONGEST_FUTURE = 1.5, 1.0
FEWEST_POINTS, MOST_POINTS = 10, 500

_Y_UP = 1, 1
# In body sizes: how far the network's points may be from their bones after a second.
_DOUBT = 0.1
_STILL = 1e-6


class Body(NamedTuple):
    """What the known frames show of how each clip's body moves.

    Attributes:
        upright: turns the world so that y is up.
        is_absent: the points of `tree.body` that are never seen, or that are landmarks.
        turns: the joints that turn, and `slides` those whose position in their parent changes.
    """

    tree: Tree
    upright: Turn
    is_absent: Bool[np.ndarray, "clips 1 points 1"]
    turns: Bool[np.ndarray, " joints"]
    slides: Bool[np.ndarray, " joints"]

    def points(self, poses: Poses) -> Points:
        return np.where(self.is_absent, np.nan, body_points(self.tree, *poses) @ self.upright.T)

    def posed(self, guess: Poses, points: Points, seconds: Float[np.ndarray, " frames"]) -> Poses:
        """The poses near `guess` that have these points, each `seconds` from a known pose."""
        tree, targets = self.tree, points @ self.upright
        if self.turns.any():
            movers = np.flatnonzero(self.slides[: tree.hips + 1]).tolist()
            mover, doubt = max(movers, default=None), _DOUBT * np.sqrt(seconds)[None]
            return Poses(*reaching(tree, *guess, targets, self.turns, mover, doubt))
        return Poses(guess.rotations, _slid(tree, guess, targets, self.slides))


def refusal(motion: Motion) -> str | None:
    """Why the network cannot serve this motion, if it cannot."""
    if motion.kind == "features":
        return "it holds features, and no body"
    if source_of(motion).dimensions == 2:
        return "its points are in 2D"
    if motion.skeleton.offsets is None:
        return "it has no bone lengths"
    if not len(motion):
        return "it has no frames"
    count = len(tree_of(motion.skeleton).body) - missing_parts(motion).all(axis=0).sum()
    if not FEWEST_POINTS <= count <= MOST_POINTS:
        return f"it has {count} points, and a body needs {FEWEST_POINTS} to {MOST_POINTS}"
    return None


def futures(params: Params, pasts: Sequence[Motion], frames: int) -> list[Motion]:
    """The pasts share their skeleton, rate, length and up axis.

    Beyond a second, the network goes on from its own poses.
    """
    fps, read = pasts[0].fps, _frames_read(BEFORE, pasts[0].fps)
    ends = [carried_through_gaps(past[-read:]) for past in pasts]
    poses, body = Poses.of(ends), _body_of(pasts[0], ends, [])
    known, at_once = len(ends[0]), max(round(FUTURE * fps / FPS), 1)
    while (left := known + frames - poses.rotations.shape[1]) > 0:
        past = body.points(poses.cut(slice(-read, None)))
        points = future_points(params, past, fps, min(left, at_once))
        seconds = np.arange(1, points.shape[1] + 1) / fps
        poses = poses.then(body.posed(coasting(poses, fps, len(seconds)), points, seconds))
    return _motions(ends, poses.cut(slice(known, None)))


def in_betweens(
    params: Params, befores: Sequence[Motion], afters: Sequence[Motion], frames: int
) -> list[Motion]:
    """The `frames` frames between each before and its after. Each side has one length."""
    fps = befores[0].fps
    ends = [carried_through_gaps(each[-_frames_read(BEFORE, fps) :]) for each in befores]
    starts = [carried_through_gaps(each[: _frames_read(AFTER, fps)]) for each in afters]
    before, after, body = Poses.of(ends), Poses.of(starts), _body_of(befores[0], ends, starts)
    points = points_between(params, body.points(before), body.points(after), fps, frames)
    seconds = np.minimum(np.arange(frames), np.arange(frames)[::-1]) / fps + 1 / fps
    guess = interpolated(before, after, fps, frames)
    return _motions(ends, body.posed(guess, points, seconds))


def up_of(motion: Motion) -> Up:
    is_plain = source_of(motion).up is None and is_upright(motion, _Y_UP)  # This is quick to see.
    return _Y_UP if is_plain else up_axis([motion])


def upright_turn(motion: Motion) -> Turn:
    """The turn that makes y the motion's up axis."""
    return turn_between(up_of(motion), _Y_UP)


def _frames_read(frames: int, fps: float) -> int:
    return math.ceil((frames - 1) * fps / FPS - 0.01) + 1


def _body_of(whole: Motion, ends: Sequence[Motion], starts: Sequence[Motion]) -> Body:
    tree, known = tree_of(whole.skeleton), Poses.of(ends)
    known = known.then(Poses.of(starts)) if starts else known
    turns, slides = (np.ptp(values, axis=1).max(axis=(0, 2)) for values in known)
    is_absent = np.zeros((len(ends), 1, len(tree.body), 1), bool)
    if whole.kind == "points":
        for side in filter(None, (ends, starts)):
            is_absent[:, 0, :, 0] |= np.array([missing_parts(each).all(axis=0) for each in side])
        is_absent[:, :, landmarks([whole.translations]), :] = True
    slides = slides > _STILL * (slides.max() + rigs.body_size(whole.skeleton))
    return Body(tree, upright_turn(whole), is_absent, turns > _STILL, slides)


def _slid(tree: Tree, guess: Poses, targets: Points, slides: np.ndarray) -> np.ndarray:
    """The translations that put bare points, or joints that never turn, at their targets."""
    moves = np.zeros((*targets.shape[:2], len(tree.parents) + 1, 3))  # The last is a root's parent.
    moves[:, :, tree.body] = np.nan_to_num(targets - body_points(tree, *guess))
    for joint, parent in enumerate(tree.parents[: len(slides)]):
        if not (slides[joint] and joint in tree.body):
            moves[:, :, joint] = moves[:, :, parent]
    return guess.translations + (moves[:, :, :-1] - moves[:, :, tree.parents])[:, :, : len(slides)]


def _motions(ends: Sequence[Motion], poses: Poses) -> list[Motion]:
    """Each clip's poses as what follows its `end`. A point that was never seen stays missing."""
    motions = []
    for end, rotations, translations in zip(ends, *poses, strict=True):
        unseen = missing_parts(end).all(axis=0)
        missing = np.tile(unseen, (len(rotations), 1)) if unseen.any() else None
        rotations = unwrap(np.vstack([end.rotations[-1:], rotations]))[1:]
        frames = end.skeleton, end.fps, rotations, translations
        motions.append(Motion(*frames, missing=missing, source=end.source))
    return motions
