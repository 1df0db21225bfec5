"""A motion's parts, which are its joints, points or features: their names, order and gaps."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from vtln.motion.records import GAP_FIELDS, Motion, Skeleton, frame_arrays, source_of, with_source

PartValues = Float[np.ndarray, "frames parts axes"]

PART_NOUNS = {"angles": "joint", "points": "point", "features": "feature"}  # By `Motion.kind`.


def part_fields(motion: Motion) -> tuple[str, ...]:
    """The fields of the motion that hold its parts' numbers."""
    return ("features",) if motion.kind == "features" else ("rotations", "translations")


def part_values(motion: Motion) -> PartValues:
    """Each feature's one value, or each joint's or point's position in 2D or 3D."""
    if motion.kind == "features":
        return np.expand_dims(np.asarray(motion.features), -1)
    return motion.positions()[..., : source_of(motion).dimensions]


def part_names(motion: Motion) -> tuple[str, ...]:
    """The names of the joints, points or features. Unnamed ones are numbered."""
    if motion.kind != "features":
        return motion.skeleton.names
    numbered = tuple(f"feature {i}" for i in range(part_values(motion).shape[1]))
    return source_of(motion).feature_names or numbered


def chosen_names(motion: Motion, is_chosen: Bool[np.ndarray, " parts"]) -> list[str]:
    return list(compress(part_names(motion), is_chosen))


def is_named(motion: Motion) -> bool:
    source = source_of(motion)
    return bool(source.feature_names) if motion.kind == "features" else source.has_names


def find_names(wanted: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Where each wanted name is. Failing an exact match, namespaces and letter case are ignored.

    Some exporters write a namespace's colon, and spaces, as underscores.
    """
    found: list[int | None] = [None] * len(wanted)
    for key in (str, _with_underscores, lambda name: _with_underscores(name.rpartition(":")[2])):
        taken = set(found)
        free: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            if index not in taken:
                free.setdefault(key(name), []).append(index)
        for place, name in enumerate(wanted):
            if found[place] is None and free.get(key(name)):
                found[place] = free[key(name)].pop(0)
    return found


def is_renamed(wanted: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the lists are equally long, and every name that both have is at the same index."""
    found = enumerate(find_names(wanted, names))
    return len(wanted) == len(names) and all(index in (place, None) for place, index in found)


def shared_parts(motions: Sequence[Motion]) -> tuple[list[int], list[str]]:
    """The indices of the first motion's parts that every motion has, and the other parts' names.

    It keeps all parts of skeletons, of unnamed motions, and of motions that share half or fewer.
    """
    own = part_names(motions[0])
    everything = list(range(len(own)))
    if not all(motion.kind != "angles" and is_named(motion) for motion in motions):
        return everything, []
    lists = [names for names in map(part_names, motions) if not is_renamed(own, names)]
    places = [find_names(own, names) for names in (own, *lists)]
    shared = [part for part in everything if all(found[part] is not None for found in places)]
    if len(shared) <= len(own) / 2:
        return everything, []
    others: dict[str, None] = {}
    for names, found in zip([own, *lists], places, strict=True):
        kept = {found[part] for part in shared}
        others |= dict.fromkeys(name for index, name in enumerate(names) if index not in kept)
    return shared, list(others)


def with_parts(motion: Motion, order: Sequence[int]) -> Motion:
    """The motion with these parts, in this order. A skeleton must keep all of its joints."""
    order = list(order)
    if order == list(range(len(part_names(motion)))):
        return motion
    fields = (*part_fields(motion), *GAP_FIELDS)
    arrays: dict[str, Any] = {
        name: array[:, order] for name, array in frame_arrays(motion).items() if name in fields
    }
    # The file's layout describes the old order.
    motion = with_source(motion, frame_shape=(), confidences=(), table_form=None, amass_form=None)
    if motion.kind != "features":
        return replace(motion, skeleton=_reordered(motion.skeleton, order), **arrays)
    names = source_of(motion).feature_names
    names = tuple(names[i] for i in order) if names else ()
    return with_source(replace(motion, **arrays), feature_names=names)


def missing_parts(motion: Motion) -> Bool[np.ndarray, "frames parts"]:
    """`motion.missing`, or all False if there is no long gap."""
    if motion.missing is None:
        return np.zeros((len(motion), len(part_names(motion))), bool)
    return motion.missing


def mostly_missing(missing: Bool[np.ndarray, "frames parts"]) -> Bool[np.ndarray, " parts"]:
    """The parts that are missing in over half of the frames, unless that is all of them.

    Frames in which every part is missing are not counted.
    """
    seen = missing[~missing.all(axis=1)]
    mostly = seen.sum(axis=0) > len(seen) / 2
    return np.zeros_like(mostly) if mostly.all() else mostly


def stretches(is_whole: Bool[np.ndarray, " frames"]) -> list[slice]:
    """The runs of frames that are True."""
    edges = np.flatnonzero(np.diff(is_whole, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def carried_through_gaps(motion: Motion) -> Motion:
    """The motion with each missing point moved along the mean path of the visible ones."""
    if motion.missing is None or motion.kind != "points":
        return motion
    points, seen = motion.translations.copy(), ~motion.missing
    counted = seen[1:] & seen[:-1]
    counted[~counted.any(axis=1)] = True
    steps = np.einsum("fp,fpx->fx", counted / counted.sum(axis=1)[:, None], np.diff(points, axis=0))
    path, frames = np.vstack([np.zeros(3), steps.cumsum(axis=0)]), np.arange(len(points))
    for point in np.flatnonzero(seen.any(axis=0) & ~seen.all(axis=0)):
        known = seen[:, point]
        offsets = (points[:, point] - path)[known]
        points[:, point] = path + np.transpose(
            [np.interp(frames, frames[known], x) for x in offsets.T]
        )
    return replace(motion, translations=points)


def _with_underscores(name: str) -> str:
    return name.casefold().replace(":", "_").replace(" ", "_")


def _reordered(skeleton: Skeleton, order: list[int]) -> Skeleton:
    place = {-1: -1} | {joint: index for index, joint in enumerate(order)}
    return Skeleton(
        tuple(skeleton.names[joint] for joint in order),
        tuple(place[skeleton.parents[joint]] for joint in order),
        None if skeleton.offsets is None else tuple(skeleton.offsets[joint] for joint in order),
        tuple(skeleton.channels[joint] for joint in order),
        tuple(
            tip._replace(parent=place[tip.parent])
            for tip in skeleton.end_sites
            if tip.parent in place
        ),
    )
