"""Rows of single poses for the report, and the colours of labels."""

import colorsys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_hex

from vtln.representations.interface import Representation
from vtln.viewer import drawing
from vtln.viewer.clips import Clip
from vtln.viewer.staging import stage

MAX_POSES = 64


class Portrait(NamedTuple):
    """`rods` are in body heights, with the feet at 0."""

    caption: str
    rods: list[drawing.Rod]


def label_colours(names: Sequence[str]) -> dict[str, str]:
    """A colour for each label. Hues are a golden angle apart, so that neighbours differ."""
    return {
        name: to_hex(colorsys.hls_to_rgb((0.57 + 0.382 * i) % 1, (0.42, 0.58, 0.5)[i % 3], 0.62))
        for i, name in enumerate(names)
    }


def portraits(
    representation: Representation, poses: Mapping[str, Sequence[float]], colours: Mapping[str, str]
) -> list[Portrait]:
    """Poses, given as columns, at one scale and from one side."""
    captions = list(poses)[:MAX_POSES]
    columns = np.array([poses[caption] for caption in captions])
    columns[:, representation.rate_columns()] = 0
    scene = stage(Clip("poses", truth=representation.to_motion(columns, len(columns))))
    (figure,) = scene.figures
    drawn = []
    for frame, (caption, points) in enumerate(zip(captions, figure.points, strict=True)):
        origin = (points.min(0) + points.max(0)) / 2
        origin[1] = points[:, 1].min()
        actor = drawing.Actor(caption, figure, colours.get(caption, drawing.TRUTH))
        drawn.append(Portrait(caption, drawing.rods(scene, actor, frame / figure.fps, origin)))
    return drawn
