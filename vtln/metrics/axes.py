"""The metrics' one convention for axes, checked on entry."""

import math
from typing import Any, Literal

from vtln.errors import InputError
from vtln.metrics.arrays import real_array

Layout = Literal["features", "positions"]

_AXES = {"features": "frames, features", "positions": "frames, joints, 3"}


def clips_of(layout: Layout, values: Any, name: str, frames: int = 1) -> Any:
    """One clip or several as floats, each of at least `frames` frames."""
    values = real_array(values, name)
    shape = values.shape
    fits = len(shape) >= 2 if layout == "features" else len(shape) >= 3 and shape[-1] == 3
    if not fits or 0 in shape:
        raise InputError(
            f"{name} has shape {values.shape}: expected [clips, {_AXES[layout]}] or "
            f"[{_AXES[layout]}], with no empty axis"
        )
    found = values.shape[-3 if layout == "positions" else min(values.ndim - 2, 1)]
    if found < frames:
        raise InputError(f"{name} has shape {values.shape}: this needs {frames} frames or more")
    return values


def pair_of(layout: Layout, truth: Any, prediction: Any, frames: int = 1) -> tuple[Any, Any]:
    """A truth and a prediction of one shape. Broadcasting would hide a mistake."""
    truth, prediction = real_array(truth, "truth"), real_array(prediction, "prediction")
    if truth.shape != prediction.shape:
        raise InputError(
            f"truth has shape {truth.shape} and prediction {prediction.shape}: they must be equal"
        )
    return clips_of(layout, truth, "truth", frames), prediction


def samples_of(layout: Layout, truth: Any, samples: Any) -> tuple[Any, Any]:
    """A truth, and one or more samples of its shape."""
    truth, samples = clips_of(layout, truth, "truth"), real_array(samples, "samples")
    if samples.shape[1:] != truth.shape or not len(samples):
        raise InputError(
            f"truth has shape {truth.shape} and samples {samples.shape}: expected the truth's "
            "shape after a first axis of samples, as in prediction[None] for a single one"
        )
    return truth, samples


def as_features(clips: Any, leading: int = 0) -> Any:
    """All axes after `[clips, frames]` as one. `leading` axes come before the clips."""
    kept = leading + 2
    if clips.ndim <= kept + 1:
        return clips
    return clips.reshape(*clips.shape[:kept], math.prod(clips.shape[kept:]))
