"""Bare points, such as markers and keypoints: which of them are the body, and where it faces.

A heading is the turn about the up axis that best fits a template of the body to a frame. Seen from
above, a walker's arms and legs reach farther than the hips are wide, and half a stride later they
point the other way. So the fit counts each point by how steadily it keeps its place at the hips.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.motion.root_motion import turned

Points = Float[np.ndarray, "_frames points 3"]
Pose = Float[np.ndarray, "points 3"]
Weights = Float[np.ndarray, " points"]

_JUDGED_FRAMES, _MOST_POINTS = 1000, 64
# A distance counts as steady if its mean is this many times its standard deviation.
_STEADY = 10
# In body sizes: the most that a fixed point moves, and the least noise assumed of any point.
_TREMBLE, _WANDER = 0.01, 0.01
# The most that a landmark moves, as a share of the body's travel.
_STILL = 0.05
# In body sizes: how far the template may be from its own mirror image.
_LOPSIDED = 0.2
# In radians: a larger turn in one frame means that the heading is only noise.
_SPIN = 1.5


class Template(NamedTuple):
    """The body's usual pose about its centre, and each point's share in the fit of a heading."""

    shape: Pose
    weights: Weights


def spread(points: Points) -> float:
    """The body's size, about a metre for a person. A few stray points do not change it."""
    radii = np.linalg.norm(points - np.median(points, axis=1, keepdims=True), axis=-1)
    return 2 * float(np.median(np.percentile(radii, 60, axis=1)))


def fixed_points(clips: Sequence[Points]) -> tuple[int, ...]:
    """The points that stay put while the body travels, such as a rig's root at the origin."""
    size = np.median([spread(clip) for clip in clips])
    ranges = np.max([np.ptp(clip, axis=0).max(axis=-1) for clip in clips], axis=0)
    if np.median(ranges) <= size:
        return ()
    return tuple(np.flatnonzero(ranges < _TREMBLE * size).tolist())


def landmarks(clips: Sequence[Points]) -> tuple[int, ...]:
    """The `fixed_points`, and those that only tremble while a body moves freely among them.

    A maze's corners may outnumber its mouse's points. The trunk of someone who waves is no
    landmark, since the arm keeps its distance from the shoulder.
    """
    fixed = fixed_points(clips)
    clips = [clip[:: math.ceil(len(clip) / _JUDGED_FRAMES)] for clip in clips]
    ranges = np.max([_usual_range(clip).max(axis=-1) for clip in clips], axis=0)
    moving = np.flatnonzero(ranges > 0.3 * ranges.max())[:_MOST_POINTS]
    if len(moving) < 2:
        return fixed
    size, travel = np.median([spread(clip[:, moving]) for clip in clips]), np.median(ranges[moving])
    still = np.flatnonzero(ranges < min(_STILL * travel, 4 * _STILL * size))
    if travel <= size:
        return fixed
    for point in still:
        distances = (np.linalg.norm(c[:, moving] - c[:, [point]], axis=-1) for c in clips)
        if np.max([_usual_range(each) for each in distances], axis=0).min() < 2 * _STILL * travel:
            return fixed
    return tuple(sorted({*fixed, *still.tolist()}))


def centres(
    points: Points, template: Template, fixed: Sequence[int]
) -> Float[np.ndarray, "_frames 3"]:
    """The points' mean by the template's weights. If all are zero, the mean of the unfixed."""
    if not template.weights.any():
        return np.delete(points, fixed, axis=1).mean(axis=1)
    return np.average(points, axis=1, weights=template.weights)


def headings(points: Points, template: Template, up: int) -> Float[np.ndarray, " _frames"]:
    """The turn about `up` that best fits the template to each frame; zero without weights."""
    if not template.weights.any():
        return np.zeros(len(points))
    # On the ground as complex numbers, the best turn is the angle of an inner product.
    shape = _on_ground(template.shape, up)
    shape = shape - np.average(shape, weights=template.weights)
    return np.angle(_on_ground(points, up) @ (template.weights * shape.conj()))


def fit_template(clips: Sequence[Points], up: int) -> Template:
    """The clips' template. Its weights are zero if no heading shows, as for points in a column."""
    step = math.ceil(sum(map(len, clips)) / _JUDGED_FRAMES)
    points = np.concatenate([clip[::step] for clip in clips])
    points = points - points.mean(axis=1, keepdims=True)
    size = spread(points) or 1.0
    hips = _hips(points, up, size)
    ground = _on_ground(points, up)
    angles = np.angle(ground[:, hips[0]] - ground[:, hips[1]])
    seen_from_hips = turned(points - points[:, hips].mean(axis=1)[:, None], -angles[:, None], up)
    wander = _on_ground(seen_from_hips, up).var(axis=0)
    # The hips' width shows how noisy the points are. The noisier, the more of them share the fit.
    noise = np.linalg.norm(points[:, hips[0]] - points[:, hips[1]], axis=-1).var()
    weights = ((wander + 8 * noise) / size**2 + _WANDER**2) ** -2
    shape = np.median(seen_from_hips, axis=0)  # A tracker's lost points may lie anywhere.
    template = Template(shape - shape.mean(axis=0), weights / weights.sum())
    turns = np.concatenate([np.diff(np.unwrap(headings(clip, template, up))) for clip in clips])
    width = np.abs(_on_ground(template.shape, up)).max()
    if width < 2 * _WANDER * size or np.sum(np.abs(turns) > _SPIN) > 0.02 * len(turns):
        return unturned_template(clips)
    return template


def unturned_template(clips: Sequence[Points]) -> Template:
    """The template of a body that is taken never to turn: its most usual frame.

    The mean pose would not do, since it shrinks if the body does turn.
    """
    poses = np.concatenate([clip - clip.mean(axis=1, keepdims=True) for clip in clips])
    usual = np.linalg.norm(poses - poses.mean(axis=0), axis=-1).sum(axis=-1).argmin()
    return Template(poses[usual], np.zeros(poses.shape[1]))


def reflected(points: Points, twins: Sequence[int], up: int) -> Points:
    """The mirror image in an upright plane, with twins swapped. A z of zero stays zero."""
    return points[:, list(twins)] * (1 - 2 * np.eye(3)[1 if up == 0 else 0])


def is_symmetric(template: Template, twins: Sequence[int], up: int) -> bool:
    """Whether the body looks like its mirror image, in which each point is in its twin's place.

    Markers on one arm alone may have no side in their names, and must not pass for central ones.
    """
    image = reflected(template.shape[None], twins, up)
    image = turned(image, -headings(image, template, up)[:, None], up)[0]
    misfit = np.linalg.norm(image - template.shape, axis=-1).mean()
    return bool(misfit < _LOPSIDED * spread(template.shape[None]))


def _usual_range(values: np.ndarray) -> np.ndarray:
    """The range over the frames, without the outliers that a tracker gives now and then."""
    return np.ptp(np.percentile(values, [15, 85], axis=0), axis=0)


def _on_ground(points: np.ndarray, up: int) -> np.ndarray:
    return points @ np.roll([0, 1, 1j], up)


def _hips(points: Points, up: int, size: float) -> list[int]:
    """The two likely hip points: the pair nearest the middle whose level distance is steady.

    A skeleton takes its heading from the hips too, so the two kinds of file give similar scores.
    """
    ground = _on_ground(points, up)
    middles = (points.min(axis=1) + points.max(axis=1)) / 2
    distances = np.linalg.norm(points - middles[:, None], axis=-1).mean(axis=0)
    near = np.argsort(distances)[:_MOST_POINTS]
    lengths = np.abs(ground[:, near, None] - ground[:, None, near])
    steadiness = lengths.mean(axis=0) / (lengths.std(axis=0) + _WANDER * size)
    pairs = near[np.argwhere(steadiness >= min(steadiness.max() / 3, _STEADY))]
    return pairs[distances[pairs].sum(axis=1).argmin()].tolist()
