"""A data set of varied bodies, from captures on any skeletons and marker sets."""

import logging
import re
from collections.abc import Collection, Sequence
from pathlib import PurePath

import numpy as np

from vtln.data.benchmarks.loading import FPS
from vtln.data.custom.building import CUSTOM
from vtln.data.custom.cleaning import cleaned
from vtln.data.custom.new_clips import scorable
from vtln.data.custom.recordings import UNLABELLED, Recording, names
from vtln.data.custom.splitting import window
from vtln.data.dataset import SplitDataset, Take, evenly
from vtln.data.varied_bodies import POINTS, varied_body
from vtln.errors import InputError, listed
from vtln.motion.anatomy import up_axis, up_name
from vtln.motion.axes import in_turned_world, turn_between
from vtln.motion.records import POSITIONS, Motion, Skeleton
from vtln.representations.points import PointRepresentation

logger = logging.getLogger(__name__)

_BODIES_OF_A_TAKE = 8
_JUDGED_CLIPS = 50
_SHORTEST = 0.5  # In seconds.
_SKELETON = Skeleton(
    tuple(f"point {i}" for i in range(POINTS)),
    (-1,) * POINTS,
    ((0.0, 0.0, 0.0),) * POINTS,
    (POSITIONS,) * POINTS,
)
# The points have no order, and so no usual shape and no heading.
VARIED_POINTS = PointRepresentation(_SKELETON, FPS, 1, _SKELETON.offsets or (), 1, (0,) * POINTS)


def subject_of(clip: Recording) -> str:
    """A clip's first folder, or else its name up to the first underscore, as CMU's 16_01.bvh."""
    return re.split("_" if len(PurePath(clip.name).parts) == 1 else "/", clip.name)[0]


def pretraining_dataset(
    recordings: Sequence[Recording], title: str, held_out: Collection[str], seed: int
) -> SplitDataset:
    """The `held_out` subjects are validated on. If none of them is there, one in ten is."""
    clips = _upright(recordings)
    subjects = sorted(set(map(subject_of, clips)))
    if len(subjects) < 2:
        raise InputError(
            f"{title} needs clips of two subjects, so that one can be held out: give each"
            " subject a folder, or begin each file's name with its subject and an underscore"
        )
    held_out = sorted({*held_out} & {*subjects}) or evenly(subjects, max(len(subjects) // 10, 1))
    logger.info("Holding out %d of %d subjects: %s", len(held_out), len(subjects), listed(held_out))
    random = np.random.default_rng(seed)

    def takes(are_held_out: bool, bodies: int) -> tuple[Take, ...]:
        return tuple(
            Take(f"{clip.name} as body {i}", UNLABELLED, _columns(varied_body(clip.motion, random)))
            for clip in clips
            if (subject_of(clip) in held_out) == are_held_out
            for i in range(bodies)
        )

    train = takes(False, _BODIES_OF_A_TAKE)
    if not train:
        raise InputError(f"{title} has no subject left to train on: hold out fewer")
    past, _ = window([len(take.columns) for take in train], FPS)
    scored, protocol = scorable(takes(True, 1), past, FPS)
    return SplitDataset(CUSTOM, title, VARIED_POINTS, "validation", train, scored, protocol)


def _upright(recordings: Sequence[Recording]) -> list[Recording]:
    """Unbroken clips with y up, each at its own rate. A rig's clips agree on their up axis."""
    rigs: dict[tuple[tuple[str, ...], float], list[Recording]] = {}
    for clip in recordings:
        rigs.setdefault((clip.motion.skeleton.names, clip.motion.fps), []).append(clip)
    upright = []
    for (_, fps), alike in rigs.items():
        try:
            clips = cleaned(alike, fps)
        except InputError as error:
            logger.warning("left out %s: %s", names(alike), error)
            continue
        judged = evenly([clip.motion for clip in clips], min(len(clips), _JUDGED_CLIPS))
        turn = turn_between(up := up_axis(judged), (1, 1))
        logger.info("Taking %s for the up axis of %s", up_name(up), names(clips))
        upright += [clip._replace(motion=in_turned_world(clip.motion, turn)) for clip in clips]
    return [clip for clip in upright if len(clip.motion) >= _SHORTEST * clip.motion.fps]


def _columns(points: np.ndarray) -> np.ndarray:
    motion = Motion(_SKELETON, FPS, np.zeros_like(points), points)
    return VARIED_POINTS.from_motion(motion).astype(np.float32)
