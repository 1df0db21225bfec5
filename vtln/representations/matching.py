"""Converting a motion to the names, order, unit and up axis of a reference, and back.

Training matches each clip to the first one. Forecasting matches the past to the model's data.
Scoring matches the forecast to the truth. All three log the notes, which say what was guessed.
"""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vtln.errors import InputError, listed
from vtln.formats.reading import METRES
from vtln.motion import axes, parts
from vtln.motion.anatomy import body_direction, is_upright, up_axis, up_beside, up_name
from vtln.motion.axes import Turn
from vtln.motion.records import Motion, Skeleton, Up, source_of
from vtln.motion.rigs import skeleton_difference
from vtln.motion.units import guessed_scale, size_of

_USUAL_UPS = (1, 1), (2, 1)
# An exporter that makes z the up axis often turns the rest pose with the world.
_Y_TO_Z = axes.turn_between(*_USUAL_UPS)
_REST_TURNS = (np.eye(3), _Y_TO_Z, _Y_TO_Z.T)


class MismatchError(InputError):
    """Two motions do not match. The message reads "... in the first and ... in the second"."""


@dataclass(frozen=True, eq=False)
class Match:
    """The reordering, scale and rotation that match a motion to a reference.

    Attributes:
        order: for each of the reference's parts, the index of that part in the motion.
        names: the reference's names of those parts.
        rest_turn: the rotation from the motion's rest pose to the reference's.
        turn: the rotation from the motion's world to the reference's.
        scale: the factor from the motion's unit of length to the reference's.
        notes: what differs, and what was done about it, as phrases without a subject.
    """

    order: tuple[int, ...]
    names: tuple[str, ...]
    rest_turn: Turn
    turn: Turn
    scale: float
    notes: tuple[str, ...]

    def apply(self, motion: Motion) -> Motion:
        motion = axes.with_turned_rest_pose(parts.with_parts(motion, self.order), self.rest_turn)
        motion = axes.scaled(axes.in_turned_world(motion, self.turn), self.scale)
        if motion.kind == "features":
            return motion
        return replace(motion, skeleton=replace(motion.skeleton, names=self.names))

    def undo(self, future: Motion, past: Motion) -> Motion:
        """Converts a forecast back to the layout of `past`. Unmatched parts are marked missing."""
        future = axes.in_turned_world(axes.scaled(future, 1 / self.scale), self.turn.T)
        future = axes.with_turned_rest_pose(future, self.rest_turn.T)
        missing = np.ones((len(future), len(parts.part_names(past))), bool)
        missing[:, self.order] = False
        arrays: dict[str, Any] = {"missing": missing if missing.any() else None}
        for name in parts.part_fields(past):
            arrays[name] = np.repeat(getattr(past, name)[-1:].astype(float), len(future), axis=0)
            arrays[name][:, self.order] = getattr(future, name)
        bare = Motion(past.skeleton, future.fps, future.rotations, future.translations)
        return replace(bare, **arrays)


def match(
    reference: Motion,
    motion: Motion,
    up: Up | None,
    scale: float | None = None,
    cure: str = "--scale 1",
) -> Match:
    """How `motion` matches `reference`. Its named points or features may include extra ones.

    Args:
        up: the reference's up axis, or None to leave the motion's world as it is.
        scale: the factor from the motion's unit to the reference's, in place of a guess.
        cure: the flag with which the user can keep the lengths as they are.

    Raises:
        MismatchError: if the two have different parts or skeletons.
    """
    order, notes = _order(reference, motion)
    names, motion = parts.part_names(reference), parts.with_parts(motion, order)
    rest_turn = turn = np.eye(3)
    if motion.kind == "features":
        return Match(order, names, rest_turn, turn, 1.0, tuple(notes))
    if motion.kind == "angles":
        rest_turn = _rest_turn(reference.skeleton, replace(motion.skeleton, names=names))
    if not np.array_equal(rest_turn, np.eye(3)):
        notes.append("has its rest pose a quarter turn away, and is matched joint by joint")
    if up and source_of(motion).dimensions == 3:
        turn, remarks = _turn(motion, up)
        notes += remarks
    if scale is None:
        scale, remarks = _scale(reference, motion, cure)
        notes += remarks
    return Match(order, names, rest_turn, turn, scale, tuple(notes))


def check_scale(scale: float | None) -> None:
    if scale is not None and not (isinstance(scale, numbers.Real) and 1e-9 <= scale <= 1e9):
        raise InputError(f"--scale must be a positive factor, such as 0.001, not {scale!r}")


def _contents(motion: Motion) -> str:
    """What the motion's parts are, such as "joints" or "points in 2D"."""
    space = f" in {source_of(motion).dimensions}D" if motion.kind == "points" else ""
    return f"{parts.PART_NOUNS[motion.kind]}s{space}"


def _order(reference: Motion, motion: Motion) -> tuple[tuple[int, ...], list[str]]:
    """`Match.order` and notes. Points and features match by position if their names do not."""
    wanted, names = parts.part_names(reference), parts.part_names(motion)
    sizes = f"{len(wanted)} {_contents(reference)}", f"{len(names)} {_contents(motion)}"
    unlike = MismatchError("the first has {} and the second {}".format(*sizes))
    if _contents(reference) != _contents(motion):
        raise unlike
    in_place, has_no_bones = tuple(range(len(wanted))), motion.kind != "angles"
    if has_no_bones and not (parts.is_named(reference) and parts.is_named(motion)):
        if len(wanted) != len(names):
            raise unlike
        has_names = parts.is_named(reference) or parts.is_named(motion)
        return in_place, ["is matched by position, since one has no names"] if has_names else []
    found = parts.find_names(wanted, names)
    order = tuple(index for index in found if index is not None)
    spare = [names[index] for index in sorted(set(range(len(names))) - set(order))]
    if len(order) == len(wanted) and (has_no_bones or not spare):
        notes = []
        if list(order) != sorted(order):
            notes.append("has another order, and is matched by name")
        if any(names[index] != name for index, name in zip(order, wanted, strict=True)):
            notes.append("is matched by name, without namespaces and letter case")
        return order, notes
    if has_no_bones and parts.is_renamed(wanted, names):
        return in_place, [f"has other names ({listed(spare)}), and is matched by position"]
    lacking = [name for name, index in zip(wanted, found, strict=True) if index is None]
    first, second = (repr(each[0]) if each else "missing" for each in (lacking, spare))
    part = parts.PART_NOUNS[motion.kind]
    raise MismatchError(f"a {part} is {first} in the first and {second} in the second")


def _rest_turn(reference: Skeleton, skeleton: Skeleton) -> Turn:
    if (skeleton.parents, skeleton.offsets) == (reference.parents, reference.offsets):
        return np.eye(3)
    for turn in _REST_TURNS:
        if not skeleton_difference(reference, axes.mapped_skeleton(skeleton, turn)):
            return turn
    raise MismatchError(skeleton_difference(reference, skeleton))


def _turn(motion: Motion, up: Up) -> tuple[Turn, list[str]]:
    if source_of(motion).up is None and is_upright(motion, up):  # Live forecasts cannot wait.
        return np.eye(3), []
    current, wanted = up_beside(motion, up), up_name(up)
    turn, is_stated = axes.turn_between(current, up), source_of(motion).up is not None
    if current != up and is_stated:
        return turn, [f"has {up_name(current)} up, and is turned to {wanted} up"]
    if current != up:
        note = f"seems to have {up_name(current)} up, and is turned to {wanted} up"
        return turn, [f"{note} (--up {wanted} leaves it as it is)"]
    alone = up_axis([motion])
    if alone[0] != up[0] and (alone in _USUAL_UPS or alone == body_direction(motion)):
        note = f"is taken to have {wanted} up too, though alone it suggests {up_name(alone)}"
        return turn, [f"{note} (see --up)"]
    return turn, []


def _scale(reference: Motion, motion: Motion, cure: str) -> tuple[float, list[str]]:
    """`Match.scale` and notes: from the stated units, or else from the two bodies' sizes."""
    wanted, current = source_of(reference).unit, source_of(motion).unit
    if reference.kind == "points":  # A point that the reference lacks says nothing of its size.
        seen = np.flatnonzero(~parts.mostly_missing(parts.missing_parts(reference))).tolist()
        reference, motion = parts.with_parts(reference, seen), parts.with_parts(motion, seen)
    guess = guessed_scale(size_of(motion), size_of(reference))
    if not (wanted and current):
        note = (
            f"seems to be in another unit, so its lengths count {guess:.4g} times"
            f" ({cure} leaves them as they are)"
        )
        return guess, [] if guess == 1 else [note]
    scale = METRES[current] / METRES[wanted]
    notes = [] if current == wanted else [f"is converted from {current} to {wanted}"]
    if guess != 1 and abs(math.log10(guess / scale)) > 0.9:
        notes.append(
            f"is taken to be in {current} as stated, though its size suggests another unit"
        )
    return scale, notes
