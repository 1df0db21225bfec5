"""Whether motion looks real, whatever the true future was: NDMS, foot skate and bone stretch."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from vtln.errors import InputError
from vtln.metrics.arrays import length, namespace, on_each_shard
from vtln.metrics.axes import clips_of, pair_of

WORD_FRAMES = 8
_SLOWEST = 1e-7
# How many of the prediction's words are searched for at once, which bounds the memory.
_WORDS_AT_ONCE = 512

_CONTACT_METRES = 0.05
_SKATE_METRES_A_SECOND = 0.5
_SKATE_FRAMES = 5

# As a share of the longest bone. Skeletons have bones of next to no length, which only link joints.
_SHORTEST_BONE = 0.01


def ndms(
    truth: Any, prediction: Any, hips: Sequence[int], up: int = 1, stride: int = 1
) -> Float[Any, "*clips"]:
    """Normalised directional motion similarity (Tanke et al.), from 0 to 1. Higher is better.

    Motion is cut into words of 8 frames, each centred horizontally on its first frame's hips and
    turned to one heading. Heights stay, as in the authors' code, so the truth and the prediction
    need the same floor. Each word of the prediction is compared with the nearest true word. A
    joint's velocities a and b in the two score (1 + cos(a, b)) / 2 * min(|a|, |b|) / max(|a|, |b|),
    with norms of at least 1e-7. NDMS is the mean over joints, frames and words.

    Args:
        truth: any real motion, as `[takes, frames, joints, 3]` or a list of takes of any lengths.
            It must not hold the scored clips, which would find themselves.
        prediction: `[clips, frames, joints, 3]`, of the same joints, unit and frame rate.
        hips: the numbers of the left and the right hip.
        up: the vertical axis.
        stride: the frames from one of the prediction's words to the next. Above 1 it is faster.
    """
    prediction = clips_of("positions", prediction, "prediction", WORD_FRAMES)
    is_list = isinstance(truth, list | tuple) and len(truth) > 0 and np.ndim(truth[0]) == 3
    takes = [
        clips_of("positions", t, "truth", WORD_FRAMES) for t in (truth if is_list else [truth])
    ]
    joints = prediction.shape[-2]
    if other := {take.shape[-2] for take in takes} - {joints}:
        raise InputError(f"truth has {min(other)} joints and prediction {joints}: they must agree")
    if np.shape(hips) != (2,) or hips[0] == hips[1] or not all(_is_below(joints, h) for h in hips):
        raise InputError(f"hips must be two different joints from 0 to {joints - 1}, not {hips}")
    if not isinstance(stride, numbers.Integral) or stride < 1:
        raise InputError(f"stride must be a whole number of frames, 1 or more, not {stride}")

    xp, shape = namespace(prediction, *takes), (-1, WORD_FRAMES, joints, 3)
    true_words = xp.concatenate([_words(take, hips, up, 1).reshape(shape) for take in takes])

    def score(clips: Any, true_words: Any) -> Any:
        words = _words(clips, hips, up, stride)
        nearest = true_words[_nearest(true_words, words.reshape(shape))].reshape(words.shape)
        similarity = _similarity(xp.diff(nearest, axis=-3), xp.diff(words, axis=-3))
        return xp.where(xp.isfinite(true_words).all(), similarity.mean(axis=(-3, -2, -1)), xp.nan)

    if xp is np or prediction.ndim == 3:
        return score(xp.asarray(prediction), true_words)[()]
    return on_each_shard(score, [xp.asarray(prediction)], [true_words])


def foot_skate(feet: Any, fps: float, up: int = 1) -> Float[Any, "*clips"]:
    """The share of frames in which a foot slides on the floor (as in Guided Motion Diffusion).

    A foot slides if it is below 5 cm in that frame and the next, while its horizontal speed and
    that speed's mean over 5 frames exceed 0.5 m/s. It is a count, so its gradient is zero.

    Args:
        feet: `[clips, frames, feet, 3]`, in metres, with the root's motion and the floor at 0.
        fps: frames a second.
        up: the vertical axis.
    """
    feet = clips_of("positions", feet, "feet", frames=2)
    if isinstance(fps, numbers.Real) and not 0 < fps < math.inf:
        raise InputError(f"fps must be above 0, not {fps}")
    xp = namespace(feet)
    speed = length(xp.diff(feet[..., _ground_axes(up)], axis=-3)) * fps
    # As in the published code, the speed is zero before and after the clip.
    steps, margin = speed.shape[-2], (_SKATE_FRAMES // 2,) * 2
    padded = xp.pad(speed, [*[(0, 0)] * (speed.ndim - 2), margin, (0, 0)])
    mean_speed = sum(padded[..., i : i + steps, :] for i in range(_SKATE_FRAMES)) / _SKATE_FRAMES
    is_low = feet[..., up] < _CONTACT_METRES
    is_fast = xp.minimum(speed, mean_speed) > _SKATE_METRES_A_SECOND
    slides = (is_low[..., :-1, :] & is_low[..., 1:, :] & is_fast).any(axis=-1)
    share = slides.astype(feet.dtype).mean(axis=-1)
    return xp.where(xp.isfinite(feet).all(axis=(-3, -2, -1)), share, xp.nan)[()]


def bone_stretch(truth: Any, prediction: Any, parents: Sequence[int]) -> Float[Any, "*clips"]:
    """mean_b |predicted_b - true_b| / true_b, of each bone's mean length over the clip's frames.

    Bones shorter than 1% of the longest are left out.

    Args:
        truth: `[clips, frames, joints, 3]`.
        prediction: the same shape.
        parents: each joint's parent, or -1 for a root.
    """
    truth, prediction = pair_of("positions", truth, prediction)
    xp, joints = namespace(truth, prediction), truth.shape[-2]
    if np.shape(parents) != (joints,) or not all(p == -1 or _is_below(joints, p) for p in parents):
        raise InputError(f"parents must give each of the {joints} joints its parent, or -1")
    children = np.flatnonzero(np.array(parents) >= 0)
    if not len(children):
        raise InputError("parents are all -1, so there is no bone: give the skeleton's parents")
    true, made = (
        length(clips[..., children, :] - clips[..., np.array(parents)[children], :]).mean(axis=-2)
        for clips in (truth, prediction)
    )
    is_short = true <= _SHORTEST_BONE * true.max(axis=-1, keepdims=True)
    counts = (~is_short).astype(true.dtype)
    stretch = abs(made - true) / xp.where(is_short, 1, true)
    return (stretch * counts).sum(axis=-1) / xp.maximum(counts.sum(axis=-1), 1)


def _words(
    positions: Float[Any, "*clips frames joints 3"], hips: Sequence[int], up: int, stride: int
) -> Float[Any, "*clips words word_frames joints 3"]:
    """Each word as seen from the floor below its first frame's hips: across, ahead and up."""
    xp, (x, y) = namespace(positions), _ground_axes(up)
    starts = np.arange(0, positions.shape[-3] - WORD_FRAMES + 1, stride)
    words = positions[..., starts[:, None] + np.arange(WORD_FRAMES), :, :]
    left, right = (words[..., :1, hip, None, :] for hip in hips)
    height, words, across = words[..., up], words - (left + right) / 2, left - right
    width = length(across[..., _ground_axes(up)])
    # Hips that lie one above the other have no heading, so their word is not turned.
    divisor = xp.where(width == 0, 1, width)
    cosine, sine = xp.where(width == 0, 1, across[..., x] / divisor), across[..., y] / divisor
    turned = (
        cosine * words[..., x] + sine * words[..., y],
        cosine * words[..., y] - sine * words[..., x],
    )
    return xp.stack([*turned, height], axis=-1)


def _nearest(true_words: Any, words: Any) -> Int[Any, " words"]:
    """The number of the true word at the least Euclidean distance from each word."""
    # About their mean, the squares below lose little to rounding.
    centre = true_words.mean(axis=0, keepdims=True)
    known, asked = ((each - centre).reshape(len(each), -1) for each in (true_words, words))
    # |known - asked|^2 / 2 is this less their product, and a term that is the same for all known.
    half_squares = (known * known).sum(axis=-1) / 2
    if namespace(known, asked) is np:
        chunks = np.split(asked, range(_WORDS_AT_ONCE, len(asked), _WORDS_AT_ONCE))
        return np.concatenate([(half_squares - each @ known.T).argmin(axis=1) for each in chunks])

    def of_one(word: Any) -> Any:
        return (half_squares - jnp.matmul(known, word, precision="highest")).argmin()

    return jax.lax.map(of_one, asked, batch_size=_WORDS_AT_ONCE)


def _similarity(a: Float[Any, "*steps 3"], b: Float[Any, "*steps 3"]) -> Float[Any, "*steps"]:
    """How alike two velocities are, in direction and in speed."""
    xp = namespace(a, b)
    speed_a, speed_b = xp.maximum(length(a), _SLOWEST), xp.maximum(length(b), _SLOWEST)
    cosine = (a / speed_a[..., None] * b / speed_b[..., None]).sum(axis=-1)
    return (1 + cosine) / 2 * xp.minimum(speed_a, speed_b) / xp.maximum(speed_a, speed_b)


def _ground_axes(up: int) -> list[int]:
    if not _is_below(3, up):
        raise InputError(f"up must be the vertical axis, 0, 1 or 2, not {up!r}")
    return [(up + 1) % 3, (up + 2) % 3]


def _is_below(count: int, index: Any) -> bool:
    return isinstance(index, numbers.Integral) and 0 <= int(index) < count
