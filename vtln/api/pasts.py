"""A user's past as a model reads it, and the model's future as the past was written."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError, listed
from vtln.formats.forms import as_plain, continuing
from vtln.formats.reading import UPS, Reading, literal_reading
from vtln.motion.parts import carried_through_gaps, missing_parts, part_names
from vtln.motion.records import Motion, Up, source_of
from vtln.motion.resampling import sample_at
from vtln.motion.t_pose import t_pose_frames
from vtln.representations.interface import Representation
from vtln.representations.matching import Match, MismatchError, match
from vtln.representations.points import PointRepresentation
from vtln.runs.config import RunConfig

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Past:
    """What a forecast starts from.

    Attributes:
        given: the user's motion. For a model of plain tables it has all the table's columns.
        end: its last frames, matched to the model and at the model's rate.
        columns: those of `end`, and at least as many as the model reads.
    """

    representation: Representation
    given: Motion
    way: Match
    end: Motion
    columns: Float[np.ndarray, "frames columns"]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def explain(self) -> None:
        """Says what was guessed or filled in."""
        for note in self.notes:
            logger.info("For the model, the past %s", note)
        for warning in self.warnings:
            logger.warning(warning)

    def followed_by(self, rows: Float[np.ndarray, "future columns"], frames: int) -> Motion:
        """Forecast rows as `frames` frames in the order, unit, axes, rate and form of `given`."""
        columns = np.vstack([self.columns[-len(self.end) :], rows])
        motion = self.representation.continued(self.end, columns)
        motion = replace(motion, fps=self.representation.true_fps)
        future = sample_at(motion, np.arange(1, frames + 1) / self.given.fps, self.given.fps)
        return continuing(self.given, self.way.undo(future, self.given))


def training_reading(config: RunConfig) -> Reading:
    """How a run read its training files. A benchmark's run has nothing to say of a user's."""
    unstored = literal_reading() if config.data["name"] == "own" else Reading()
    return config.features.representation.reading or unstored


def known_motion(config: RunConfig) -> Motion:
    """A usual pose of a run's training data, with its names and its unit."""
    representation = config.features.representation
    known = representation.to_motion(config.features.mean[None], 0)
    if isinstance(representation, PointRepresentation):
        # The mean of points that turn or spin is smaller than the body.
        known = replace(known, translations=np.array([representation.shape]))
    source = replace(source_of(known), unit=training_reading(config).unit)
    return replace(known, skeleton=representation.skeleton, source=source)


def read_past(config: RunConfig, motion: Motion, scale: float | None) -> Past:
    """`scale` takes the motion's lengths to the model's unit. Without it, that is guessed."""
    representation, seed_frames = config.features.representation, config.spec.model.seed_frames
    if representation.facing:  # These columns can continue no motion, and this says why.
        representation.from_motion(motion)
    fps = representation.true_fps
    given, way, notes = _matched(config, motion, scale)
    needed = math.ceil((seed_frames - 1) * given.fps / fps - 0.01) + 1
    if len(given) < needed:
        raise InputError(
            f"the past is too short: it has {len(given)} frames, and the model needs {needed}"
            f" ({needed / given.fps:.2f} s). Lengthen it, or train with lower --seed_frames"
        )
    warnings = _gaps(given, way, needed) + _unknown_parts(given, way)
    motion = carried_through_gaps(way.apply(given))
    motion = motion[t_pose_frames(motion) :]
    last = (len(motion) - 1) / motion.fps
    # One frame more than the model reads gives the first of them its true step.
    count = min(seed_frames + 1, int(last * fps + 0.01) + 1)
    end = sample_at(motion, last - np.arange(count)[::-1] / fps, representation.fps)
    padding = (max(seed_frames - count, 0), 0), (0, 0)
    columns = np.pad(representation.from_motion(end), padding, "edge")
    return Past(representation, given, way, end, columns, notes, warnings)


def _matched(
    config: RunConfig, motion: Motion, scale: float | None
) -> tuple[Motion, Match, tuple[str, ...]]:
    representation, reading = config.features.representation, training_reading(config)
    known = known_motion(config)
    # The benchmarks' skeletons have y up.
    up: Up = UPS[reading.up] if reading.up else (getattr(representation, "up", 1), 1)
    try:
        way = match(known, motion, up, scale)
        return motion, way, way.notes
    except MismatchError as error:
        difference = str(error)
    if reading.columns == "plain":
        plain = as_plain(motion)
        try:
            way = match(known, plain, up, scale)
            return (
                plain,
                way,
                ("is taken as plain numbers, as the training tables were", *way.notes),
            )
        except MismatchError:
            pass
    raise InputError(
        f"the model and the past have different skeletons: {difference}."
        " Use a motion like the training files"
    )


def _gaps(given: Motion, way: Match, needed: int) -> tuple[str, ...]:
    """A warning of the long gaps in the frames that the model reads."""
    missing = missing_parts(given)[:, way.order]
    if missing[-1].all():
        seen = np.flatnonzero(~missing.all(axis=1)).max(initial=-1) + 1
        raise InputError(
            f"the past ends in a gap of {len(given) - seen} frames, so there is no pose to go on"
            f" from: keep only its first {seen} frames"
        )
    read = missing[-needed:]
    if not read.any():
        return ()
    names = [part_names(given)[way.order[part]] for part in np.flatnonzero(read.any(axis=0))]
    return (
        f"{read.any(axis=1).sum()} of the past's last {needed} frames lie in long gaps of"
        f" {listed(names)}, so the forecast starts from a guess of those",
    )


def _unknown_parts(given: Motion, way: Match) -> tuple[str, ...]:
    unknown = [name for part, name in enumerate(part_names(given)) if part not in way.order]
    if not unknown:
        return ()
    return (f"the model never learned {listed(unknown)}, so the forecast has gaps there",)
