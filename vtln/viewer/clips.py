"""Clips: what a page, an animation or a strip of poses shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from vtln.motion.records import Motion


@dataclass(frozen=True)
class Clip:
    """Motions to watch together. The first `past_frames` frames of each are the observed past.

    Attributes:
        truth: what happened. Forecasts share its unit, up axis and floor.
        forecasts: each model's samples. Without a truth, each entry is scaled and placed apart.
        strips: rows of labels under the player, by name: each frame's label and its colour.
    """

    name: str
    past_frames: int = 0
    truth: Motion | None = None
    forecasts: Mapping[str, Sequence[Motion]] = field(default_factory=dict)
    strips: Mapping[str, Sequence[tuple[str, str]]] = field(default_factory=dict)


def files_clip(motions: Mapping[str, Motion]) -> Clip:
    """Unrelated motions, by name, as one clip with no past and no truth."""
    return Clip("Files", forecasts={name: [motion] for name, motion in motions.items()})
