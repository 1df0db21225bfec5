"""Bringing a motion to the names, order, unit and up axis of another, and back again.

Training matches each clip to the first, forecasting the past to the model, and scoring the
forecast to the truth. Each of them passes on the notes, which say what was guessed.
"""

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vtln.errors import InputError, listed
from vtln.formats.reading import METRES
from vtln.motion import axes
from vtln.motion.anatomy import up_axis, up_beside, up_name
from vtln.motion.axes import Turn
from vtln.motion.parts import (
    find_names,
    is_named,
    is_renamed,
    part_names,
    with_parts,
)
from vtln.motion.records import Motion, Skeleton, Up, source_of
from vtln.motion.rigs import skeleton_difference
from vtln.motion.units import guessed_scale, size_of

_USUAL_UPS = (1, 1), (2, 1)
# An exporter that makes z the up axis often turns the rest pose with the world.
_Y_TO_Z = axes.turn_between(*_USUAL_UPS)
_REST_TURNS = (np.eye(3), _Y_TO_Z, _Y_TO_Z.T)


class MismatchError(InputError):
    """Two motions that cannot be matched. It says "... in the first and ... in the second"."""


@dataclass(frozen=True, eq=False)
class Match:
    """The way from a motion to a reference.

    Attributes:
        order: the motion's part for each of the reference's.
        names: the reference's names of those parts.
        rest_turn: takes the motion's rest pose to the reference's, and `turn` its world.
        scale: takes its lengths to the reference's unit.
        notes: what differs, and what was done about it, as phrases without a subject.
    """

    order: tuple[int, ...]
    names: tuple[str, ...]
    rest_turn: Turn
    turn: Turn
    scale: float
    notes: tuple[str, ...]

    def apply(self, motion: Motion) -> Motion:
        motion = axes.with_turned_rest_pose(with_parts(motion, self.order), self.rest_turn)
        motion = axes.scaled(axes.in_turned_world(motion, self.turn), self.scale)
        if motion.features is not None:
            return motion
        return replace(motion, skeleton=replace(motion.skeleton, names=self.names))

    def undo(self, future: Motion, past: Motion) -> Motion:
        """A future of the matched past, as the past itself was. Unmatched parts are missing."""
        future = axes.in_turned_world(axes.scaled(future, 1 / self.scale), self.turn.T)
        future = axes.with_turned_rest_pose(future, self.rest_turn.T)
        missing = np.ones((len(future), len(part_names(past))), bool)
        missing[:, self.order] = False
        arrays: dict[str, Any] = {
            "rotations": future.rotations,
            "translations": future.translations,
        }
        for name in ("rotations", "translations") if past.features is None else ("features",):
            arrays[name] = np.repeat(getattr(past, name)[-1:].astype(float), len(future), axis=0)
            arrays[name][:, self.order] = getattr(future, name)
        return Motion(
            past.skeleton, future.fps, missing=missing if missing.any() else None, **arrays
        )


def match(
    reference: Motion,
    motion: Motion,
    up: Up | None,
    scale: float | None = None,
    cure: str = "--scale 1",
) -> Match:
    """How `motion` matches `reference`. It may have named points or features beyond the other's.

    Args:
        up: the reference's up axis, or None to leave the motion's world as it is.
        scale: the factor from the motion's unit to the reference's, in place of a guess.
        cure: the flag with which the user can keep the lengths as they are.

    Raises:
        MismatchError: if the two are not one body.
    """
    order, notes = _order(reference, motion)
    names, motion = part_names(reference), with_parts(motion, order)
    rest_turn = turn = np.eye(3)
    if motion.features is not None:
        return Match(order, names, rest_turn, turn, 1.0, tuple(notes))
    if motion.kind != "points":
        rest_turn = _rest_turn(reference.skeleton, replace(motion.skeleton, names=names))
    if not np.array_equal(rest_turn, np.eye(3)):
        notes.append("has its rest pose a quarter turn away, and is matched joint by joint")
    if up and source_of(motion).dimensions == 3:
        turn, said = _turn(motion, up)
        notes += said
    if scale is None:
        scale, said = _scale(reference, motion, cure)
        notes += said
    return Match(order, names, rest_turn, turn, scale, tuple(notes))


def check_scale(scale: float | None) -> None:
    if scale is not None and not (isinstance(scale, numbers.Real) and 1e-9 <= scale <= 1e9):
        raise InputError(f"--scale must be a positive factor, such as 0.001, not {scale!r}")


def contents(motion: Motion) -> str:
    """How many parts of what kind a motion has, such as "13 points in 2D"."""
    count = len(part_names(motion))
    if motion.features is not None:
        return f"{count} features"
    if motion.kind == "points":
        return f"{count} points in {source_of(motion).dimensions}D"
    return f"{count} joints"


def _order(reference: Motion, motion: Motion) -> tuple[tuple[int, ...], list[str]]:
    """Parts match by name. Points and features match by position where names cannot tell."""
    wanted, names = part_names(reference), part_names(motion)
    sizes = contents(reference), contents(motion)
    unlike = MismatchError("the first has {} and the second {}".format(*sizes))
    if len({size.partition(" ")[2] for size in sizes}) > 1:
        raise unlike
    in_place, is_loose = tuple(range(len(wanted))), motion.kind != "angles"
    if is_loose and not (is_named(reference) and is_named(motion)):
        if len(wanted) != len(names):
            raise unlike
        has_names = is_named(reference) or is_named(motion)
        return in_place, ["is matched by position, since one has no names"] if has_names else []
    found = find_names(wanted, names)
    order = tuple(index for index in found if index is not None)
    spare = [names[index] for index in sorted(set(range(len(names))) - set(order))]
    if len(order) == len(wanted) and (is_loose or not spare):
        notes = []
        if list(order) != sorted(order):
            notes.append("has another order, and is matched by name")
        if any(names[index] != name for index, name in zip(order, wanted, strict=True)):
            notes.append("is matched by name, without namespaces and letter case")
        return order, notes
    if is_loose and is_renamed(wanted, names):
        return in_place, [f"has other names ({listed(spare)}), and is matched by position"]
    lacking = [name for name, index in zip(wanted, found, strict=True) if index is None]
    first, second = (repr(each[0]) if each else "missing" for each in (lacking, spare))
    part = "feature" if motion.features is not None else "point" if is_loose else "joint"
    raise MismatchError(f"a {part} is {first} in the first and {second} in the second")


def _rest_turn(reference: Skeleton, skeleton: Skeleton) -> Turn:
    for turn in _REST_TURNS:
        if not skeleton_difference(reference, axes.mapped_skeleton(skeleton, turn)):
            return turn
    raise MismatchError(skeleton_difference(reference, skeleton))


def _turn(motion: Motion, up: Up) -> tuple[Turn, list[str]]:
    own, wanted = up_beside(motion, up), up_name(up)
    turn, is_stated = axes.turn_between(own, up), source_of(motion).up is not None
    if own != up and is_stated:
        return turn, [f"has {up_name(own)} up, and is turned to {wanted} up"]
    if own != up:
        note = f"seems to have {up_name(own)} up, and is turned to {wanted} up"
        return turn, [f"{note} (--up {wanted} leaves it as it is)"]
    if (alone := up_axis([motion])) in _USUAL_UPS and alone[0] != up[0]:
        note = f"is taken to have {wanted} up too, though alone it suggests {up_name(alone)}"
        return turn, [f"{note} (see --up)"]
    return turn, []


def _scale(reference: Motion, motion: Motion, cure: str) -> tuple[float, list[str]]:
    """By the stated units, or else by the sizes of the two bodies."""
    wanted, own = source_of(reference).unit, source_of(motion).unit
    guess = guessed_scale(size_of(motion), size_of(reference))
    if not (wanted and own):
        note = (
            f"seems to be in another unit, so its lengths count {guess:.4g} times"
            f" ({cure} leaves them as they are)"
        )
        return guess, [] if guess == 1 else [note]
    scale = METRES[own] / METRES[wanted]
    notes = [] if own == wanted else [f"is converted from {own} to {wanted}"]
    if guess != 1 and abs(math.log10(guess / scale)) > 0.9:
        notes.append(f"is taken to be in {own} as stated, though its size suggests another unit")
    return scale, notes
