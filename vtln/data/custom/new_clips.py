"""Clips that a model's columns were not fitted to: held-out ones, new ones, or a past."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from vtln.data.custom.cleaning import cleaned
from vtln.data.custom.matching import check_one_body_each
from vtln.data.custom.recordings import UNLABELLED, Recording, names
from vtln.data.custom.splitting import custom_protocol, window, without_fills
from vtln.data.dataset import Protocol, Take
from vtln.errors import InputError, listed
from vtln.formats.forms import as_plain
from vtln.formats.reading import UPS, Reading
from vtln.motion.parts import part_names
from vtln.motion.records import Motion
from vtln.representations.features import Features
from vtln.representations.interface import Representation
from vtln.representations.matching import Match, MismatchError, match

logger = logging.getLogger(__name__)


def match_to_model(features: Features, motion: Motion, scale: float | None) -> tuple[Motion, Match]:
    """How a motion matches the training data. For a model of plain tables it becomes one."""
    representation, known = features.representation, features.usual_pose
    reading = representation.reading or Reading()
    up = UPS[reading.up] if reading.up else (representation.space.up, 1)
    try:
        return motion, match(known, motion, up, scale)
    except MismatchError:
        if reading.columns == "plain":
            with contextlib.suppress(MismatchError):
                found = match(known, plain := as_plain(motion), up, scale)
                note = "is taken as plain numbers, as the training tables were"
                return plain, replace(found, notes=(note, *found.notes))
        raise


def matched_to_model(
    features: Features, recordings: Sequence[Recording], scale: float | None = None
) -> list[Recording]:
    """The recordings with the training data's names, order, unit and up axis."""
    check_one_body_each(recordings)
    clips, noted = [], defaultdict(list)
    for clip in recordings:
        try:
            motion, found = match_to_model(features, clip.motion, scale)
        except MismatchError as error:
            raise MismatchError(
                f"the training data and {clip.source} have different skeletons: {error}."
                " Give clips like the training files"
            ) from None
        clips.append(clip._replace(motion=found.apply(motion)))
        for note in found.notes:
            noted[note].append(clip)
    for note, alike in noted.items():
        logger.info("For the model, %s %s", names(alike), note)
    return clips


def as_take(representation: Representation, clip: Recording) -> Take:
    if len(part_names(clip.motion)) < len(representation.part_names()):
        raise InputError(
            f"{clip.source} has long gaps in most frames of some of the points or features that"
            " the model reads: leave that clip out, or raise --max_gap"
        )
    columns = representation.from_motion(replace(clip.motion, fps=representation.fps))
    return Take(clip.name, clip.action, columns.astype(np.float32), clip.origin, motion=clip.motion)


def takes_for(
    features: Features, recordings: Sequence[Recording], scale: float | None = None
) -> tuple[Take, ...]:
    """The recordings in a model's columns, without their fills, and only of its own actions."""
    known, representation = features.actions, features.representation
    clips = [clip._replace(action=known_action(clip, known)) for clip in recordings]
    if known == (UNLABELLED,):
        clips = [clip._replace(action=UNLABELLED) for clip in clips]
    unknown = listed(sorted({clip.action for clip in clips} - set(known)))
    if not (clips := [clip for clip in clips if clip.action in known]):
        raise InputError(
            f"the model knows the actions {listed(known)}, and the clips have {unknown}: put each"
            " clip in a subfolder that is named for its action"
        )
    if unknown:
        logger.warning("Not scored, since the model is not trained on them: %s", unknown)
    clips = cleaned(matched_to_model(features, clips, scale), representation.true_fps)
    return tuple(as_take(representation, clip) for clip in without_fills(clips))


def known_action(clip: Recording, known: Sequence[str]) -> str:
    """A clip's action if the model knows it, or else the nearest of its folders that is one."""
    folders = reversed(PurePath(clip.source).parent.parts)
    only = known if len(known) == 1 and clip.action == UNLABELLED else ()
    return next((each for each in (clip.action, *folders, *only) if each in known), clip.action)


def scorable(takes: Sequence[Take], past: int, fps: float) -> tuple[tuple[Take, ...], Protocol]:
    """The takes that have room for a window with this past, and the protocol that scores them."""
    if not (lengths := [len(take.columns) for take in takes if len(take.columns) > past]):
        raise InputError(
            f"no held-out clip is longer than the past of {past} frames ({past / fps:.2g} s):"
            f" give longer clips than {listed([take.name for take in takes])}"
        )
    _, future = window(lengths, fps, past)
    if short := [take.name for take in takes if len(take.columns) < past + future]:
        seconds = (past + future) / fps
        logger.warning("Not scored, for being shorter than %.2g s: %s", seconds, listed(short))
    long = tuple(take for take in takes if len(take.columns) >= past + future)
    return long, custom_protocol(past, future, long)
