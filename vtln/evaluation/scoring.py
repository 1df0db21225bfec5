"""The scores of a forecast, for runs and files alike: clips become a `View`, and views `Ratio`s.

A score is named `metric/where`: `npss_real/0-4s`, `angle_error/80` (milliseconds), `speed_ratio`.
To add one, write a function like `_speed_ratio` and list it in `compare`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vtln.metrics.errors import angle_error, joint_speed, mpjpe, squared_speed
from vtln.metrics.npss import SPECTRA, npss_per_clip
from vtln.nn.compiling import jit_for_brief_use
from vtln.representations.interface import Representation

HORIZONS_MS = (40, 80, 160, 240, 320, 400, 560, 720, 880, 1000, 1520, 2000, 3000, 4000)
_WINDOWS_S = ((0, 1), (1, 2), (2, 4))
_CHUNK = 128
# NPSS is compiled for each number of clips, so they are padded to one of these.
_NPSS_CLIPS = (1, 8, 32, _CHUNK)

Futures = Float[np.ndarray, "clips frames columns"]
Trials = Float[np.ndarray, "trials clips frames columns"]
# Scores by name that are a plain mean over the clips.
Measures = dict[str, Float[np.ndarray, " clips"]]


class Ratio(NamedTuple):
    """A score as `(sum of parts / sum of wholes) ** exponent`, with the sums over clips.

    Each clip's terms are kept, so that clips can be pooled and resampled.
    """

    parts: Float[np.ndarray, "trials clips"]
    wholes: Float[np.ndarray, " clips"]
    exponent: float = 1.0

    @classmethod
    def mean(cls, values: Float[np.ndarray, " clips"]) -> "Ratio":
        return cls(values[None], np.ones(len(values)))

    def weighted(self, shares: Float[np.ndarray, "trials clips"]) -> "Ratio":
        """One trial in place of all: for each clip, their mean by their `shares`."""
        return self._replace(parts=(self.parts * shares).sum(axis=0, keepdims=True))

    def per_clip(self) -> Float[np.ndarray, " clips"]:
        """Each clip's own score, as the mean over its trials."""
        return ((self.parts / np.where(self.wholes == 0, 1, self.wholes)) ** self.exponent).mean(0)

    def over(self, counts: Float[np.ndarray, "sets clips"]) -> Float[np.ndarray, "trials sets"]:
        """The score of each set, which takes each clip `counts` times."""
        wholes = counts @ self.wholes
        return (self.parts @ counts.T / np.where(wholes == 0, 1, wholes)) ** self.exponent


Ratios = dict[str, Ratio]


class Spans(NamedTuple):
    """The frames that NPSS and the errors are taken over, by the ending of each score's name.

    `joints` are those that errors of position are taken over, or None for all.
    """

    npss: dict[str, slice]
    errors: dict[str, list[int]]
    joints: tuple[int, ...] | None = None

    @classmethod
    def standard(
        cls,
        frames: int,
        fps: float,
        up_to_horizon: bool = False,
        joints: tuple[int, ...] | None = None,
        chosen: Sequence[int] = (),
    ) -> "Spans":
        """NPSS over the whole future and the paper's three windows; errors by horizon.

        `chosen` are horizons besides the usual ones, in milliseconds.
        """
        parts = {f"/{a}-{b}s": slice(round(a * fps), round(b * fps)) for a, b in _WINDOWS_S}
        windows = {f"/0-{frames / fps:.3g}s": slice(0, frames)}
        windows |= {name: part for name, part in parts.items() if part.stop <= frames}
        errors = {
            f"/{ms}": list(range(last + 1)) if up_to_horizon else [last]
            for ms, last in horizons(frames, fps, chosen).items()
        }
        return cls(windows, errors, joints)

    def with_every_frame(self, frames: int) -> "Spans":
        """With an error at each single frame too, under a name such as `mpjpe@0`."""
        return self._replace(errors=self.errors | {f"@{i}": [i] for i in range(frames)})

    @property
    def error_frames(self) -> list[int]:
        return sorted({frame for frames in self.errors.values() for frame in frames})

    def pose(
        self, representation: Representation, columns: Float[np.ndarray, "*clips frames columns"]
    ) -> Float[np.ndarray, "*clips error_frames joints 3"] | None:
        """The positions of the scored joints at the `error_frames`."""
        pose = _of_frames(representation.pose_positions, columns[..., self.error_frames, :])
        return pose if pose is None or self.joints is None else pose[..., self.joints, :]

    def by_horizon(
        self, metric: str, values: Float[np.ndarray, "clips error_frames"]
    ) -> dict[str, Float[np.ndarray, " clips"]]:
        """The mean of the values over each error's frames, by the score's name."""
        held = self.error_frames
        return {
            metric + ending: values[:, np.searchsorted(held, frames)].mean(axis=1)
            for ending, frames in self.errors.items()
        }


class View(NamedTuple):
    """Clips in the forms that the metrics read.

    Attributes:
        channels: what NPSS is taken on, and the angle error too if `has_angles`.
        joint_columns: what the speed ratio is taken on.
        pose: joint positions without the root's motion. `world` has them with it. Both hold only
            the spans' `error_frames`, since forward kinematics is slow.
        late: joint positions over the second half of the frames, which liveliness is taken on.
    """

    channels: Float[np.ndarray, "clips frames channels"]
    joint_columns: Float[np.ndarray, "clips frames joint_columns"]
    has_angles: bool = False
    pose: Float[np.ndarray, "clips error_frames joints 3"] | None = None
    world: Float[np.ndarray, "clips error_frames joints 3"] | None = None
    late: Float[np.ndarray, "clips late_frames joints 3"] | None = None

    @classmethod
    def of(cls, representation: Representation, clips: Futures, spans: Spans) -> "View":
        world = representation.world_positions(clips)
        return cls(
            _of_frames(representation.scored, clips),
            clips[..., representation.pose_columns()],
            representation.space.has_angles,
            spans.pose(representation, clips),
            None if world is None else world[:, spans.error_frames],
            _of_frames(representation.pose_positions, second_half(clips)),
        )


def _of_frames(function: Callable[[np.ndarray], Any], columns: np.ndarray) -> Any:
    """Applies a function of single frames. A held pose, as most baselines are, is computed once."""
    first = columns[..., :1, :]
    if not (first.size and (columns == first).all()):
        return function(columns)
    once = function(first)
    return None if once is None else np.repeat(once, columns.shape[-2], axis=columns.ndim - 2)


def second_half(clips: np.ndarray) -> np.ndarray:
    """The frames in which a forecast shows whether it keeps moving."""
    return clips[:, clips.shape[1] // 2 :]


def horizons(frames: int, fps: float, chosen: Sequence[int] = ()) -> dict[int, int]:
    """The index of the future's frame at each horizon that `frames` frames reach."""
    indices = {ms: round(ms * fps / 1000) - 1 for ms in sorted({*HORIZONS_MS, *chosen})}
    return {ms: index for ms, index in indices.items() if 0 <= index < frames}


def score(
    representation: Representation, truth: Futures, forecasts: Sequence[Trials], spans: Spans
) -> list[Ratios]:
    """Each forecast's scores. Clips are viewed in chunks, so memory does not grow with them."""

    def score_chunk(rows: slice) -> Iterator[Ratios]:
        true = View.of(representation, truth[rows], spans)
        for trials in forecasts:
            views = (View.of(representation, trial[rows], spans) for trial in trials)
            yield _stacked([compare(true, view, spans) for view in views])

    chunks = [list(score_chunk(slice(i, i + _CHUNK))) for i in range(0, len(truth), _CHUNK)]
    return [pooled(chunks_of_one) for chunks_of_one in zip(*chunks, strict=True)]


def compare(truth: View, forecast: View, spans: Spans) -> Ratios:
    """Every score of one trial that the two views have the forms for."""
    metrics = (_npss, _errors, _speed_ratio, _liveliness)
    return {name: ratio for metric in metrics for name, ratio in metric(truth, forecast, spans)}


def pooled(groups: Sequence[Ratios]) -> Ratios:
    """The scores that all the groups of clips have, over all their clips."""
    return {
        name: ratio._replace(
            parts=np.hstack([group[name].parts for group in groups]),
            wholes=np.hstack([group[name].wholes for group in groups]),
        )
        for name, ratio in groups[0].items()
        if all(name in group for group in groups)
    }


def _stacked(trials: Sequence[Ratios]) -> Ratios:
    return {
        name: ratio._replace(parts=np.vstack([trial[name].parts for trial in trials]))
        for name, ratio in trials[0].items()
    }


def _npss(truth: View, forecast: View, spans: Spans) -> Iterator[tuple[str, Ratio]]:
    count = len(truth.channels)
    true, predicted = truth.channels, forecast.channels
    if missing := next((size - count for size in _NPSS_CLIPS if size >= count), 0):
        true, predicted = (
            np.pad(each, ((0, missing), (0, 0), (0, 0))) for each in (true, predicted)
        )
    bounds = tuple((span.start, span.stop) for span in spans.npss.values())
    jit = jit_for_brief_use if len(true) < _CHUNK else jax.jit
    scores = jit(_npss_of_spans, static_argnums=2)(true, predicted, bounds)
    for spectrum, of_spans in zip(SPECTRA, np.array(scores, float)[..., :count], strict=True):
        for ending, (value, weight) in zip(spans.npss, of_spans, strict=True):
            yield f"npss_{spectrum}{ending}", Ratio((value * weight)[None], weight)


def _npss_of_spans(
    true: Array, predicted: Array, bounds: tuple[tuple[int | None, int], ...]
) -> Float[Array, "spectra spans 2 clips"]:
    """The values and weights of all spectra and spans, as one program that is compiled once."""
    pairs = [(true[:, start:stop], predicted[:, start:stop]) for start, stop in bounds]
    return jnp.array([[npss_per_clip(*pair, spectrum) for pair in pairs] for spectrum in SPECTRA])


def _errors(truth: View, forecast: View, spans: Spans) -> Iterator[tuple[str, Ratio]]:
    held, errors = spans.error_frames, {}
    if truth.has_angles:
        errors["angle_error"] = angle_error(truth.channels, forecast.channels)[:, held]
    if truth.pose is not None and forecast.pose is not None:
        errors["mpjpe"] = mpjpe(truth.pose, forecast.pose)
    if truth.world is not None and forecast.world is not None:
        errors["world_mpjpe"] = mpjpe(truth.world, forecast.world)
    # A single forecast's energy score is its distance. `distribution_scores` handles several.
    if (distance := errors.get("mpjpe", errors.get("world_mpjpe"))) is not None:
        errors["energy_score"] = distance
    for metric, error in errors.items():
        for name, values in spans.by_horizon(metric, error).items():
            yield name, Ratio.mean(values)


def _speed_ratio(truth: View, forecast: View, spans: Spans) -> Iterator[tuple[str, Ratio]]:
    _, frames, columns = truth.joint_columns.shape
    if frames > 2 and columns:
        true, predicted = (squared_speed(second_half(v.joint_columns)) for v in (truth, forecast))
        yield "speed_ratio", Ratio(predicted[None], true, 0.5)


def _liveliness(truth: View, forecast: View, spans: Spans) -> Iterator[tuple[str, Ratio]]:
    if truth.late is not None and forecast.late is not None and truth.late.shape[1] > 1:
        true, predicted = (joint_speed(late).mean(axis=1) for late in (truth.late, forecast.late))
        yield "liveliness", Ratio(predicted[None], true)
