"""Every score of a set of forecasts, kept for each clip so that clips can be resampled.

A score is named `metric/where`: `npss_real/0-4s`, `angle_error/80` (milliseconds), `speed_ratio`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.metrics.errors import angle_error, pairwise_distance, position_error, squared_speed
from vtln.metrics.npss import SPECTRA, npss_per_clip
from vtln.representations.interface import Representation

HORIZONS_MS = (40, 80, 160, 240, 320, 400, 560, 720, 880, 1000, 1520, 2000, 3000, 4000)
_WINDOWS_S = ((0, 1), (1, 2), (2, 4))
_CHUNK = 128

Futures = Float[np.ndarray, "clips frames columns"]
Trials = Float[np.ndarray, "trials clips frames columns"]
# Scores by name that are a plain mean over the clips.
Measures = dict[str, Float[np.ndarray, " clips"]]


class Ratio(NamedTuple):
    """A score as `(sum of parts / sum of wholes) ** exponent`, with the sums over clips."""

    parts: Float[np.ndarray, "trials clips"]
    wholes: Float[np.ndarray, " clips"]
    exponent: float = 1.0

    def over(self, counts: Float[np.ndarray, "sets clips"]) -> Float[np.ndarray, "trials sets"]:
        """The score of each set, which takes each clip `counts` times."""
        wholes = counts @ self.wholes
        return (self.parts @ counts.T / np.where(wholes == 0, 1, wholes)) ** self.exponent


def horizons(frames: int, fps: float) -> dict[int, int]:
    """The index of the target frame at each horizon that `frames` frames reach."""
    indices = {ms: round(ms * fps / 1000) - 1 for ms in HORIZONS_MS}
    return {ms: index for ms, index in indices.items() if 0 <= index < frames}


def npss_windows(frames: int, fps: float) -> dict[str, slice]:
    """The whole future first, then the paper's three windows as far as they fit."""
    parts = {f"{a}-{b}s": slice(round(a * fps), round(b * fps)) for a, b in _WINDOWS_S}
    whole = {f"0-{frames / fps:.3g}s": slice(0, frames)}
    return whole | {name: part for name, part in parts.items() if part.stop <= frames}


def score(representation: Representation, truth: Futures, predictions: Trials) -> dict[str, Ratio]:
    """Works through the clips in chunks, so memory does not grow with their number."""
    chunks = []
    for first in range(0, len(truth), _CHUNK):
        rows = slice(first, first + _CHUNK)
        true = _View.of(representation, truth[rows])
        chunks.append(
            [dict(_compare(true, _View.of(representation, p[rows]))) for p in predictions]
        )
    return {
        name: Ratio(
            np.hstack([np.vstack([trial[name].parts for trial in chunk]) for chunk in chunks]),
            np.hstack([chunk[0][name].wholes for chunk in chunks]),
            ratio.exponent,
        )
        for name, ratio in chunks[0][0].items()
    }


def diversity(representation: Representation, predictions: Trials) -> dict[str, Ratio]:
    """How much two samples of one clip differ: over all frames, and as MPJPE at each horizon."""
    ones = np.ones(predictions.shape[1])
    at = horizons(predictions.shape[2], representation.fps)
    poses = representation.pose_columns()
    apd, spreads = [], []
    for samples in predictions.swapaxes(0, 1):
        apd.append(pairwise_distance(samples[..., poses].reshape(len(samples), -1)))
        if (positions := representation.pose_positions(samples[:, list(at.values())])) is not None:
            spreads.append(position_error(positions[1:], positions[:-1]).mean(0))
    by_horizon = zip(at, np.transpose(spreads), strict=False)
    return {"apd": Ratio(np.array([apd]), ones)} | {
        f"sample_spread/{ms}": Ratio(spread[None], ones) for ms, spread in by_horizon
    }


class _View(NamedTuple):
    """The forms of some clips that the metrics read. Positions are at the horizons only."""

    fps: float
    scored: np.ndarray
    has_angles: bool
    positions: dict[str, np.ndarray]
    squared_speed: np.ndarray | None

    @classmethod
    def of(cls, representation: Representation, clips: Futures) -> "_View":
        frames = clips.shape[1]
        at = list(horizons(frames, representation.fps).values())
        pose, world = (
            representation.pose_positions(clips[:, at]),
            representation.world_positions(clips),
        )
        positions = {"mpjpe": pose, "world_mpjpe": None if world is None else world[:, at]}
        late = clips[:, frames // 2 :, representation.pose_columns()]
        return cls(
            representation.fps,
            representation.scored(clips),
            representation.has_angles,
            {name: value for name, value in positions.items() if value is not None},
            squared_speed(late) if late.shape[1] > 1 and late.size else None,
        )


def _compare(truth: _View, forecast: _View) -> Iterator[tuple[str, Ratio]]:
    clips, frames = truth.scored.shape[:2]
    at, ones = horizons(frames, truth.fps), np.ones(clips)
    for spectrum in SPECTRA:
        for name, window in npss_windows(frames, truth.fps).items():
            scores = npss_per_clip(truth.scored[:, window], forecast.scored[:, window], spectrum)
            value, weight = np.array(scores, float)
            yield f"npss_{spectrum}/{name}", Ratio(value * weight, weight)
    if truth.has_angles:
        errors = angle_error(truth.scored, forecast.scored)
        yield from ((f"angle_error/{ms}", Ratio(errors[:, i], ones)) for ms, i in at.items())
    for name, positions in truth.positions.items():
        errors = position_error(positions, forecast.positions[name])
        yield from ((f"{name}/{ms}", Ratio(errors[:, i], ones)) for i, ms in enumerate(at))
    if truth.squared_speed is not None and forecast.squared_speed is not None:
        yield "speed_ratio", Ratio(forecast.squared_speed, truth.squared_speed, 0.5)
