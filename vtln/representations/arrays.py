"""The columns of plain arrays and tables: their features as they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from vtln.motion.records import Motion, Source, source_of
from vtln.representations.interface import Representation, Space

# One standard deviation of a feature weighs as much as this many radians of a joint.
_USUAL_SWING = 0.2


@dataclass(frozen=True)
class FeatureRepresentation(Representation):
    """Numbers of unknown meaning.

    Attributes:
        spreads: their deviations, which weigh them equally.
        names: their headings, if they have any.
    """

    spreads: tuple[float, ...]
    names: tuple[str, ...] = ()

    @cached_property
    def space(self) -> Space:
        return Space("features", "features")

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        return np.asarray(motion.features)

    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        nothing, source = np.zeros((len(columns), 0, 3)), Source(feature_names=self.names)
        features = np.asarray(columns, float)
        return Motion(self.skeleton, self.fps, nothing, nothing, features, source=source)

    def continued(self, past: Motion, columns: Float[np.ndarray, "frames columns"]) -> Motion:
        return self.to_motion(columns[len(past) - 1 :], 1)

    def column_joints(self) -> Int[np.ndarray, " columns"]:
        return 1 + np.arange(len(self.spreads))

    def importance(self) -> Float[np.ndarray, " columns"]:
        return _USUAL_SWING / np.maximum(self.spreads, 1e-12)

    def parts_of(self, columns: Int[np.ndarray, " some"]) -> list[str]:
        return [self.scored_names()[column] for column in columns]

    def scored_names(self) -> list[str]:
        return list(self.names) or [f"feature {i}" for i in range(len(self.spreads))]


def fit_feature_representation(motions: Sequence[Motion]) -> FeatureRepresentation:
    spreads = np.concatenate([np.asarray(motion.features) for motion in motions]).std(axis=0)
    first, names = motions[0], source_of(motions[0]).feature_names
    return FeatureRepresentation(first.skeleton, first.fps, tuple(spreads.tolist()), names)
