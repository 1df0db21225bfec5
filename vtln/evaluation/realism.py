"""NDMS, foot skate and bone stretch of a data set's forecasts, and of its truth.

They are taken on the motion as it is drawn. A measure is left out where the data cannot tell what
it needs: the hips for NDMS, the feet and the root's path for foot skate, the bones for the stretch.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from vtln.data.dataset import SplitDataset, Take, evenly, leaks
from vtln.evaluation.scoring import Futures, Measures, Ratio, Ratios
from vtln.formats.reading import METRES
from vtln.metrics import bone_stretch, foot_skate, ndms
from vtln.metrics.realism import WORD_FRAMES
from vtln.motion import skeletons
from vtln.motion.anatomy import partners, sides
from vtln.motion.limbs import arms_and_legs
from vtln.motion.records import Skeleton
from vtln.representations.interface import Positions, Representation

Bodies = Float[np.ndarray, "poses joints 3"]

# These bound the cost. Test clips overlap, so more of them would add little.
_MOST_CLIPS = 64
_MOST_PIECES, _PIECE_FRAMES = 100, 50

_HIP = re.compile(r"hip|up_?(per)?_?leg|thigh|femur|troch|asis?$", re.IGNORECASE)
_FOOT = re.compile(r"foot|toe|hee|ank", re.IGNORECASE)
_ANKLE = re.compile(r"foot|ank", re.IGNORECASE)
_METRES_IN_A_UNIT = {skeletons.H36M: 0.001, skeletons.CMU: 0.0254 / 0.45}
# From the hip to the ankle of a stretched leg. It gives the unit where the data does not.
_LEG_METRES = 0.9


class Feet(NamedTuple):
    """The left and the right foot's joint, and the factor to metres, negative if up points down."""

    joints: tuple[int, int]
    scale: float


@dataclass(frozen=True, eq=False)
class Realism:
    """What the measures need to know of an action's real motion and body.

    Attributes:
        real: pieces of those takes: NDMS's reference windows. No scored clip is among them.
        hips: the left and the right hip, or None if they cannot be told.
    """

    representation: Representation
    real: Sequence[Bodies] = ()
    hips: tuple[int, int] | None = None
    feet: Feet | None = None
    has_free_bones: bool = False

    def scores(
        self,
        past: Float[np.ndarray, "clips past_frames columns"],
        truth: Futures,
        forecasts: Sequence[Futures],
    ) -> list[Ratios]:
        """The truth's scores, and then each forecast's."""
        if self.hips is None and not self.has_free_bones:
            return [{} for _ in (truth, *forecasts)]

        def positions(futures: Futures) -> Float[np.ndarray, "clips frames+1 joints 3"]:
            # With the past's last frame, a jump into the future counts too.
            clips = np.concatenate([past[:, -1:], futures], axis=1)
            return np.array([_positions(self.representation, clip) for clip in clips])

        true = positions(truth)
        measures = [self._measures(true, each) for each in (true, *map(positions, forecasts))]
        return [{key: Ratio.mean(np.array(v, float)) for key, v in m.items()} for m in measures]

    def _measures(self, true: Positions, predicted: Positions) -> Measures:
        measures, up = {}, self.representation.space.up
        if self.hips and self.real and predicted.shape[1] >= WORD_FRAMES:
            # The words meet end to end, so no step counts twice.
            measures["ndms"] = ndms(self.real, predicted, self.hips, up, stride=WORD_FRAMES - 1)
        if self.feet:
            true_feet, feet = (
                self.feet.scale * p[:, :, self.feet.joints] for p in (true, predicted)
            )
            # Each take may have its own floor. A runner's foot is on it only part of the time.
            floor = np.percentile(true_feet[..., up].min(axis=2), 10, axis=1)
            feet[..., up] -= floor[:, None, None]
            measures["foot_skate"] = foot_skate(feet, self.representation.true_fps, up)
        if self.has_free_bones:
            parents = self.representation.skeleton.parents
            measures["bone_stretch"] = bone_stretch(true[:, 1:], predicted[:, 1:], parents)
        return measures


def fit_realism(dataset: SplitDataset, action: str) -> Realism:
    """Finds the hips, the feet and the reference windows in the action's training takes."""
    representation, skeleton = dataset.representation, dataset.representation.skeleton
    copies = leaks(dataset.train, dataset.held_out)
    references = _pieces([take for take in dataset.train if take.name not in copies], action)
    # New clips come without training takes. They then show the body, and there is no NDMS.
    pieces = references or _pieces(dataset.held_out, action)
    if representation.pose_positions(pieces[0][:1]) is None:
        return Realism(representation)
    real = [_positions(representation, piece) for piece in pieces]
    poses = np.concatenate(real)
    space = representation.space
    # Points in a picture have neither a heading nor a floor.
    hips = _hips(skeleton, poses) if space.dimensions == 3 else None
    return Realism(
        representation,
        [piece for piece in real if references and len(piece) >= WORD_FRAMES],
        hips,
        _feet(representation, poses, hips, space.up) if hips and space.has_root_path else None,
        has_free_bones=space.kind == "points" and max(skeleton.parents) >= 0,
    )


def counted_clips(count: int) -> Bool[np.ndarray, " clips"]:
    """Which of an action's clips realism is taken on: all, or of many an even spread."""
    # Neighbours come in pairs, since the benchmarks' clips alternate between two takes.
    firsts = evenly(range(0, count, 2), _MOST_CLIPS // 2) if count > _MOST_CLIPS else range(count)
    return np.isin(np.arange(count), [*firsts, *np.add(firsts, 1)])


def _pieces(takes: Sequence[Take], action: str) -> list[Float[np.ndarray, "_frames columns"]]:
    """An even spread of the action's frames."""
    pieces = [
        take.columns[first : first + _PIECE_FRAMES]
        for take in takes
        if take.action == action
        for first in range(0, len(take.columns), _PIECE_FRAMES)
    ]
    return evenly(pieces, min(len(pieces), _MOST_PIECES))


def _positions(
    representation: Representation, columns: Float[np.ndarray, "frames columns"]
) -> Float[np.ndarray, "frames joints 3"]:
    return representation.to_motion(columns, 0).positions().astype(np.float32)


def _leg_joints(skeleton: Skeleton, name: re.Pattern) -> list[tuple[int, int]]:
    """Pairs of a left and a right joint down the legs. Without limbs, those that have the name."""
    if limbs := arms_and_legs(skeleton):
        return list(zip(limbs[1].left, limbs[1].right, strict=True))
    side, mirror = sides(skeleton.names), partners(skeleton.names) or ()
    return [
        (joint, twin)
        for joint, twin in enumerate(mirror)
        if side[joint] < 0 and name.search(skeleton.names[joint])
    ]


def _hips(skeleton: Skeleton, poses: Bodies) -> tuple[int, int] | None:
    """The legs' first joints that lie apart. Some skeletons start both legs at the root."""
    size = np.ptp(poses, axis=1).max(axis=-1).mean()
    for left, right in _leg_joints(skeleton, _HIP):
        if np.linalg.norm(poses[:, left] - poses[:, right], axis=-1).mean() > 0.01 * size:
            return left, right
    return None


def _feet(
    representation: Representation, poses: Bodies, hips: tuple[int, int], up: int
) -> Feet | None:
    skeleton, reading = representation.skeleton, representation.reading
    pairs = [pair for pair in _leg_joints(skeleton, _FOOT) if pair != hips]
    if not pairs:
        return None

    def drop(pair: tuple[int, int]) -> float:
        return float(np.median(poses[:, hips, up] - poses[:, pair, up]))

    # Toes swing within 5 cm of the floor, so that on them every step would count as a slide.
    ankles = [pair for pair in pairs if _ANKLE.search(skeleton.names[pair[0]])]
    feet = ankles[0] if ankles else max(pairs, key=lambda pair: abs(drop(pair)))
    leg = float(np.percentile(np.linalg.norm(poses[:, hips] - poses[:, feet], axis=-1), 95))
    if leg == 0:
        return None
    stated = METRES[reading.unit] if reading and reading.unit else None
    metres = stated or _METRES_IN_A_UNIT.get(skeleton, _LEG_METRES / leg)
    # The feet are below the hips, also in data whose vertical axis points down.
    return Feet(feet, math.copysign(metres, drop(feet)))
