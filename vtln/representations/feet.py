"""Keeps a forecast's feet from sliding over the ground.

A model keeps the past's speed while its legs fall back to their usual rhythm, so the body outruns
its steps. We play the forecast faster until the legs keep up, and take the slip that is left out of
the root's travel. Both fade in, since a model is at its best in its first frames.

Lengths are in body sizes, and speeds in body sizes a second.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vtln.metrics.arrays import length
from vtln.motion.root_motion import ROOT_COLUMNS, from_root_motion, turned
from vtln.representations.interface import Representation

Rows = Float[Array, "frames columns"]
FootPositions = Float[Array, "frames feet 3"]
Velocities = Float[Array, "frames 2"]
PerFrame = Float[Array, " frames"]

# A slower root is not travelling: the body stands, sits, lies or steps in place.
_TRAVELLING = 0.15
# A joint stands while its speed is below this share of the body's, and it is within this share of
# the body's height from its end.
_STANDING, _END = 0.2, 0.1
# Of the travelling frames, the share that each foot must add, and that all must stand in.
_EACH_FOOT, _ALL_FEET = 0.12, 0.4
# These bound the cost of finding the feet.
_MOST_TAKES, _MOST_FRAMES = 50, 2000

# The planted foot is the slowest, give or take this speed and this many seconds.
_SPEED_TOLERANCE, _TIME_TOLERANCE = 0.2, 0.032
_REACH_SECONDS = 0.16
# A foot that is farther from the past's floor is in the air, or on a stair.
_FLOOR_TOLERANCE = 0.12
# The share of the root's speed that can be put down to slip.
_MOST_SLIP = 0.6
_MOST_TEMPO = 2
_TEMPO_SECONDS, _FADE_SECONDS = 0.25, 1.5


def find_feet(
    representation: Representation, takes: Sequence[Float[np.ndarray, "_frames columns"]]
) -> tuple[int, ...]:
    """The joints that take turns to stand still while the body travels, if there are such."""
    standing = []
    for whole in takes[:: math.ceil(len(takes) / _MOST_TAKES)]:
        take = whole[:_MOST_FRAMES]
        if (positions := representation.world_positions(take)) is None:
            return ()
        ground, up = _axes(representation)
        steps, heights = length(np.diff(positions[..., ground], axis=0)), positions[1:, :, up]
        is_still = steps < _STANDING * np.median(steps, axis=1, keepdims=True)
        # Either end of the body will do, since the vertical axis may point down.
        low, high = heights.min(axis=1, keepdims=True), heights.max(axis=1, keepdims=True)
        is_at_an_end = np.minimum(heights - low, high - heights) <= _END * (high - low)
        # A body that stays within its own size only sways, or reaches for something.
        path = from_root_motion(take[:, :ROOT_COLUMNS], up)[0][:, ground]
        goes_somewhere = np.linalg.norm(np.ptp(path, axis=0)) > 1
        is_travelling = length(take[1:, ground]) * representation.fps > _TRAVELLING
        standing.append((is_still & is_at_an_end)[is_travelling & goes_somewhere])
    # Each new foot is the joint that stands most often where none of those before it does.
    unexplained = np.concatenate(standing)
    frames, feet = len(unexplained), []
    while (counts := unexplained.sum(axis=0)).max() > _EACH_FOOT * frames:
        feet.append(int(counts.argmax()))
        unexplained = unexplained[~unexplained[:, feet[-1]]]
    walks = len(feet) > 1 and frames - len(unexplained) > _ALL_FEET * frames
    return tuple(sorted(feet)) if walks else ()


def frames_to_plant(frames: int, fps: float) -> int:
    """How long a forecast `planted` needs, so that its first frames do not depend on `frames`."""
    return _MOST_TEMPO * (frames + _reach(fps)) + _reach(fps)


def planted(
    representation: Representation,
    joints: tuple[int, ...],
    frames: int,
    past: Float[Array, "past_frames columns"],
    future: Float[Array, "longer columns"],
) -> Float[Array, "frames columns"]:
    """`frames` frames from a future that is `frames_to_plant` long, with `joints` as its feet."""
    fps, (ground, _), start = representation.fps, _axes(representation), len(past)
    rows = jnp.concatenate([past, future])
    feet, travel = representation.joint_places(rows, joints), rows[:, ground] * fps
    slip, heights = _planted_foot(representation, rows, feet)

    floor = jnp.median(heights[:start])
    # FootPositions that slide in the past itself, as on skates or a treadmill, are meant to.
    most_in_past = _MOST_SLIP * length(travel[:start]).mean() + _TRAVELLING
    is_on_foot = length(slip[:start]).mean() < most_in_past

    def excess(travel: Velocities, slip: Velocities, heights: PerFrame) -> Velocities:
        """The part of the root's travel that the legs do not account for."""
        slip *= jnp.exp(-(((heights - floor) / _FLOOR_TOLERANCE) ** 4))[:, None]
        most = is_on_foot * _MOST_SLIP * jnp.maximum(length(travel) - _TRAVELLING, 0)
        return slip * jnp.minimum(most / jnp.maximum(length(slip), 1e-6), 1)[:, None]

    seconds = (np.arange(len(rows), dtype=rows.dtype) - start + 1) / fps
    fade = (1 - np.cos(np.pi * np.clip(seconds / _FADE_SECONDS, 0, 1))) / 2
    tempo = _tempo(travel, travel - excess(travel, slip, heights), fps)
    times = _times(1 + fade * (tempo - 1), start + frames + _reach(fps))
    # The root's steps are not lengthened, so it keeps its speed while the legs quicken.
    rows, feet = _at(times, rows), _at(times, feet)

    rest = excess(rows[:, ground] * fps, *_planted_foot(representation, rows, feet))
    return rows.at[:, ground].add(-fade[: len(rows), None] * rest / fps)[start : start + frames]


def _planted_foot(
    representation: Representation, rows: Rows, feet: FootPositions
) -> tuple[Velocities, PerFrame]:
    """The velocity over the ground, and the height, of whichever foot is planted.

    That is a soft minimum of speed over the feet and the nearby frames. So it passes smoothly from
    foot to foot, and bridges a runner's flight.
    """
    fps, (ground, up) = representation.fps, _axes(representation)
    steps = rows[1:, None, :3] + turned(feet[1:], rows[1:, 3:4], up) - feet[:-1]
    velocities = jnp.concatenate([steps[:1], steps])[..., ground] * fps
    heights = rows[:, None, up] + feet[..., up]
    lags = np.arange(-_reach(fps), _reach(fps) + 1)
    nearby = np.clip(np.arange(len(rows))[:, None] + lags, 0, len(rows) - 1)
    remoteness = (lags.astype(rows.dtype) / (_TIME_TOLERANCE * fps)) ** 2 / 2
    costs = length(velocities)[nearby] / _SPEED_TOLERANCE + remoteness[None, :, None]
    weights = jax.nn.softmax(-costs, axis=(1, 2))
    velocity = (weights[..., None] * velocities[nearby]).sum(axis=(1, 2))
    return velocity, (weights * heights[nearby]).sum(axis=(1, 2))


def _tempo(travel: Velocities, stepped: Velocities, fps: float) -> PerFrame:
    """How many times faster the root has lately travelled than the legs have stepped."""

    def average(mean: Array, value: Array) -> tuple[Array, Array]:
        mean += (value - mean) / max(_TEMPO_SECONDS * fps, 1)
        return mean, mean

    both = jnp.stack([travel, stepped], axis=1)
    root, legs = length(jax.lax.scan(average, both[0], both)[1]).T
    return jnp.clip(root / jnp.maximum(legs, _TRAVELLING), 1, _MOST_TEMPO)


def _times(tempo: PerFrame, count: int) -> Float[Array, " count"]:
    """The old frame that each of `count` new ones shows, when each old one plays at its tempo."""
    old, new = (jnp.arange(frames, dtype=tempo.dtype) for frames in (len(tempo), count))
    return jnp.interp(new, jnp.cumsum(1 / tempo) - 1, old)


def _at(
    times: Float[Array, " count"], values: Float[Array, "frames *row"]
) -> Float[Array, "count *row"]:
    before = times.astype(int)
    share = jnp.expand_dims(times % 1, range(1, values.ndim))
    return values[before] + share * (values[before + 1] - values[before])


def _reach(fps: float) -> int:
    return math.ceil(_REACH_SECONDS * fps)


def _axes(representation: Representation) -> tuple[list[int], int]:
    """The two horizontal axes, which are also the columns of the root's step, and the vertical."""
    up = representation.space.up
    return [axis for axis in range(3) if axis != up], up
