"""The network on points in the world, at any frame rate. Y is up, and absent points are NaN."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicSpline

from vtln.models.any_body import network
from vtln.models.any_body.window import AFTER, BEFORE, FPS, FUTURE, Tracks, Window, frame_of
from vtln.motion.threads import one_thread
from vtln.nn.cells import Params

Points = Float[np.ndarray, "clips _frames points 3"]

# An answer is the mean of the network's four, for each way in which the level axes can point.
_SIGNS = np.array([[1, 1, 1], [-1, 1, -1], [1, 1, -1], [-1, 1, 1]], np.float32)
# This many points at once keep the network's arrays in the processor's cache.
_POINTS_AT_ONCE = 256


def future_points(params: Params, past: Points, fps: float, frames: int) -> Points:
    """At most `FUTURE` of the network's frames, as `frames` frames at `fps`."""
    before = _at_network_rate(past[:, ::-1], fps, BEFORE)[..., ::-1]
    window = Window(before, np.full_like(before[..., :AFTER], np.nan), np.zeros(len(past)))
    future = _answer(params, window, network.future)
    # The curve passes through the past's last frames too, so that it leaves at their velocity.
    lead = past[:, -3:]
    times = np.append(np.arange(1 - lead.shape[1], 1) / fps, np.arange(1, FUTURE + 1) / FPS)
    return _curve(times, np.hstack([lead, future]), np.arange(1, frames + 1) / fps)


def points_between(
    params: Params, before: Points, after: Points, fps: float, frames: int
) -> Points:
    window = Window(
        _at_network_rate(before[:, ::-1], fps, BEFORE)[..., ::-1],
        _at_network_rate(after, fps, AFTER),
        np.full(len(before), (frames + 1) * FPS / fps),
    )
    shares = np.arange(1, frames + 1, dtype=np.float32) / (frames + 1)

    def head(params: Params, encoded: network.Encoded) -> Tracks:
        return network.between(params, encoded, np.tile(shares, (len(encoded.tokens), 1)))

    return _answer(params, window, head)


def at_rate(points: Points, fps: float, wanted: float) -> Points:
    """From the first frame to no later than the last."""
    if fps == wanted:
        return points
    count = int((points.shape[1] - 1) * wanted / fps + 0.01) + 1
    return _curve(np.arange(points.shape[1]) / fps, points, np.arange(count) / wanted)


def _answer(
    params: Params, window: Window, head: Callable[[Params, network.Encoded], Tracks]
) -> Points:
    # The network works in 32 bits, which would blur a body that is far from the origin.
    origin = np.nanmean(window.before[..., -1:], axis=1, keepdims=True)
    window = Window(window.before - origin, window.after - origin, window.span)
    step, answers = max(_POINTS_AT_ONCE // window.before.shape[1], 1), []
    for first in range(0, len(origin), step):
        some = [part[first : first + step].astype(np.float32) for part in window]
        each_way = Window(*(part.repeat(len(_SIGNS), axis=0) for part in some))
        frame = frame_of(each_way, np.tile(_SIGNS, (len(some[0]), 1)))
        with one_thread():
            encoded = network.encode(params, frame.sees(each_way), frame.weights)
            tracks = frame.to_world(head(params, encoded))
        answers.append(tracks.reshape(-1, len(_SIGNS), *tracks.shape[1:]).mean(axis=1))
    # An absent point's NaN comes back with it.
    tracks = np.concatenate(answers) + origin + 0 * window.before[..., -1:]
    return tracks.transpose(0, 3, 1, 2)


def _at_network_rate(points: Points, fps: float, frames: int) -> Tracks:
    """`frames` frames from the first on. Those past the end are NaN."""
    tracks = at_rate(points, fps, FPS)[:, :frames].transpose(0, 2, 3, 1)
    padding = (0, 0), (0, 0), (0, 0), (0, frames - tracks.shape[-1])
    return np.pad(tracks, padding, constant_values=np.nan)


def _curve(times: np.ndarray, points: Points, wanted: np.ndarray) -> Points:
    """Straight lines between frames would blur the accelerations that the network reads."""
    if len(times) == 1:
        return points
    return CubicSpline(times, np.nan_to_num(points), axis=1)(wanted) + 0 * points[:, :1]
