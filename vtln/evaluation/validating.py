"""A quick score of the validation clips, taken again and again during training."""

import logging
import math
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from vtln.data.custom.new_clips import scorable
from vtln.data.custom.splitting import CLIPS
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError
from vtln.evaluation.scoring import horizons
from vtln.evaluation.trials import forecast_clips
from vtln.metrics.arrays import length
from vtln.metrics.npss import npss_per_clip
from vtln.nn.cells import Params
from vtln.representations.interface import Representation
from vtln.runs.config import RunConfig
from vtln.runs.scoring import Scoring
from vtln.runs.trained import Trained
from vtln.runs.validation import Validation
from vtln.training.loop import Validate

logger = logging.getLogger(__name__)

# The fewest samples that give an energy score.
_SAMPLING = Scoring(trials=2)
_CURE = "give --validation, or on a benchmark --split validation"


def check_validation(validation: Validation, dataset: SplitDataset) -> None:
    if validation.decides and not dataset.validation_takes:
        raise InputError(f"--keep best and --patience need validation clips: {_CURE}")


def validator(config: RunConfig, dataset: SplitDataset, most_frames: int) -> Validate:
    """Scores 256 clips, which the actions share. It is never given a test take."""
    takes, suffix = dataset.validation_takes, ""
    if not takes:
        logger.warning("There are no validation clips, so training clips stand in: %s", _CURE)
        takes, suffix = dataset.train, "_on_training_clips"
    representation, past = dataset.representation, dataset.protocol.past
    takes, protocol = scorable(takes, past, representation.fps)
    dataset = replace(dataset, held_out=takes, protocol=protocol, frame_labels=())
    frames, past = min(protocol.future, most_frames), max(past, config.spec.model.seed_frames)
    count = min(math.ceil(CLIPS / len(dataset.scored_actions)), protocol.most_clips or CLIPS)
    clips = {name: dataset.clips(name, count, past, frames) for name in dataset.scored_actions}

    at = list(horizons(frames, representation.fps).values()) or [frames - 1]
    truth = np.concatenate([each.truth for each in clips.values()])
    true_points, true_channels = _points(representation, truth[:, at]), representation.scored(truth)

    def validate(params: Params) -> dict[str, float]:
        trained = Trained(config, params)
        by_action = [forecast_clips(trained, each, name, _SAMPLING) for name, each in clips.items()]
        samples = np.concatenate(by_action, axis=1)
        error = npss = math.nan
        if np.isfinite(samples).all():
            points = _points(representation, samples[:, :, at])
            # The energy score. With a single forecast, that is its mean distance from the truth.
            error = length(points - true_points).mean() - length(points[0] - points[-1]).mean() / 2
            value, weight = npss_per_clip(true_channels, representation.scored(samples[0]))
            npss = np.dot(value, weight) / (np.sum(weight) or 1)
        scores = {"error": error, "npss": npss}
        return {f"validation_{name}{suffix}": float(f"{v:.6g}") for name, v in scores.items()}

    return validate


def _points(
    representation: Representation, columns: Float[np.ndarray, "*rows columns"]
) -> Float[np.ndarray, "*rows joints _"]:
    """The joints' positions. Without bones, each frame's scored channels count as one point."""
    positions = representation.pose_positions(columns)
    return representation.scored(columns)[..., None, :] if positions is None else positions
