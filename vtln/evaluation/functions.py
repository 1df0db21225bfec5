"""A user's own function as scoring sees it. It sees only the past, and is checked."""

import inspect
import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

from vtln.data.dataset import Clips
from vtln.errors import InputError, listed
from vtln.evaluation.pipeline import Predictor, Task
from vtln.evaluation.rows import Predictions
from vtln.evaluation.scoring import Trials
from vtln.metrics.arrays import real_array
from vtln.representations.features import Features

logger = logging.getLogger(__name__)

Pasts = Float[np.ndarray, "clips past_frames columns"]
Forecast = Callable[[Pasts, int, str], Any]

MAX_SAMPLES = 1000


def function_predictor(
    forecast: Forecast, name: str, task: Task, features: Features, chunk: int
) -> Predictor:
    """`features` are those of the training takes, which set the scale of the warnings."""
    check_arguments(forecast, name, "past, frames, action")
    counts: set[int] = set()
    warned: set[Callable] = set()

    def predict(action: str, clips: Clips) -> Predictions:
        # A copy, since the function may write to it, and a view would lead to the future.
        returned = forecast(clips.past.copy(), task.frames, action)
        samples = _as_samples(returned, name, clips.truth.shape, features)
        _check_finite(samples, name, action, clips.first)
        counts.add(len(samples))
        if len(counts) > 1:
            raise InputError(
                f"{name} returned {min(counts)} futures of some clips and {max(counts)} of others:"
                " return the same number in every call"
            )
        for doubt in (_jump, _uncopied_joints):
            if doubt not in warned and (text := doubt(clips.past, samples, features)):
                warned.add(doubt)
                logger.warning("In what %s forecast for %s, %s", name, action, text)
        return Predictions(samples)

    return Predictor(name, predict, chunk=chunk)


def check_arguments(function: Callable, name: str, arguments: str) -> None:
    """Raises unless the function takes three arguments. `arguments` names them for the message."""
    try:
        inspect.signature(function).bind(None, None, None)
    except TypeError:
        raise InputError(
            f"{name} must take three arguments: write it as {name}({arguments})"
        ) from None
    except ValueError:  # Compiled functions may have no signature.
        pass


def _as_samples(returned: Any, name: str, shape: tuple[int, ...], features: Features) -> Trials:
    wanted = f"[clips, frames, columns] = {list(shape)}, or [samples, ...] for several futures"
    if returned is None or isinstance(returned, dict):
        raise InputError(f"{name} returned {type(returned).__name__}: return an array of {wanted}")
    if isinstance(returned, list | tuple):
        parts = [real_array(part, f"the forecast of {name}") for part in returned]
        if len({part.shape for part in parts}) != 1:
            raise InputError(f"{name} returned {len(parts)} unlike parts: return one {wanted}")
        returned = np.stack(parts)
    with np.errstate(over="ignore"):  # What overflows is refused as not finite.
        array = np.array(real_array(returned, f"the forecast of {name}"), np.float32, order="C")
    if array.shape[-3:] != shape or array.ndim > 4:
        raise InputError(
            f"{name} returned the shape {list(array.shape)}, and must return {wanted}"
            + _likely_cause(array.shape, shape, features)
        )
    samples = array.reshape(-1, *shape)
    if not 1 <= len(samples) <= MAX_SAMPLES:
        raise InputError(f"{name} returned {len(samples)} futures: return 1 to {MAX_SAMPLES:,}")
    return samples


def _likely_cause(found: tuple[int, ...], shape: tuple[int, ...], features: Features) -> str:
    clips, frames, columns = shape
    if found[-3:] == (clips, frames, features.size):
        return ": these look like standardised features, so pass them through data.decode"
    if found[-3:] == (frames, clips, columns):
        return ": swap the axes of clips and frames"
    if len(found) == 4 and (found[0], *found[2:]) == shape:
        return ": put the samples before the clips"
    if found[-4:] == (clips, frames, columns / 3, 3):
        return ": flatten the last two axes"
    if len(found) > 2 and (found[-3], found[-1]) == (clips, columns):
        return f": forecast {frames} frames without the past, or give evaluate another `frames`"
    return ""


def _check_finite(samples: Trials, name: str, action: str, first: int) -> None:
    if not (is_finite := np.isfinite(samples)).all():
        _, clip, frame, column = np.unravel_index(is_finite.argmin(), samples.shape)
        raise InputError(
            f"{name} returned NaN or infinity, first in clip {first + clip} of {action} at frame"
            f" {frame}, column {column}: see whether it diverged, or divided a constant column by"
            " its deviation of 0"
        )


def _jump(past: Pasts, samples: Trials, features: Features) -> str | None:
    """A warning if the median first step exceeds the RMS distance between two training poses."""
    pose = features.representation.pose_columns()
    deviation = np.where(features.source < 0, 0, features.deviation[features.source])
    steps = np.linalg.norm((samples[:, :, 0] - past[:, -1])[..., pose].astype(float), axis=-1)
    apart = np.sqrt(2) * np.linalg.norm(deviation[pose])
    if not 0 < apart < np.median(steps):
        return None
    return (
        f"the first frame is far from the past's last: {np.median(steps) / apart:.2g} times as far"
        " as two unrelated poses are. Return poses in the data set's own columns: undo any"
        " standardisation, and add the last pose to offsets"
    )


def _uncopied_joints(past: Pasts, samples: Trials, features: Features) -> str | None:
    """A warning if joints that always lie on another are not forecast to go with it."""
    originals = np.where(features.source < 0, -1, features.kept[features.source])
    copies = np.flatnonzero((originals >= 0) & (originals != np.arange(len(originals))))
    if not copies.size or features.representation.space.kind != "points":
        return None
    last = samples[:, :, -1].astype(float)
    apart = np.abs(last[..., copies] - last[..., originals[copies]]).mean()
    moved = np.abs(last[..., originals[copies]] - past[:, -1, originals[copies]]).mean()
    if apart <= moved / 2 + 1e-3 * features.deviation.mean():
        return None
    names = listed(features.representation.parts_of(copies))
    return (
        f"the joints {names} do not follow the joints that they always lie on, which adds to"
        " MPJPE. Papers copy them: return data.decode(data.encode(forecast))"
    )
