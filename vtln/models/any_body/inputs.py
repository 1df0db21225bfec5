"""What the network reads: of each point, of the whole body, and of each pair of points.

No point has a name or an index. Lengths are in the body's RMS radii, and each input is scaled to be
about 1 in size.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.models.any_body.echo import Echo
from vtln.models.any_body.window import AFTER, Tracks, Weights, Window, centre_of, known, lengths

# The steps of the past that are read one by one. Earlier ones count through the echo.
_STEPS = 16
# The poses of the past that are read, counted from its end.
_POSES = -1 - np.array([0, 2, 5, 9, 14, 20, 27, 35])
_RECENCY = np.append(np.linspace(0.3, 1, _STEPS), np.full(AFTER - 1, 0.7)).astype(np.float32)
_PITCHES = 0.8 * np.arange(6, dtype=np.float32)


class Inputs(NamedTuple):
    points: Float[Any, "batch points _of_a_point"]
    body: Float[Any, "batch 1 _of_the_body"]
    pairs: Float[Any, "batch points points _of_a_pair"]


def inputs_of(window: Window, weights: Weights, echo: Echo) -> Inputs:
    xp, (before, after, span) = window.before.__array_namespace__(), window

    def joined(*parts: Any) -> Any:
        return xp.concatenate(parts, axis=-1)

    def apart(tracks: Tracks) -> tuple[Tracks, Tracks]:
        """The points relative to their centre, and that centre."""
        centre = centre_of(tracks, weights)
        return tracks - centre, centre

    past, later = xp.diff(before[..., -_STEPS - 1 :], axis=-1), xp.diff(after, axis=-1)
    span = span[:, None, None, None]
    across = after[..., :1] - before[..., -1:]
    mean_step = across / xp.maximum(span, 1)
    ends = joined(past[..., -1:], later[..., :1])
    steps, body_steps = apart(joined(past, later))
    poses, body_path = apart(joined(before[..., _POSES], after[..., :1], after[..., -1:]))
    own_way, body_way = apart(across)
    echoed, body_echoed = apart(echo.steps)
    accelerations = joined(xp.diff(past[..., -6:], axis=-1), xp.diff(later[..., :3], axis=-1))
    heights = joined(before, after)[:, :, 1]
    floor = xp.where(xp.isnan(heights), np.inf, heights).min((1, 2), keepdims=True)
    height = before[:, :, 1, -1:] - floor
    of_points = [
        _squashed(steps, 0.03) * _RECENCY,
        _squashed(joined(past[..., -2:], later[..., :1], mean_step), 0.03),
        _squashed(ends - mean_step, 0.02),
        _squashed(accelerations, 0.01),
        poses,
        2 * before[..., -1:],
        _squashed(own_way, 0.3),
        0.6 * _squashed(echoed[..., ::2], 0.03),
        _squashed(echo.pose_error, 0.1),
        _squashed(echo.velocity_error, 0.02),
        height - 2,
        2 * xp.exp(-4 * height),
        # These show a point that is held still, and one whose tracking is noisy.
        xp.log(_mean(lengths(past)) + 1e-4) / 3 + 1.3,
        xp.log(_mean(lengths(xp.diff(past, 2, axis=-1))) + 1e-4) / 2 + 2.5,
    ]
    log_span = xp.log(xp.maximum(span, 1))
    of_the_body = [
        0.5 * _squashed(body_steps, 0.05),
        _squashed(joined(body_path, body_way), 1),
        0.5 * _squashed(body_echoed[..., ::3], 0.05),
        echo.fit[:, None],
        0.3 * (~xp.isnan(steps[:, :, 0]).all(1, keepdims=True)).astype(before.dtype),
        xp.where(span > 0, 2 * joined(xp.cos(log_span * _PITCHES), span / 15), 0),
    ]

    def flat(parts: list[Any]) -> Any:
        return known(xp.concatenate([x.reshape(*x.shape[:2], -1) for x in parts], axis=-1))

    return Inputs(flat(of_points), flat(of_the_body), _of_pairs(before))


def _of_pairs(before: Tracks) -> Float[Any, "batch points points 7"]:
    """Their offset, and how much their distance varies, which shows what lies on one bone."""
    xp, poses = before.__array_namespace__(), before[..., -25::6]
    offsets = poses[:, :, None] - poses[:, None]
    distances = lengths(offsets)
    distance = distances[..., -1:]
    stretch = _mean(abs(distances - distance))
    rigidity = [xp.log(stretch + 0.003) / 2 + 2, xp.exp(-stretch / 0.01)]
    parts = [offsets[..., -1], distance, 2 * xp.exp(-2 * distance), *rigidity]
    return known(xp.concatenate(parts, axis=-1))


def _squashed(vectors: Tracks, usual: float) -> Tracks:
    """In units of their usual length. Longer ones grow as the root, so that glitches stay small."""
    xp = vectors.__array_namespace__()
    return vectors / xp.sqrt(usual * xp.sqrt(usual**2 + lengths(vectors) ** 2))[:, :, None]


def _mean(values: Float[Any, "*rows frames"]) -> Float[Any, "*rows 1"]:
    """Over the frames that are known, or 0."""
    xp = values.__array_namespace__()
    count = (~xp.isnan(values)).astype(values.dtype).sum(-1, keepdims=True)
    return known(values).sum(-1, keepdims=True) / xp.maximum(count, 1)
