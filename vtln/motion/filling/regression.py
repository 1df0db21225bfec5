"""One gap of one point, predicted from its helpers, which are the points that move with it.

The helpers define a moving frame. In that frame, a Gaussian process predicts the point from the
helpers' places and from the time. The places tell how the point moves with the pose, and the time
makes the fill meet the ends of the gap. With little to learn from, the point stays fixed in the
frame.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from vtln.motion.glitches import Track
from vtln.motion.parts import PartValues

Frames = Int[np.ndarray, " _frames"]
PerHelper = Float[np.ndarray, " helpers"]

# The process learns from this many frames across the take, from those at these distances from the
# gap, and from a few in and around each stretch that it hides to measure its error.
_SPREAD, _NEAR, _TRIALS = 120, np.array([0, 1, 2, 4, 7, 11, 16, 24, 36]), 10
# Variances in the kernel: of a constant, a linear and a smooth function of the pose, and of noise.
_CONSTANT, _LINEAR, _SMOOTH, _NOISE = 100.0, 5.0, 0.3, 1e-4
# The variance and the seconds of each drift in time. The brief one closes the seams.
_DRIFTS = ((0.03, 1.0), (0.001, 0.02))
# A frame that does not turn leaves more to the drift.
_UNTURNED_DRIFT = 10.0
_BLOCK_FRAMES = 4096


class _Guess(NamedTuple):
    """A fill, and its misses in the hidden stretches. A doubt is the process's own deviation."""

    track: Float[np.ndarray, "gap axes"]
    misses: Float[np.ndarray, "hidden axes"]
    doubt: float
    hidden_doubt: float

    @property
    def error(self) -> float:
        """The RMS miss, raised by as much as the gap is harder than the hidden stretches."""
        harder = max(self.doubt / self.hidden_doubt, 1.0)
        return harder * math.sqrt((self.misses**2).sum(axis=-1).mean())


def predict(
    points: PartValues,
    point: int,
    helpers: list[int],
    looseness: PerHelper,
    usable: Frames,
    gap: slice,
    fps: float,
) -> tuple[Float[np.ndarray, "gap axes"], float]:
    """The point's track in the gap, and its expected error.

    Args:
        looseness: how much each helper's distance to the point varies. It is positive.
        usable: three or more frames in which the point and all of its helpers are known.
    """
    known, trials = _lessons(usable, gap)
    frames = np.concatenate([known, np.arange(gap.start, gap.stop)])
    around, track = points[frames[:, None], helpers].astype(float), points[known, point]
    # Noisy or few helpers turn a frame wrongly, so one that only moves along is tried too.
    guesses = [
        _guess(track, around, looseness, frames / fps, trials, turns)
        for turns in (False, True)[: 1 + (len(helpers) >= points.shape[2])]
    ]
    errors = np.array([guess.error for guess in guesses]) + 1e-9 * looseness.min()
    mean = _Guess._make(np.average(each, 0, shares(errors)) for each in zip(*guesses, strict=True))
    return mean.track, mean.error


def shares(errors: Float[np.ndarray, " parts"]) -> Float[np.ndarray, " parts"]:
    """Weights that sum to one, and strongly favour the smallest errors."""
    weights = (errors.min() / errors) ** 4
    return weights / weights.sum()


def spaced(frames: Frames, count: int) -> Frames:
    """At most `count` of the frames, evenly from the first to the last."""
    return frames[np.linspace(0, len(frames) - 1, min(count, len(frames))).round().astype(int)]


def _lessons(usable: Frames, gap: slice) -> tuple[Frames, list[slice]]:
    """The frames to learn from, and where among them lie stretches as long as the gap."""
    length = min(gap.stop - gap.start, math.ceil(len(usable) / 4))
    # A take often begins and ends at rest, so the stretches keep away from its ends.
    starts = spaced(np.arange(len(usable) - length + 1), _TRIALS + 2)[1:-1]
    around = starts[:, None] + [-2, -1, *spaced(np.arange(length), 5), length, length + 1]
    after = np.searchsorted(usable, gap.start)
    chosen = [spaced(np.arange(len(usable)), _SPREAD), after + _NEAR, after - 1 - _NEAR, *around]
    rows = np.unique(np.concatenate(chosen).clip(0, len(usable) - 1))
    return usable[rows], [slice(*np.searchsorted(rows, [i, i + length])) for i in starts]


def _guess(
    track: Track,
    around: Float[np.ndarray, "all helpers axes"],
    looseness: PerHelper,
    seconds: Float[np.ndarray, " all"],
    trials: list[slice],
    turns: bool,
) -> _Guess:
    """`around` and `seconds` hold the frames of the known `track`, and then those of the gap."""
    known, gap = np.arange(len(track)), np.arange(len(track), len(around))
    weights = shares(looseness if turns else np.sqrt(looseness))
    origins = weights @ around
    around = around - origins[:, None]
    axes = _best_turns(around, around[gap[0]], weights) if turns else _no_turns(around)
    poses = _standardised(around @ axes, looseness, len(known))
    local = np.einsum("fx,fxy->fy", track - origins[known], axes[known])

    def kernel(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        lags = np.abs(seconds[rows, None] - seconds[columns])
        drift = sum(variance * np.exp(-lags / lasts) for variance, lasts in _DRIFTS)
        smooth = _SMOOTH * _matern(cdist(poses[rows], poses[columns]))
        linear = _CONSTANT + _LINEAR * poses[rows] @ poses[columns].T
        return linear + smooth + (1 if turns else _UNTURNED_DRIFT) * drift

    def in_world(vectors: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        return np.einsum("fxy,fy->fx", axes[rows], vectors)

    precision = _inverse(kernel(known, known) + _NOISE * np.eye(len(known)))
    dual = precision @ (local - local.mean(axis=0))
    blocks = np.array_split(gap, math.ceil(len(gap) / _BLOCK_FRAMES))
    filled = local.mean(axis=0) + np.vstack([kernel(rows, known) @ dual for rows in blocks])
    probes = spaced(gap, 16)
    across = kernel(probes, known)
    variances = np.diag(kernel(probes, probes) - across @ precision @ across.T) + _NOISE
    # What the process would miss without a block B of its frames is inv(precision[B, B]) @ dual[B],
    # so hiding a stretch needs no second fit.
    hidden = [(np.linalg.inv(precision[rows, rows]), rows) for rows in trials]
    return _Guess(
        origins[gap] + in_world(filled, gap),
        np.vstack([in_world(covariance @ dual[rows], rows) for covariance, rows in hidden]),
        np.sqrt(variances.clip(_NOISE)).mean(),
        np.sqrt(np.concatenate([np.diag(covariance) for covariance, _ in hidden])).mean(),
    )


def _best_turns(around: PartValues, reference: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each frame, the rotation of row vectors that brings it nearest the reference (Kabsch)."""
    left, _, right = np.linalg.svd(around.transpose(0, 2, 1) @ (weights[:, None] * reference))
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    return left @ right


def _no_turns(around: PartValues) -> np.ndarray:
    return np.tile(np.eye(around.shape[2]), (len(around), 1, 1))


def _standardised(places: PartValues, looseness: np.ndarray, known: int) -> np.ndarray:
    """Poses as vectors of about unit length in the first `known` frames. Tight helpers lead."""
    places = places - places[:known].mean(axis=0)
    deviations = np.sqrt((places[:known] ** 2).sum(axis=-1).mean(axis=0))
    scales = looseness.min() / looseness / (deviations + looseness.min())
    # Helpers that hardly move are not blown up to a unit, since their noise would be.
    length = max(float(np.linalg.norm(scales * deviations)), 0.05)
    return (places * scales[:, None] / length).reshape(len(places), -1)


def _matern(distances: np.ndarray) -> np.ndarray:
    return (1 + distances) * np.exp(-distances)


def _inverse(kernel: np.ndarray) -> np.ndarray:
    """By Cholesky, which takes a third of the work of `np.linalg.inv`."""
    lower = lapack.dpotri(lapack.dpotrf(kernel, lower=True)[0], lower=True)[0]
    return lower + np.tril(lower, -1).T
