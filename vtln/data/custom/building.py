"""Building a data set from a user's recordings."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from vtln.data.custom.cleaning import cleaned
from vtln.data.custom.matching import matched
from vtln.data.custom.new_clips import as_take, known_action, matched_to_model, scorable, takes_for
from vtln.data.custom.recordings import UNLABELLED, Recording
from vtln.data.custom.splitting import custom_protocol, split, window, without_last_quarter
from vtln.data.dataset import SplitDataset, Take, leaks
from vtln.errors import listed
from vtln.formats.reading import Reading
from vtln.motion.anatomy import up_name
from vtln.motion.records import source_of
from vtln.representations.choosing import fit_representation
from vtln.representations.features import Features, fit_features
from vtln.representations.interface import Representation
from vtln.representations.matching import MismatchError

logger = logging.getLogger(__name__)

# The name that stored runs have for such data.
CUSTOM = "own"

# From the training clips to their representation.
Fit = Callable[[Sequence[Recording]], Representation]


def custom_dataset(
    recordings: Sequence[Recording],
    title: str,
    reading: Reading | None = None,
    heading: str = "hips",
    *,
    validation: Sequence[Recording] = (),
    test: Sequence[Recording] = (),
    basis: Features | None = None,
) -> SplitDataset:
    """Without `validation` or `test` clips, some of the recordings are held out.

    Args:
        reading: how the recordings were read.
        heading: the rule for where points face.
        basis: a trained model's features, whose columns the data set takes if the clips fit them.
    """
    clips, fit = _in_columns_of(basis, recordings, reading or Reading()) or in_own_columns(
        recordings, reading or Reading(), heading
    )
    if not (validation or test):
        return split_dataset(clips, title, fit)
    representation = fit(clips)
    train, fps = tuple(as_take(representation, clip) for clip in clips), representation.fps
    actions = tuple(dict.fromkeys(take.action for take in train))
    features = fit_features(representation, actions, [take.columns for take in train])
    # The past follows from the training clips alone, since it becomes a setting of the model.
    past, _ = window([len(take.columns) for take in train], fps)
    held_out, protocol = scorable(takes_for(features, test or validation), past, fps)
    further = takes_for(features, validation) if test and validation else ()
    dataset = SplitDataset(
        CUSTOM, title, representation, "test" if test else "validation", train, held_out, protocol
    )
    return _announced(replace(dataset, validation=further))


def split_dataset(clips: Sequence[Recording], title: str, fit: Fit) -> SplitDataset:
    """Holds out some of the clips, which are cleaned and match each other."""
    training, scored, past, future = split(clips)
    representation = fit(training)
    train, held_out = (
        tuple(as_take(representation, clip) for clip in part) for part in (training, scored)
    )
    protocol = custom_protocol(past, future, held_out)
    return _announced(
        SplitDataset(CUSTOM, title, representation, "validation", train, held_out, protocol)
    )


def in_own_columns(
    recordings: Sequence[Recording], reading: Reading, heading: str
) -> tuple[list[Recording], Fit]:
    def fit(train: Sequence[Recording]) -> Representation:
        source = source_of(train[0].motion)
        settled = replace(reading, unit=source.unit, up=up_name(source.up) if source.up else None)
        fitted = fit_representation([clip.motion for clip in train], heading)
        return replace(fitted, reading=settled)

    return cleaned(matched(recordings)), fit


def _in_columns_of(
    basis: Features | None, recordings: Sequence[Recording], reading: Reading
) -> tuple[list[Recording], Fit] | None:
    if basis is None:
        return None
    try:
        clips = matched_to_model(basis, recordings)
    except MismatchError as error:
        cause = str(error).rpartition(". ")[0]
        logger.warning("The first run's columns cannot hold these clips, since %s", cause)
        return None
    clips = [
        clip._replace(action=known_action(clip, basis.actions))
        if clip.action == UNLABELLED
        else clip
        for clip in clips
    ]
    theirs = basis.representation.reading or Reading()
    settled = replace(reading, columns=theirs.columns, unit=theirs.unit, up=theirs.up)
    representation = replace(basis.representation, reading=settled)
    return cleaned(clips, representation.true_fps), lambda train: representation


def _announced(dataset: SplitDataset) -> SplitDataset:
    """Says what is trained on and what is held out, and notes the actions that are not scored."""
    held_out, fps = dataset.held_out + dataset.validation, dataset.representation.true_fps
    seconds = sum(len(take.columns) for take in dataset.train) / fps
    logger.info(
        "Training on %d clips (%.0f s) at %g fps, and holding out %s",
        *(len(dataset.train), seconds, fps, listed([take.name for take in held_out])),
    )
    copies = leaks(dataset.train, held_out) | leaks(dataset.validation, dataset.held_out)
    for copy, original in copies.items():
        warn_of_copy(copy, original)
    unscored = set(dataset.actions) - set(dataset.scored_actions)
    return replace(dataset, left_out=tuple(sorted(unscored)))


def warn_of_copy(copy: str, held_out: str, cure: str = "remove one") -> None:
    logger.warning(
        f"{copy} repeats the held-out {held_out}, so the scores will flatter the model: {cure}"
    )


def warn_of_seen(takes: Sequence[Take], trained_on: Mapping[str, str], cure: str) -> None:
    """`trained_on` names a model's training takes by their digests."""
    for take in takes:
        start = take._replace(columns=take.columns[: without_last_quarter(len(take.columns))])
        if digest := take.digest_among(trained_on) or start.digest_among(trained_on):
            warn_of_copy(f"The training clip {trained_on[digest]}", take.name, cure)
