"""Bringing a user's recordings to one set of names, one order, one unit and one up axis."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from vtln.data.custom.recordings import Recording, names
from vtln.errors import InputError, listed
from vtln.motion.anatomy import up_axis, up_name
from vtln.motion.parts import shared_parts, with_parts
from vtln.motion.records import Up, source_of
from vtln.representations.matching import MismatchError, match

logger = logging.getLogger(__name__)


def check_one_body_each(recordings: Sequence[Recording]) -> None:
    for clip in recordings:
        if several := source_of(clip.motion).individuals:
            raise InputError(
                f"{clip.source} holds {len(several)} individuals ({listed(several)}): choose one"
                f" with --individual {several[0]}, or take them as one body with --individual all"
            )


def matched(recordings: Sequence[Recording], up: Up | None = None) -> list[Recording]:
    """The recordings with the first one's names, order and unit. `up` defaults to that of most."""
    check_one_body_each(recordings)
    # A file without frames is left out later, and has no size to go by.
    recordings = sorted(recordings, key=lambda clip: not len(clip.motion))
    shared, others = shared_parts([clip.motion for clip in recordings])
    if others:
        logger.warning("left out for not being in every clip: %s", listed(others))
    first = recordings[0]._replace(motion=with_parts(recordings[0].motion, shared))
    if not up and first.motion.kind != "features" and source_of(first.motion).dimensions == 3:
        up = up_axis([clip.motion for clip in recordings])
        if not any(source_of(clip.motion).up for clip in recordings):
            logger.info("Taking %s for the up axis (--up names another)", up_name(up))
    source = replace(source_of(first.motion), up=up or source_of(first.motion).up)
    clips, noted = [], defaultdict(list)
    for clip in recordings:
        try:
            found = match(first.motion, clip.motion, up, cure="any --unit")
        except MismatchError as error:
            raise InputError(
                f"{first.source} and {clip.source} have different skeletons: {error}."
                " Train on one skeleton at a time"
            ) from None
        clips.append(clip._replace(motion=replace(found.apply(clip.motion), source=source)))
        for note in found.notes:
            noted[note].append(clip)
    for note, alike in noted.items():
        subject = names(alike) if len(alike) == 1 else f"each of {names(alike)}"
        logger.info("Beside the other clips, %s %s", subject, note)
    return clips
