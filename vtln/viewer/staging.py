"""A clip's motions as figures to draw: upright, one unit tall and standing on the floor."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float
from scipy.spatial.transform import Rotation

from vtln.errors import InputError
from vtln.motion.anatomy import sides, up_axis
from vtln.motion.clouds import landmarks
from vtln.motion.kinematics import forward_kinematics
from vtln.motion.records import Motion, source_of
from vtln.viewer.clips import Clip
from vtln.viewer.links import steady_links

logger = logging.getLogger(__name__)

# In body heights. A forecast that has blown up is drawn no farther away than this.
_FAR = 1e5


@dataclass(frozen=True, eq=False)
class Figure:
    """Points to draw. Each is joined to its parent by a rod of its radius, or else is a ball.

    Attributes:
        links: pairs of bare points to join by a thin line.
        hidden: the points that lie in a long gap, and are not drawn.
        filled: the points that were estimated and not measured. They have a colour of their own.
        is_flat: whether the points lie in a picture's plane, which is seen face on.
        has_rate: False if the file states no frame rate, so that `fps` is a guess.
    """

    points: Float[np.ndarray, "frames points 3"]
    fps: float
    names: tuple[str, ...]
    parents: tuple[int, ...]
    sides: tuple[int, ...]
    radii: tuple[float, ...] = ()
    links: tuple[tuple[int, int], ...] = ()
    hidden: Bool[np.ndarray, "frames points"] | None = None
    filled: Bool[np.ndarray, "frames points"] | None = None
    is_flat: bool = False
    has_rate: bool = True

    @property
    def seconds(self) -> float:
        return (len(self.points) - 1) / self.fps

    def has_ended(self, time: float) -> bool:
        return time > self.seconds + 0.5 / self.fps

    @property
    def bones(self) -> list[tuple[int, int]]:
        """The two ends of each point's rod. A point with no parent is both."""
        return [(j if parent < 0 else parent, j) for j, parent in enumerate(self.parents)]


@dataclass(frozen=True)
class Scene:
    """A clip's figures. Y is up, the floor is at 0, and they start at the origin facing +Z."""

    name: str
    past_seconds: float | None  # The time of the past's last frame.
    truth: Figure | None
    models: dict[str, list[Figure]]

    @property
    def figures(self) -> list[Figure]:
        samples = [figure for each in self.models.values() for figure in each]
        return [self.truth, *samples] if self.truth else samples

    def is_past(self, time: float) -> bool:
        return self.past_seconds is not None and time <= self.past_seconds + 1e-6


def stage(clip: Clip) -> Scene:
    """Turn a clip's motions into figures that one camera can film."""
    forecasts = clip.forecasts
    if clip.truth is None and not clip.overlaid:
        worlds = {name: _place([(name, m) for m in each]) for name, each in forecasts.items()}
        scene = Scene(clip.name, None, None, worlds)
    else:
        named = [(name, motion) for name, each in forecasts.items() for motion in each]
        figures = _place(named if clip.truth is None else [(clip.name, clip.truth), *named])
        truth = None if clip.truth is None else figures.pop(0)
        models = {name: [figures.pop(0) for _ in each] for name, each in forecasts.items()}
        scene = Scene(clip.name, None, truth, models)
    if clip.past_frames > 0:
        return replace(scene, past_seconds=(clip.past_frames - 1) / scene.figures[0].fps)
    return scene


def _place(motions: Sequence[tuple[str, Motion]]) -> list[Figure]:
    """Scale, turn and shift all motions alike, so that the first stands at the origin."""
    figures = [_figure(name, motion) for name, motion in motions]
    first = figures[0]
    # Predicted positions have no bones of their own.
    figures = [
        replace(each, parents=first.parents)
        if each.names == first.names and max(each.parents) < 0
        else each
        for each in figures
    ]
    turn = _turn_upright(motions[0][1], first)
    upright = first.points @ turn.T
    is_bare = motions[0][1].kind == "points"
    if is_bare:  # Leave out points that are fixed in the room, such as a root at the origin.
        upright = np.delete(upright, landmarks([upright]), axis=1)
    origin = upright[0].mean(axis=0)
    origin[1] = np.percentile(upright[..., 1].min(axis=1), 10)
    parents = (-1,) * upright.shape[1] if is_bare else first.parents
    height = _height(replace(first, points=upright, parents=parents))
    figures = [
        _with_radii(replace(f, points=np.clip((f.points @ turn.T - origin) / height, -_FAR, _FAR)))
        for f in figures
    ]
    if not (is_bare and _are_named(first.names)):
        return figures
    links = steady_links(figures[0].points, first.hidden)
    return [replace(f, links=links) if f.names == first.names else f for f in figures]


def _are_named(names: Sequence[str]) -> bool:
    return any(name != f"joint{i}" for i, name in enumerate(names))


def _turn_upright(motion: Motion, figure: Figure) -> Float[np.ndarray, "3 3"]:
    """The rotation after which Y is up and the figure faces +Z. A picture stays in its plane."""
    if figure.is_flat:
        axis, sign = source_of(motion).up or (1, -1)  # A picture's rows count downwards.
        up = sign * np.eye(3)[min(axis, 1)]
        return np.array([np.eye(3)[0 if axis else 1], up, [0, 0, 1]])
    axis, sign = up_axis([motion])
    turn = Rotation.align_vectors([[0, 1, 0]], [sign * np.eye(3)[axis]])[0].as_matrix()
    pose = figure.points[0]
    leftwards = turn @ (-np.array(figure.sides) @ (pose - pose.mean(axis=0)))
    return Rotation.from_euler("y", np.arctan2(leftwards[2], leftwards[0])).as_matrix() @ turn


def _figure(name: str, motion: Motion) -> Figure:
    """World positions of the joints and End Sites."""
    skeleton, tips = motion.skeleton, motion.skeleton.end_sites
    if skeleton.offsets is None or not skeleton.names:
        raise InputError(f"{name!r} has no bone offsets to draw: view a motion that has them")
    if not len(motion):
        raise InputError(f"{name!r} has no frames to draw: export it with its animation")
    offsets = np.tile(np.reshape([tip.offset for tip in tips], (-1, 3)), (len(motion), 1, 1))
    parents = (*skeleton.parents, *(tip.parent for tip in tips))
    with np.errstate(all="ignore"):
        points = forward_kinematics(
            parents,
            np.concatenate([motion.rotations, np.zeros_like(offsets)], axis=1),
            np.concatenate([motion.translations, offsets], axis=1),
        )
    names = (*skeleton.names, *(f"{skeleton.names[tip.parent]} (end)" for tip in tips))
    joints = [*range(len(skeleton.names)), *(tip.parent for tip in tips)]  # Each point's joint.
    side = sides(skeleton.names)
    points = _finite(name, points, jointed=max(parents) >= 0)
    figure = Figure(
        points,
        float(motion.fps),
        names,
        parents,
        tuple(side[joint] for joint in joints),
        filled=_of_points(_filled_parts(motion), joints),
        has_rate=source_of(motion).has_rate,
    )
    if motion.kind == "points" and not tips:
        return replace(figure, hidden=motion.missing, is_flat=not points[..., 2].any())
    return _without_reference_root(figure)


def _filled_parts(motion: Motion) -> Bool[np.ndarray, "frames joints"] | None:
    masks = [mask for mask in (motion.interpolated, motion.filled) if mask is not None]
    return np.logical_or.reduce(masks) if np.any(masks) else None


def _of_points(mask: np.ndarray | None, points: Sequence[int]) -> np.ndarray | None:
    return None if mask is None else mask[:, points]


def _finite(name: str, points: np.ndarray, jointed: bool) -> np.ndarray:
    """Fill gaps with the last finite positions. A jointed figure holds its whole pose."""
    finite = np.isfinite(points).all(axis=-1)
    if finite.all():
        return points
    if not finite.any():
        raise InputError(f"{name!r} has no finite position to draw: check how it was made")
    logger.warning("%r has positions that are not finite; the last finite ones are drawn", name)
    whole = finite.all(axis=1, keepdims=True)
    if jointed and whole.any():
        finite &= whole
    frames = np.where(finite, np.arange(len(points))[:, None], finite.argmax(axis=0))
    held = np.take_along_axis(points, np.maximum.accumulate(frames)[..., None], axis=0)
    return np.where(np.isfinite(held), held, points[finite][0])


def _without_reference_root(figure: Figure) -> Figure:
    """Drop a root that stays on the floor, and is joined to the hips by a bone that stretches."""
    if figure.parents.count(0) != 1 or figure.parents[1] != 0 or len(figure.parents) < 4:
        return figure
    body = figure.points[:, 1:]
    tether = np.linalg.norm(body[:, 0] - figure.points[:, 0], axis=-1)
    if np.ptp(tether) <= 0.01 * np.ptp(body[0], axis=0).max():
        return figure
    parents = tuple(max(parent - 1, -1) for parent in figure.parents[1:])
    rest = _with_points(figure, range(1, len(figure.parents)))
    return _without_reference_root(replace(rest, parents=parents))


def _with_points(figure: Figure, points: Sequence[int]) -> Figure:
    """A jointed figure with these of its points. The caller gives them their parents."""
    return replace(
        figure,
        points=figure.points[:, points],
        names=tuple(figure.names[point] for point in points),
        sides=tuple(figure.sides[point] for point in points),
        filled=_of_points(figure.filled, points),
    )


def _bone_lengths(figure: Figure) -> Float[np.ndarray, " points"]:
    ends = figure.points[0][figure.bones]
    return np.linalg.norm(ends[:, 1] - ends[:, 0], axis=-1)


def _height(figure: Figure) -> float:
    """About the standing height, also of a figure that sits throughout."""
    reach = _bone_lengths(figure)
    for point, parent in enumerate(figure.parents):
        if parent >= 0:
            reach[point] += reach[parent]
    extent = np.percentile(np.ptp(figure.points, axis=1).max(axis=-1), 90)
    height = np.clip(1.2 * reach.max(), extent, 1.4 * extent)
    return float(height or np.ptp(figure.points, axis=0).max() or 1)


def _with_radii(figure: Figure) -> Figure:
    """Give short bones thin rods and long bones thick ones, and add a ball for a head."""
    lengths = _bone_lengths(figure)
    bare = max(figure.parents) < 0
    radii = tuple(0.014 if bare else float(r) for r in np.clip(0.16 * lengths, 0.004, 0.015))
    heads = [j for j, name in enumerate(figure.names) if re.search(r"(?i)head$", name)]
    if bare or not heads:
        return replace(figure, radii=radii)
    children = [j for j, parent in enumerate(figure.parents) if parent == heads[0]]
    crown = max(children, key=lambda j: lengths[j], default=heads[0])
    with_ball = _with_points(figure, [*range(len(radii)), heads[0]])
    with_ball.points[:, -1] = figure.points[:, [heads[0], crown]].mean(axis=1)
    return replace(
        with_ball, parents=(*figure.parents, -1), sides=(*figure.sides, 0), radii=(*radii, 0.048)
    )
