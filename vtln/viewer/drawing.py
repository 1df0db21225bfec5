"""What the GIF and the strip share: the player's light colours and viewpoint."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.colors import to_hex, to_rgb
from scipy.spatial.transform import Rotation

from vtln.viewer.staging import Figure, Scene

# The light theme of templates/page.css.
TEXT, MUTED, LINE, GRID = "#1b2230", "#5b6577", "#dde1e8", "#8793a6"
PAST, TRUTH, FILLED = "#667085", "#0072b2", "#7a1fff"
SERIES = ("#d55e00", "#009e73", "#b8589a", "#a67c00", "#3a9fd8", "#40354d")
FILLED_KEY = "\u25cf filled"

_FILLED_DOT = 1.5  # A filled marker is this much larger, so that more than its colour tells it.
_VIEW = Rotation.from_euler("yx", [0.75, 0.22]).as_matrix()


class Actor(NamedTuple):
    label: str
    figure: Figure
    colour: str


class Rod(NamedTuple):
    """A line with round ends, in body heights."""

    ends: Float[np.ndarray, "2 2"]
    width: float
    colour: str


def cast(scene: Scene) -> list[Actor]:
    """The truth and each model's first sample."""
    models = [
        Actor(name, samples[0], SERIES[i % len(SERIES)])
        for i, (name, samples) in enumerate(scene.models.items())
    ]
    return [Actor("Truth", scene.truth, TRUTH), *models] if scene.truth else models


def has_fills(scenes: Sequence[Scene]) -> bool:
    return any(actor.figure.filled is not None for scene in scenes for actor in cast(scene))


def rate_note(scenes: Sequence[Scene]) -> str:
    """Says that the times rest on a guessed frame rate, if any of them do."""
    figures = [actor.figure for scene in scenes for actor in cast(scene)]
    return next((f"{each.fps:g} fps guessed" for each in figures if not each.has_rate), "")


def project(
    points: Float[np.ndarray, "... 3"], face_on: bool = False
) -> Float[np.ndarray, "... 3"]:
    """The points in view coordinates: rightwards, upwards and towards the viewer."""
    return points if face_on else points @ _VIEW.T


def ground(figure: Figure, centres: Float[np.ndarray, "... 3"]) -> Float[np.ndarray, "... 3"]:
    """The floor under these centres. It rises if the figure climbs, and follows a 2D figure."""
    height = np.full_like(centres[..., 1], 0.5) if figure.is_flat else centres[..., 1].clip(0, 0.8)
    return centres - height[..., None] * [0, 1, 0]


def frame_at(figure: Figure, time: float) -> int:
    """The nearest frame. The last one is held."""
    return min(round(time * figure.fps), len(figure.points) - 1)


def rods(scene: Scene, actor: Actor, time: float, origin: Float[np.ndarray, " 3"]) -> list[Rod]:
    """A pose as seen with `origin` at the centre, from back to front. Left limbs are pale."""
    figure = actor.figure
    colour = PAST if scene.is_past(time) else actor.colour
    frame = frame_at(figure, time)
    points = project(figure.points[frame] - origin, figure.is_flat)
    shown = np.ones(len(points), bool) if figure.hidden is None else ~figure.hidden[frame]
    ends = points[figure.bones]
    nearness = ends[..., 2].mean(axis=1) + np.where(np.less(figure.parents, 0), figure.radii, 0)
    links = [list(link) for link in figure.links if shown[list(link)].all()]
    drawn = [Rod(points[link, :2], 0.008, tint(colour, 0.3)) for link in links]
    order = np.argsort(nearness)
    for j in order[shown[order]]:
        ink, radius = colour, figure.radii[j]
        if figure.filled is not None and figure.filled[frame, j]:
            ink, radius = FILLED, radius * (_FILLED_DOT if max(figure.parents) < 0 else 1)
        drawn.append(Rod(ends[j, :, :2], 2 * radius, ink))
        if figure.sides[j] < 0:
            drawn.append(Rod(ends[j, :, :2], 1.3 * radius, tint(ink, 0.62)))
    return drawn


def tint(colour: str, white: float) -> str:
    """A colour mixed with a share of white."""
    red, green, blue = (value + white * (1 - value) for value in to_rgb(colour))
    return to_hex((red, green, blue))


def caption(text: str, limit: int) -> str:
    """A user's text on one printable line. A long one loses its middle, not its ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    half = (limit - 1) // 2
    return text if len(text) <= limit else f"{text[:half]}\u2026{text[-half:]}"
