"""Clips: what a page, an animation or a strip of poses shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from vtln.motion.records import Motion

# As a share of the body's extent. Samples part by less than this in their first frame.
_SAME_START = 0.05


@dataclass(frozen=True)
class Clip:
    """Motions to watch together. The first `past_frames` frames of each are the observed past.

    Attributes:
        truth: what happened. Forecasts share its unit, up axis and floor.
        forecasts: each model's samples. Without a truth, each entry is scaled and placed apart.
        strips: rows of labels under the player, by name: each frame's label and its colour.
        overlaid: whether the forecasts share one world even without a truth, and open on one floor.
    """

    name: str
    past_frames: int = 0
    truth: Motion | None = None
    forecasts: Mapping[str, Sequence[Motion]] = field(default_factory=dict)
    strips: Mapping[str, Sequence[tuple[str, str]]] = field(default_factory=dict)
    overlaid: bool = False


def share_a_start(motions: Sequence[Motion]) -> bool:
    """Whether the motions could be samples of one forecast: alike in form, first pose and place."""
    if len({(motion.skeleton, motion.fps, len(motion)) for motion in motions}) > 1:
        return False
    poses = np.array([motion[:1].positions()[0] for motion in motions])
    gaps = np.linalg.norm(poses - poses[0], axis=-1).mean(axis=1)
    return bool(gaps.max() <= _SAME_START * np.ptp(poses[0], axis=0).max())
