"""An animated GIF of clips, drawn with Pillow."""

import io
import logging
import math
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from jaxtyping import Float
from PIL import Image, ImageColor, ImageDraw, ImageFont
from scipy.ndimage import uniform_filter1d

from vtln.viewer import drawing
from vtln.viewer.clips import Clip
from vtln.viewer.staging import Figure, Scene, stage

logger = logging.getLogger(__name__)

_FPS = 25  # A GIF's delays are whole hundredths of a second.
_OVERSAMPLING = 2
_COLUMNS = 4
_TILE, _FLOOR_RADIUS = 0.25, 0.62
_FLOOR, _SHADOW = drawing.tint(drawing.GRID, 0.68), drawing.tint(drawing.GRID, 0.8)


def animation(clips: Sequence[Clip], *, note: str, height: int, max_seconds: float) -> bytes:
    """A looping GIF of the clips in turn: the truth beside each model's first sample.

    Args:
        note: a short caption on every frame.
        height: of one figure's panel, in pixels.
        max_seconds: a longer clip is cut, with a warning.
    """
    scenes = [stage(clip) for clip in clips]
    film = _Film(
        max(len(drawing.cast(scene)) for scene in scenes), height, drawing.has_fills(scenes)
    )
    frames = []
    for scene in scenes:
        actors = drawing.cast(scene)
        seconds = max(actor.figure.seconds for actor in actors)
        if seconds > max_seconds:
            name = repr(scene.name) if scene.name else "the motion"
            logger.warning("the GIF shows the first %g s of %s", max_seconds, name)
        paths = [_camera_path(actor.figure) for actor in actors]
        remarks = [scene.name if len(scenes) > 1 else "", note, drawing.rate_note([scene])]
        title = " \u00b7 ".join(filter(None, remarks))
        for frame in range(round(min(seconds, max_seconds) * _FPS) + 1):
            frames.append(film.frame(scene, paths, frame / _FPS, title))
    file = io.BytesIO()
    first, *rest = frames
    first.save(file, "GIF", save_all=True, append_images=rest, duration=1000 // _FPS, loop=0)
    return file.getvalue()


def _camera_path(figure: Figure) -> Float[np.ndarray, "frames 3"]:
    """Where the camera aims: the floor under the figure, smoothed, and higher if it climbs."""
    centres = figure.points.mean(axis=1)
    smooth = uniform_filter1d(centres, 2 * round(0.4 * figure.fps) + 1, axis=0, mode="nearest")
    return drawing.ground(figure, centres + np.clip(smooth - centres, -0.1, 0.1))


class _Film:
    """Draws frames of one size, in one small palette."""

    def __init__(self, panels: int, height: int, has_fills: bool) -> None:
        self.has_fills = has_fills
        rows = math.ceil(panels / _COLUMNS)
        self.columns = math.ceil(panels / rows)
        self.side = height * _OVERSAMPLING
        self.unit = 0.66 * self.side
        self.size = (self.columns * self.side, rows * self.side + self.side // 10)
        font = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
        self.font = ImageFont.truetype(font, self.side // 19)
        inks = [drawing.TEXT, drawing.PAST, drawing.TRUTH, *drawing.SERIES[:panels]]
        if has_fills:
            inks.append(drawing.FILLED)
        shades = [drawing.tint(ink, white) for ink in inks for white in (0, 0.3, 0.62)]
        colours = ["#ffffff", _FLOOR, _SHADOW, drawing.tint(_FLOOR, 0.6), *shades]
        self.palette = Image.new("P", (1, 1))
        self.palette.putpalette([value for each in colours for value in ImageColor.getrgb(each)])

    def frame(self, scene: Scene, paths: list[np.ndarray], time: float, title: str) -> Image.Image:
        image = Image.new("RGB", self.size, "white")
        for i, (actor, path) in enumerate(zip(drawing.cast(scene), paths, strict=True)):
            row, column = divmod(i, self.columns)
            origin = path[drawing.frame_at(actor.figure, time)]
            panel = self._panel(scene, actor, time, origin)
            image.paste(panel, (column * self.side, row * self.side))
        pen, margin = ImageDraw.Draw(image), self.side // 20
        clock = f"{time:.1f} s"
        if scene.past_seconds is not None:
            clock = "past" if scene.is_past(time) else f"+{time - scene.past_seconds:.1f} s"
        y = self.size[1] - margin
        key = f"{drawing.FILLED_KEY}  " if self.has_fills else ""
        pen.text((margin, y), key, drawing.FILLED, self.font, "ls")
        title = drawing.caption(title, 30 * self.columns - 8 - len(key))
        pen.text((margin + self.font.getlength(key), y), title, drawing.PAST, self.font, "ls")
        pen.text((self.size[0] - margin, y), clock, drawing.PAST, self.font, "rs")
        return image.reduce(_OVERSAMPLING).quantize(palette=self.palette, dither=Image.Dither.NONE)

    def _panel(
        self, scene: Scene, actor: drawing.Actor, time: float, origin: np.ndarray
    ) -> Image.Image:
        image = Image.new("RGB", (self.side, self.side), "white")
        pen = ImageDraw.Draw(image)
        pose = actor.figure.points[drawing.frame_at(actor.figure, time)]
        flat = drawing.project(pose * [1, 0, 1] + pose[:, 1:2] * [0.42, 0, 0.05] - origin)[:, :2]
        shadow = [drawing.Rod(ends, 0.026, _SHADOW) for ends in flat[actor.figure.bones]]
        below = [] if actor.figure.is_flat else [*_floor(origin), *shadow]
        for rod in [*below, *drawing.rods(scene, actor, time, origin)]:
            pixels = np.clip(rod.ends, -9, 9) * [self.unit, -self.unit]
            ends = (pixels + np.multiply(self.side, [0.5, 0.87])).tolist()
            radius = max(rod.width * self.unit / 2, 1)
            pen.line([*ends[0], *ends[1]], rod.colour, round(2 * radius))
            for x, y in ends if radius > 1.5 else ():
                pen.ellipse(
                    (x - radius + 0.5, y - radius + 0.5, x + radius, y + radius), rod.colour
                )
        ending = " (ended)" if actor.figure.has_ended(time) else ""
        label = drawing.caption(actor.label, 27 - len(ending)) + ending
        pen.text((self.side / 2, self.side / 12), label, drawing.TEXT, self.font, "ms")
        return image


def _floor(origin: Float[np.ndarray, " 3"]) -> list[drawing.Rod]:
    """The world's grid lines inside a disc under the camera."""
    lines = []
    for across, along in ((0, 2), (2, 0)):
        first = (_FLOOR_RADIUS - origin[across]) % _TILE - _FLOOR_RADIUS
        for offset in np.arange(first, _FLOOR_RADIUS, _TILE):
            half = math.sqrt(max(_FLOOR_RADIUS**2 - offset**2, 0))
            ends = np.full((2, 3), -origin[1])
            ends[:, across], ends[:, along] = offset, (-half, half)
            lines.append(drawing.Rod(drawing.project(ends)[:, :2], 0.004, _FLOOR))
    return lines
