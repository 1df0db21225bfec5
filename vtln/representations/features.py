"""The standardised features that models see, and the way back to a data set's columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from vtln.errors import InputError
from vtln.motion.records import Motion, source_of
from vtln.representations.interface import Representation, SignedPermutation

MAX_ORDER = 3
_CONSTANT = 1e-4


@dataclass(frozen=True, eq=False)
class Features:
    """All that a model knows of its data.

    Attributes:
        actions: the names of the labels.
        mean: each column's mean, which a constant column comes back as.
        kept: the column that each feature is read from.
        source: the feature that each column is written from, or -1 for a constant column.
        deviation: each feature's standard deviation, in its column's unit.
        derivative_scales: the usual size of each feature's derivatives of order 1 to 3.
        frame_labels: the names of the user's own labels of single frames.
        feet: the joints that forecasts keep from sliding. Without any, they are left as they are.
        mirror: the swap of left and right, if it takes each feature from a single other one.
    """

    representation: Representation
    actions: tuple[str, ...]
    mean: Float[np.ndarray, " columns"]
    kept: Int[np.ndarray, " features"]
    source: Int[np.ndarray, " columns"]
    deviation: Float[np.ndarray, " features"]
    derivative_scales: Float[np.ndarray, "3 features"]
    frame_labels: tuple[str, ...] = ()
    feet: tuple[int, ...] = ()
    mirror: SignedPermutation | None = None

    @property
    def size(self) -> int:
        return len(self.kept)

    @property
    def loss_weights(self) -> Float[np.ndarray, " features"]:
        """What one standardised unit of each feature is worth, in radians of an ordinary joint."""
        copies = np.bincount(self.source[self.source >= 0])
        return (self.deviation * self.representation.importance()[self.kept] * copies).astype(
            np.float32
        )

    @property
    def joints(self) -> Float[np.ndarray, "features joints"]:
        """1 where a feature belongs to a joint, for the joints that move."""
        joints = self.representation.column_joints()[self.kept]
        return (joints[:, None] == np.unique(joints)).astype(np.float32)

    @cached_property
    def usual_pose(self) -> Motion:
        """One frame like the training data's, with its names and its unit, to match others to."""
        representation = self.representation
        pose, reading = representation.usual_pose(self.mean), representation.reading
        source = replace(source_of(pose), unit=reading.unit if reading else None)
        return replace(pose, skeleton=representation.skeleton, source=source)

    def encode(self, columns: Float[Any, "... columns"]) -> Float[Any, "... features"]:
        """Takes NumPy or JAX arrays, as `decode` does."""
        # Indexing would give NumPy arrays column by column, which are slow to join.
        return (columns.take(self.kept, -1) - self.mean[self.kept]) / self.deviation

    def decode(self, features: Float[Any, "... features"]) -> Float[Any, "... columns"]:
        deviation = np.where(self.source < 0, 0, self.deviation[self.source])
        return features[..., self.source] * deviation + self.mean

    def mirrored(self, poses: Float[Any, "... features"]) -> Float[Any, "... features"]:
        """Left and right swapped, under `jit` too. Only for features that have a `mirror`."""
        assert self.mirror
        partners, signs = map(np.array, self.mirror)
        mean, deviation = self.mean[self.kept].astype(float), self.deviation.astype(float)
        scale = signs * deviation[partners] / deviation
        shift = (signs * mean[partners] - mean) / deviation
        return poses[..., partners] * scale.astype(np.float32) + shift.astype(np.float32)


def fit_features(
    representation: Representation,
    actions: Sequence[str],
    takes: Sequence[Float[np.ndarray, "frames columns"]],
) -> Features:
    """Standardise on the training takes. Constant columns and copied positions are left out."""
    frames = sum(map(len, takes))
    mean = np.sum([take.sum(0, dtype=float) for take in takes], axis=0) / frames
    deviation = np.sqrt(sum(((take - mean) ** 2).sum(0) for take in takes) / frames)
    if (deviation < _CONSTANT).all():  # A rigid body at a steady pace still moves.
        rates = representation.rate_columns()
        deviation[rates[np.abs(mean[rates]) >= _CONSTANT]] = _CONSTANT
    originals: dict[int, int] = {}
    original, is_angles = np.full(len(mean), -1), representation.space.has_angles
    for column in np.flatnonzero(deviation >= _CONSTANT).tolist():
        # Joints can coincide by the skeleton's design. Angles are only ever equal by chance.
        values = column if is_angles else hash(tuple(t[:, column].tobytes() for t in takes))
        original[column] = originals.setdefault(values, column)
    if not originals:
        raise InputError("nothing moves in the training data: every channel is constant")
    # In 32 bits, since JAX remembers how it narrowed an array, even after x64 mode is turned on.
    kept = np.array(sorted(originals.values()), np.int32)
    source = np.where(original < 0, -1, np.searchsorted(kept, original)).astype(np.int32)
    # A mean of magnitudes, since a few glitches would set an RMS. 1.5 of it is a typical RMS.
    scales = [
        1.5 * sum(abs(np.diff(take[:, kept], order, 0)).sum(0, float) for take in takes) / frames
        for order in range(1, MAX_ORDER + 1)
    ]
    return Features(
        representation=representation,
        actions=tuple(actions),
        mean=mean.astype(np.float32),
        kept=kept,
        source=source,
        deviation=deviation[kept].astype(np.float32),
        # The floor keeps a channel that only differs between takes from dividing by zero.
        derivative_scales=np.maximum(scales / deviation[kept], 1e-3).astype(np.float32),
        mirror=_mirror_of_features(representation.space.mirror, kept, source),
    )


def _mirror_of_features(
    of_columns: SignedPermutation | None,
    kept: Int[np.ndarray, " features"],
    source: Int[np.ndarray, " columns"],
) -> SignedPermutation | None:
    if of_columns is None:
        return None
    columns, signs = np.array(of_columns)[:, kept]
    partners = np.where(columns < 0, -1, source[columns])
    # A joint that moves on one side alone has no partner among the features.
    if sorted(partners) != list(range(len(kept))):
        return None
    return SignedPermutation(tuple(partners.tolist()), tuple(signs.tolist()))
