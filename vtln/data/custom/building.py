"""Building a data set from a user's recordings."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from vtln.data.custom.cleaning import cleaned
from vtln.data.custom.matching import matched
from vtln.data.custom.recordings import Recording, names
from vtln.data.custom.splitting import custom_protocol, split
from vtln.data.dataset import Origin, SplitDataset, Take, leaks
from vtln.formats.reading import Reading
from vtln.motion.anatomy import up_name
from vtln.motion.records import source_of
from vtln.representations.choosing import fit_representation
from vtln.representations.interface import Representation

logger = logging.getLogger(__name__)

# The name that stored runs have for such data.
CUSTOM = "own"


def custom_dataset(
    recordings: Sequence[Recording],
    title: str,
    reading: Reading | None = None,
    heading: str = "hips",
) -> SplitDataset:
    """`reading` is how the recordings were read, and `heading` the rule for where points face."""

    def fit(train: Sequence[Recording]) -> Representation:
        source = source_of(train[0].motion)
        up = up_name(source.up) if source.up else None
        settled = replace(reading or Reading(), unit=source.unit, up=up)
        fitted = fit_representation([clip.motion for clip in train], heading)
        return replace(fitted, reading=settled)

    return split_dataset(matched(recordings), title, fit)


def split_dataset(
    recordings: Sequence[Recording],
    title: str,
    fit: Callable[[Sequence[Recording]], Representation],
) -> SplitDataset:
    """For recordings that match each other. `fit` gives the training clips' representation."""
    clips = cleaned([clip._replace(origin=Origin(clip.name)) for clip in recordings])
    fps = clips[0].motion.fps
    train, held_out, past_frames, frames = split(clips)
    representation = fit(train)

    def take(clip: Recording) -> Take:
        columns = representation.from_motion(clip.motion).astype(np.float32)
        return Take(clip.name, clip.action, columns, clip.origin)

    seconds = sum(len(clip.motion) for clip in train) / fps
    logger.info(
        "Training on %d clips (%.0f s) at %g fps, and holding out %s",
        *(len(train), seconds, fps, names(held_out)),
    )
    scored = tuple(map(take, held_out))
    dataset = SplitDataset(
        name=CUSTOM,
        title=title,
        representation=representation,
        split="validation",
        train=tuple(map(take, train)),
        held_out=scored,
        protocol=custom_protocol(past_frames, frames, scored),
        left_out=tuple(sorted({c.action for c in train} - {c.action for c in held_out})),
    )
    for copy, original in leaks(dataset.train, dataset.held_out).items():
        logger.warning(
            "%s repeats the held-out %s, so the scores will flatter the model: remove one",
            *(copy, original),
        )
    return dataset
