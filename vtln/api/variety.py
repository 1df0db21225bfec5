"""How a forecast's samples differ from each other."""

import logging

import numpy as np
from jaxtyping import Float

from vtln.representations.interface import Representation
from vtln.runs.config import RunSpec

logger = logging.getLogger(__name__)

PastRows = Float[np.ndarray, "seed_frames columns"]
Draws = Float[np.ndarray, "draws frames columns"]

ALL_THE_SAME = "the samples are all the same, since the model has no noise: %s"
_DIVERSE = "vtln-diverse"
# Later on, even samples that do the same thing drift out of step.
_JUDGED_SECONDS = 2
_BARELY = 0.1
_COMPARED_FRAMES = 40


def appearance(
    representation: Representation, past: PastRows, draws: Draws
) -> Float[np.ndarray, "draws values"]:
    """What a viewer sees of each draw, at evenly spaced frames that include the last.

    That is its joints' positions in the world, or its weighted columns where there are no bones.
    """
    frames = slice(None, None, -max(draws.shape[1] // _COMPARED_FRAMES, 1))
    if not representation.skeleton.offsets:
        return (draws[:, frames] * representation.importance()).reshape(len(draws), -1)
    motions = (
        representation.to_motion(np.vstack([past[-1:], draw], dtype=float), 1) for draw in draws
    )
    return np.array([motion[1:][frames].positions().ravel() for motion in motions])


def relative_spread(representation: Representation, past: PastRows, draws: Draws) -> float:
    """The RMS distance between two draws, over their RMS distance from the past's last frame."""
    early = draws[:, : max(round(_JUDGED_SECONDS * representation.true_fps), 1)]
    moves = (early - past[-1]) * representation.importance()
    size = np.mean(moves**2)
    return float(np.sqrt(2 * moves.var(axis=0, ddof=1).mean() / size)) if size else 0.0


def warn_if_alike(
    spec: RunSpec, representation: Representation, past: PastRows, draws: Draws, temperature: float
) -> None:
    """Say so if several draws are nearly one future, with what to do about it."""
    if len(draws) < 2:
        return
    cure = "train for longer" if spec.name == _DIVERSE else f"train with --model {_DIVERSE}"
    if not spec.model.stochastic:
        logger.warning(ALL_THE_SAME, cure)
    elif not temperature:
        logger.warning("the samples are all the same, since the temperature is 0")
    elif (spread := relative_spread(representation, past, draws)) < _BARELY:
        logger.warning(
            "the samples barely differ, at first by %.1f%% of their motion: for varied futures, %s",
            100 * spread,
            f"raise the temperature or {cure}" if temperature < 1 else cure,
        )
