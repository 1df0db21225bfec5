"""A body to draw AMASS clips on, since their own bones come from a licensed model."""

from dataclasses import replace

import numpy as np

from vtln.motion.records import EndSite, Motion, Point, Skeleton

# Round figures for an adult in a T-pose, in metres: x is to the left, y up and z forwards.
# A right joint mirrors its left one.
_OFFSETS: dict[str, Point] = {
    "pelvis": (0.0, 0.0, 0.0),
    "hip": (0.08, -0.09, 0.0),
    "knee": (0.03, -0.39, 0.0),
    "ankle": (0.0, -0.41, -0.04),
    "foot": (0.02, -0.06, 0.12),
    "spine1": (0.0, 0.12, -0.03),
    "spine2": (0.0, 0.14, 0.01),
    "spine3": (0.0, 0.06, 0.02),
    "neck": (0.0, 0.2, -0.03),
    "head": (0.0, 0.09, 0.04),
    "collar": (0.07, 0.11, -0.02),
    "shoulder": (0.11, 0.04, -0.01),
    "elbow": (0.26, -0.01, -0.02),
    "wrist": (0.25, 0.0, 0.0),
}
_TIPS = {"head": (0.0, 0.16, 0.0), "left_wrist": (0.1, 0.0, 0.0), "right_wrist": (-0.1, 0.0, 0.0)}
_BODY_JOINTS = 22  # The face and the fingers follow these.


def on_stand_in(motion: Motion) -> Motion:
    """An AMASS clip's body angles and path, on bones of ordinary lengths."""
    body = slice(_BODY_JOINTS)
    names = motion.skeleton.names[body]
    offsets = []
    for name in names:
        x, y, z = _OFFSETS[name.rpartition("_")[2]]
        offsets.append((-x if name.startswith("right") else x, y, z))
    parents, channels = motion.skeleton.parents[body], motion.skeleton.channels[body]
    tips = tuple(EndSite(names.index(name), tip) for name, tip in _TIPS.items())
    skeleton = Skeleton(names, parents, tuple(offsets), channels, tips)
    translations = motion.translations[:, body] + np.array(offsets)
    rotations = motion.rotations[:, body]
    return replace(motion, skeleton=skeleton, rotations=rotations, translations=translations)
