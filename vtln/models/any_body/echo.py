"""The future if the past repeats itself: what followed when the body last moved as it does now.

Gaits are mostly this, and a network is slow to learn it for every period.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.models.any_body.window import BEFORE, FUTURE, Tracks, Weights, centre_of, known

_STEPS = BEFORE - 1
# The periods that are tried, and the last frames, which are compared with those a period earlier.
_PERIODS = np.arange(10, 44)
_NOW = np.arange(_STEPS - 6, _STEPS)
_THEN = _NOW - _PERIODS[:, None]
# For each period, 1 at the past's step that the last known step, and each one after it, repeats.
_OFFSETS = np.insert(np.arange(FUTURE) % _PERIODS[:, None], 0, -1, axis=1)
_REPEATED = np.eye(_STEPS, dtype=np.float32)[_STEPS - _PERIODS[:, None] + _OFFSETS]
# In frames: a velocity counts as much as the distance that it covers in this time.
_VELOCITY_WEIGHT = 6
_SHARPNESS = 4


class Echo(NamedTuple):
    """The past of one period ago, turned to face as the body does now.

    Attributes:
        steps: the steps that followed it.
        pose_error: its pose less the present one, and `velocity_error` likewise.
        fit: how well the past repeats, with its period and the turn in that time.
    """

    steps: Tracks
    pose_error: Tracks
    velocity_error: Tracks
    fit: Float[Any, "batch 6"]


def echo_of(before: Tracks, weights: Weights) -> Echo:
    """A blend over the periods, by how well each fits. It is zero if the past is too short."""
    xp, batch = before.__array_namespace__(), len(before)
    steps = xp.diff(before, axis=-1)
    is_known = ~xp.isnan(steps[:, :, 0]).all(1)[:, _THEN[:, 0]]
    steps, poses = known(steps), known(before[..., 1:])
    poses = poses - centre_of(poses, weights)
    moves = _VELOCITY_WEIGHT * (steps - centre_of(steps, weights))
    shares = xp.sqrt(weights)[..., None, None]
    states = xp.concatenate([poses * shares, moves * shares], axis=1)

    # On the ground as complex numbers, the best turn is the angle of an inner product.
    def inner(a: int, b: int) -> Float[Any, "batch periods"]:
        products = states[:, :, a, _NOW[0] :].mT @ states[:, :, b]
        return products[:, _NOW - _NOW[0], _THEN].sum(-1)

    real, imaginary = inner(0, 0) + inner(2, 2), inner(2, 0) - inner(0, 2)
    level = xp.sqrt(real**2 + imaginary**2 + 1e-12)
    energy = (states**2).sum((1, 2))
    distance = energy[:, _NOW].sum(-1, keepdims=True) + energy[:, _THEN].sum(-1)
    distance = xp.maximum(distance - 2 * (level + inner(1, 1)), 0)
    motion = ((moves * shares)[..., _NOW[0] :] ** 2).sum((1, 2, 3))[:, None]
    misfit = xp.log(distance / (motion + 0.003) + 0.02)
    chosen = xp.exp(-_SHARPNESS * misfit) * is_known
    chosen = chosen / xp.maximum(chosen.sum(-1, keepdims=True), 1e-30)

    turns = xp.stack([chosen, chosen * real / level, chosen * imaginary / level], axis=1)
    blends = (turns @ _REPEATED.reshape(len(_PERIODS), -1)).reshape(batch, 3, -1, _STEPS).mT

    def repeated(tracks: Tracks, frames: int) -> Tracks:
        x, y, z = xp.unstack(tracks, axis=2)
        plain, cos, sin = xp.unstack(blends[..., :frames], axis=1)
        return xp.stack([x @ cos - z @ sin, y @ plain, z @ cos + x @ sin], axis=2)

    found, cos, sin = xp.unstack(turns.sum(-1), axis=1)
    usual = (chosen * misfit).sum(-1)
    period = chosen @ _PERIODS.astype(np.float32)
    fit = [usual, found, period / 15, 2 * sin, cos, 3 * found * xp.exp(-2 * xp.exp(usual))]
    then, found = repeated(steps, FUTURE + 1), found[:, None, None, None]
    return Echo(
        then[..., 1:],
        repeated(poses, 1) - found * poses[..., -1:],
        then[..., :1] - found * steps[..., -1:],
        xp.stack(fit, axis=-1),
    )
