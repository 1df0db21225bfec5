"""A user's past as a model reads it, and the model's future as the past was written."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from vtln.data.custom.new_clips import match_to_model
from vtln.errors import InputError, listed
from vtln.formats.arrays import finite
from vtln.formats.forms import continuing
from vtln.formats.motions import read_with
from vtln.formats.reading import Reading, reading_from
from vtln.motion.parts import carried_through_gaps, missing_parts, part_names
from vtln.motion.records import Motion
from vtln.motion.resampling import sample_at
from vtln.motion.t_pose import t_pose_frames
from vtln.representations.interface import Representation
from vtln.representations.matching import Match, MismatchError
from vtln.runs import legacy
from vtln.runs.config import RunConfig

logger = logging.getLogger(__name__)

# The reading options that say what a file holds. The others belong to each file.
_REUSED_OPTIONS = (
    *("columns", "axes", "ignore", "individual"),
    *("drop_jumps", "min_confidence", "fill_gaps"),
)


@dataclass(frozen=True, eq=False)
class Past:
    """What a forecast starts from.

    Attributes:
        given: the user's motion. For a model of plain tables it has all the table's columns.
        end: its last frames, matched to the model and at the model's rate.
        columns: those of `end`. The model reads the last of them, its `window`.
    """

    representation: Representation
    given: Motion
    matching: Match
    end: Motion
    columns: Float[np.ndarray, "frames columns"]
    window: Float[np.ndarray, "past_frames columns"]
    warnings: tuple[str, ...]

    def explain(self) -> None:
        """Says what was guessed or filled in."""
        for note in self.matching.notes:
            logger.info("For the model, the past %s", note)
        for warning in self.warnings:
            logger.warning(warning)

    def followed_by(self, rows: Float[np.ndarray, "future columns"], frames: int) -> Motion:
        """Forecast rows as `frames` frames in the order, unit, axes, rate and form of `given`."""
        columns = np.vstack([self.columns[-len(self.end) :], rows])
        motion = self.representation.continued(self.end, columns)
        motion = replace(motion, fps=self.representation.true_fps)
        future = sample_at(motion, np.arange(1, frames + 1) / self.given.fps, self.given.fps)
        return continuing(self.given, self.matching.undo(future, self.given))


def check_motion(motion: Any, name: str) -> Motion:
    if not isinstance(motion, Motion):
        raise InputError(f"{name} is {type(motion).__name__}: give a Motion, from vtln.read_motion")
    for values in (motion.rotations, motion.translations, motion.features):
        if values is not None:
            finite(values, name)
    return motion


def read_like_training(config: RunConfig, path: Path, given: Mapping[str, Any]) -> Motion:
    """Reads a past's file with the `given` reading options, and else with those of training."""
    training, reading = config.features.representation.reading or Reading(), Reading(**given)
    if (motion := legacy.past_by_name(path, reading, training)) is not None:
        return motion
    return read_with(path, reading_for(config, given))


def reading_for(config: RunConfig, given: Mapping[str, Any]) -> Reading:
    """The `given` reading options, and for the rest those with which training read its files."""
    training = config.features.representation.reading or Reading()
    reused = {name: getattr(training, name) for name in _REUSED_OPTIONS if name not in given}
    for name, value in reused.items():
        if value != getattr(Reading, name):
            logger.info("Reading with --%s %s, as in training", name, value)
    return replace(training, **asdict(reading_from({**reused, **given})))


def prepare_past(config: RunConfig, motion: Motion, scale: float | None) -> Past:
    """`scale` takes the motion's lengths to the model's unit. Without it, that is guessed."""
    representation, seed_frames = config.features.representation, config.spec.model.seed_frames
    if representation.space.kind == "points" and not representation.space.has_root_path:
        raise InputError(
            "this model of joint positions knows no root motion, so it cannot continue a motion:"
            " train one on angles, or on your files with `vtln train`, or give its own columns to"
            " forecast_columns in Python"
        )
    fps = representation.true_fps
    motion = legacy.upright_as_then(check_motion(motion, "the past"), "the past", representation)
    try:
        given, matching = match_to_model(config.features, motion, scale)
    except MismatchError as error:
        raise InputError(
            f"the model and the past have different skeletons: {error}."
            " Use a motion like the training files"
        ) from None
    needed = math.ceil((seed_frames - 1) * given.fps / fps - 0.01) + 1
    if len(given) < needed:
        raise InputError(
            f"the past is too short: it has {len(given)} frames, and the model needs {needed}"
            f" ({needed / given.fps:.2f} s). Lengthen it, or train with lower --seed_frames"
        )
    warnings = gap_warnings(given, matching.order, needed) + _unknown_parts(given, matching)
    motion = carried_through_gaps(matching.apply(given))
    motion = motion[t_pose_frames(motion) :]
    last = (len(motion) - 1) / motion.fps
    # One frame more than the model reads gives the first of them its true step.
    count = min(seed_frames + 1, int(last * fps + 0.01) + 1)
    end = sample_at(motion, last - np.arange(count)[::-1] / fps, representation.fps)
    padding = (max(seed_frames - count, 0), 0), (0, 0)
    columns = np.pad(representation.from_motion(end), padding, "edge")
    window = columns[-seed_frames:].astype(np.float32)
    return Past(representation, given, matching, end, columns, window, warnings)


def gap_warnings(given: Motion, parts: Sequence[int], needed: int) -> tuple[str, ...]:
    """A warning of the long gaps in the parts and the frames that the model reads."""
    missing = missing_parts(given)[:, parts]
    if missing[-1].all():
        seen = np.flatnonzero(~missing.all(axis=1)).max(initial=-1) + 1
        raise InputError(
            f"the past ends in a gap of {len(given) - seen} frames, so there is no pose to go on"
            f" from: keep only its first {seen} frames"
        )
    read = missing[-needed:]
    if not read.any():
        return ()
    names = [part_names(given)[part] for part in np.compress(read.any(axis=0), parts)]
    return (
        f"{read.any(axis=1).sum()} of the past's last {needed} frames lie in long gaps of"
        f" {listed(names)}, so the forecast starts from a guess of those",
    )


def _unknown_parts(given: Motion, matching: Match) -> tuple[str, ...]:
    unknown = [name for part, name in enumerate(part_names(given)) if part not in matching.order]
    if not unknown:
        return ()
    return (f"the model never learned {listed(unknown)}, so the forecast has gaps there",)
