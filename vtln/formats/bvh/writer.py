"""Writing BVH files."""

import io
import logging
from collections import defaultdict

import numpy as np

from vtln.errors import InputError
from vtln.formats.bvh.channels import ChannelValues, from_channels, to_channels
from vtln.formats.bvh.hierarchy import NAME_END
from vtln.motion.records import Motion, Point, Skeleton
from vtln.motion.rotations import to_matrix

logger = logging.getLogger(__name__)


def bvh_text(motion: Motion) -> str:
    """The motion as a BVH file, with its joints depth first and each joint's channels in order."""
    skeleton = motion.skeleton
    _check(skeleton)
    values = to_channels(skeleton, motion.rotations, motion.translations)
    _warn_of_losses(motion, values)
    lines, order = _hierarchy(skeleton)
    starts = np.cumsum([0, *map(len, skeleton.channels)])
    columns = [column for joint in order for column in range(starts[joint], starts[joint + 1])]
    rows = io.StringIO()
    # Adding zero turns -0.0 into 0.0.
    np.savetxt(rows, values[:, columns].round(6) + 0.0, fmt="%.6f")
    headings = ["MOTION", f"Frames: {len(motion)}", f"Frame Time: {_exact(1 / motion.fps)}"]
    return "\n".join(["HIERARCHY", *lines, *headings, rows.getvalue()])


def _check(skeleton: Skeleton) -> None:
    if skeleton.offsets is None:
        raise InputError("BVH needs bone offsets, which this motion lacks; write it as .npz")
    if skeleton.parents.count(-1) != 1 or not any(skeleton.channels):
        raise InputError(
            "BVH needs a skeleton with one root and some channels; write this as .csv or .npy"
        )
    for name in skeleton.names:
        end = NAME_END.search(name)
        if not name.strip() or "\r" in name or "\0" in name or (end and end[0]):
            raise InputError(f"BVH cannot hold the joint name {name!r}; rename the joint")


def _warn_of_losses(motion: Motion, values: ChannelValues) -> None:
    rotations, translations = from_channels(motion.skeleton, values)
    turned = np.abs(to_matrix(rotations) - to_matrix(motion.rotations)).max(axis=-1) > 1e-2
    moved = ~np.isclose(translations, motion.translations, rtol=1e-4, atol=1e-4)
    if len(joints := np.flatnonzero((turned | moved).any(axis=(0, 2)))):
        names = ", ".join(motion.skeleton.names[joint] for joint in joints)
        logger.warning(
            "the BVH leaves out movement that these joints have no channel for: %s", names
        )


def _hierarchy(skeleton: Skeleton) -> tuple[list[str], list[int]]:
    """The section's lines, and the order in which they name the joints."""
    assert skeleton.offsets is not None
    children, tips = defaultdict(list), defaultdict(list)
    for joint, parent in enumerate(skeleton.parents):
        children[parent].append(joint)
    for site in skeleton.end_sites:
        tips[site.parent].append(site.offset)

    lines, order = [], []
    pending = [(children[-1][0], 0, False)]
    while pending:
        joint, depth, closing = pending.pop()
        if closing:
            # Several readers insist on an End Site at every leaf.
            offsets = tips[joint] or ([] if children[joint] else [(0.0, 0.0, 0.0)])
            block = [f"\t{s}" for o in offsets for s in ("End Site", "{", _offset(o), "}")] + ["}"]
        else:
            channels = skeleton.channels[joint]
            block = [
                f"{'JOINT' if depth else 'ROOT'} {skeleton.names[joint]}",
                "{",
                _offset(skeleton.offsets[joint]),
                " ".join([f"\tCHANNELS {len(channels)}", *channels]),
            ]
            order.append(joint)
            pending.append((joint, depth, True))
            pending += [(child, depth + 1, False) for child in reversed(children[joint])]
        lines += ["\t" * depth + line for line in block]
    return lines, order


def _offset(offset: Point) -> str:
    return "\tOFFSET " + " ".join(map(_exact, offset))


def _exact(number: float) -> str:
    return np.format_float_positional(float(number), min_digits=6)
