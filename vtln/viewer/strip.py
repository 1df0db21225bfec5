"""A strip of poses over time, like Figure 2 of Gopalakrishnan et al. 2019."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from vtln.viewer import drawing
from vtln.viewer.clips import Clip
from vtln.viewer.staging import Scene, stage

# With no date inside, the same clips give the same picture.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
FORMATS = tuple(_METADATA)

# In body heights, which are drawn one inch tall.
_ROW, _HEADING, _LINE, _MARGIN = 1.3, 0.35, 0.2, 0.15
_LETTER = 0.085
_DPI, _MAX_PIXELS = 160, 16000


def pose_strip(clips: Sequence[Clip], format: str, *, poses: int, note: str) -> bytes:
    """A row of evenly spaced poses for the truth and for each model's first sample.

    Args:
        format: one of `FORMATS`.
        poses: how many in a row, at most.
        note: a short caption under the strip.
    """
    scenes = [stage(clip) for clip in clips]
    actors = [actor for scene in scenes for actor in drawing.cast(scene)]
    labels = [scene.name for scene in scenes] + [actor.label for actor in actors]
    left = _LETTER * max(len(drawing.caption(label, 26)) for label in labels) + _MARGIN
    # Wide enough for most poses: an elephant needs more room than a person.
    seen = [drawing.project(actor.figure.points, actor.figure.is_flat) for actor in actors]
    widths = [np.ptp(points[..., 0], axis=1) for points in seen]
    pitch = float(np.clip(max(np.percentile(each, 80) for each in widths) + 0.15, 0.65, 1.3))
    width = left + pitch * max(len(_times(scene, poses)) for scene in scenes) + 2 * _MARGIN
    footer = {drawing.FILLED_KEY: drawing.FILLED} if drawing.has_fills(scenes) else {}
    for remark in filter(None, [drawing.rate_note(scenes), note]):
        footer[drawing.caption(remark, int(width / 0.07))] = drawing.MUTED
    height = len(actors) * _ROW + len(scenes) * _HEADING + 2 * _MARGIN + len(footer) * _LINE

    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-_MARGIN, width - _MARGIN))
    axes.set_ylim(_MARGIN - height, _MARGIN)
    axes.set_axis_off()
    top = 0.0
    for scene in scenes:
        times = _times(scene, poses)
        _draw_scene(axes, scene, times, left + pitch * (np.arange(len(times)) + 0.5), top)
        top -= _HEADING + _ROW * len(drawing.cast(scene))
    for line, (text, colour) in enumerate(footer.items()):
        _write(axes, 0, top - 0.15 - line * _LINE, text, size=8, color=colour)
    file = io.BytesIO()
    dpi = min(_DPI, _MAX_PIXELS / max(width, height))
    figure.savefig(file, format=format, dpi=dpi, facecolor="white", metadata=_METADATA[format])
    return file.getvalue()


def _times(scene: Scene, poses: int) -> np.ndarray:
    """Times a whole number of frames apart, one of which is the past's last frame."""
    longest = max((actor.figure for actor in drawing.cast(scene)), key=lambda each: each.seconds)
    last = len(longest.points) - 1
    anchor = drawing.frame_at(longest, scene.past_seconds or 0)
    step = math.ceil((last + 1) / poses)
    return np.arange(anchor % step, last + 1, step) / longest.fps


def _draw_scene(axes: Axes, scene: Scene, times: np.ndarray, xs: np.ndarray, top: float) -> None:
    _write(axes, 0, top - 0.15, drawing.caption(scene.name, 26), size=9)
    for x, time in zip(xs, times - (scene.past_seconds or 0), strict=True):
        text = f"{round(time, 2):zg} s".replace("-", "\u2212")
        _write(axes, x, top - 0.15, text, size=8, ha="center")
    for row, actor in enumerate(drawing.cast(scene)):
        floor = top - _HEADING - _ROW * row - 1.12
        label = drawing.caption(actor.label, 26)
        _write(axes, 0, floor + 0.5, label, size=10, color=drawing.TEXT)
        axes.hlines(floor, xs[0] - 0.3, xs[-1] + 0.3, drawing.LINE, linewidth=0.8, zorder=0)
        rods = []
        for x, time in zip(xs, times, strict=True):
            if not actor.figure.has_ended(time):
                centre = actor.figure.points[drawing.frame_at(actor.figure, time)].mean(axis=0)
                origin = drawing.ground(actor.figure, centre)
                for rod in drawing.rods(scene, actor, time, origin):
                    # The nudge keeps a line of no length, which renderers drop, as a dot.
                    ends = np.add(rod.ends, [[x, floor], [x + 1e-3, floor]])
                    rods.append(rod._replace(ends=ends))
        lines = LineCollection(
            [rod.ends for rod in rods],
            linewidths=[72 * rod.width for rod in rods],
            colors=[rod.colour for rod in rods],
            capstyle="round",
            snap=False,
        )
        axes.add_collection(lines, autolim=False)


def _write(axes: Axes, x: float, y: float, text: str, **style: Any) -> None:
    style = {"color": drawing.MUTED, "va": "center", **style}
    axes.text(x, y, text, parse_math=False, usetex=False, **style)
