"""The numbers that motions from files are scored on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vtln.errors import InputError
from vtln.evaluation.scoring import Spans, View, horizons, second_half
from vtln.motion.parts import part_names, part_values
from vtln.motion.records import Motion, source_of
from vtln.representations.choosing import comparable_columns
from vtln.representations.interface import Representation

REPRESENTATIONS = ("auto", "local_quaternions", "global_quaternions", "centred_positions")
# An origin this many times as far as the points are from their centre holds 90% of the power.
_FAR = 3


class Views(NamedTuple):
    """`parts` names the joint, point or feature of each of the views' channels."""

    scored_on: str
    truth: View
    forecast: View
    parts: list[str]


def file_spans(frames: int, fps: float | None, start: int = 0) -> Spans:
    """For `frames` frames from `start` on. A score without an ending is over all of them."""
    reached = horizons(start + frames, fps or 0).items()
    at_horizons = {f"/{ms}": [frame - start] for ms, frame in reached if frame >= start}
    return Spans({"": slice(frames)}, {"": list(range(frames))} | at_horizons)


def motion_views(truths: Sequence[Motion], forecasts: Sequence[Motion]) -> Views:
    """Of matched clips. Points and features come in any number, and a skeleton's clip alone."""
    truth, names = truths[0], part_names(truths[0])
    if truth.kind != "angles":
        kind, width = ("joint positions", 3) if truth.kind != "features" else ("features", 1)
        parts = [name for name in names for _ in range(min(width, source_of(truth).dimensions))]
        return Views(kind, _array_view(truths), _array_view(forecasts), parts)
    (forecast,), views = forecasts, []
    for motion in (truth, forecast):
        representation, columns = comparable_columns(motion, truth, forecast)
        view = View.of(representation, columns[None], file_spans(len(motion), None))
        # Columns hold steps from a shared past, and files say where each motion really is.
        has_bones = motion.skeleton.offsets is not None
        views.append(view._replace(world=motion.positions()[None]) if has_bones else view)
    return Views(representation.space.scored_on, views[0], views[1], channel_joints(representation))


def represented(
    views: Views, truths: Sequence[Motion], forecasts: Sequence[Motion], representation: str
) -> Views:
    """The views with NPSS taken on one of `REPRESENTATIONS`."""
    if representation == "centred_positions":
        return _centred(views, truths, forecasts)
    if representation == "auto":
        return views
    return _with_quaternions(views, truths, forecasts, representation)


def origin_decides(views: Views) -> bool:
    """Whether the truth's points lie so far from the origin that their motion hardly counts."""
    points = views.truth.world
    if views.scored_on != "joint positions" or points is None:
        return False
    centres = np.mean(points, axis=(1, 2), keepdims=True)
    return bool(np.square(centres).mean() > _FAR**2 * np.square(points - centres).mean())


def _centred(views: Views, truths: Sequence[Motion], forecasts: Sequence[Motion]) -> Views:
    """With NPSS taken on both motions' positions from the centre of the true clip."""
    if truths[0].kind == "features" or truths[0].skeleton.offsets is None:
        raise InputError(
            f"{views.scored_on} have no positions to centre: leave --representation out,"
            " or score points"
        )
    true, predicted = (np.array([part_values(m) for m in each]) for each in (truths, forecasts))
    centres = true.mean(axis=(1, 2), keepdims=True)
    truth, forecast = (
        view._replace(channels=(points - centres).reshape(*points.shape[:2], -1), has_angles=False)
        for view, points in ((views.truth, true), (views.forecast, predicted))
    )
    parts = [name for name in truths[0].skeleton.names for _ in range(true.shape[-1])]
    return Views("centred positions", truth, forecast, parts)


def _with_quaternions(
    views: Views, truths: Sequence[Motion], forecasts: Sequence[Motion], representation: str
) -> Views:
    """The views with NPSS taken on every joint's quaternion, the root's too, as LAFAN1 takes it."""
    if truths[0].kind != "angles":
        raise InputError(
            f"{views.scored_on} have no rotations, and so no quaternions:"
            " leave --representation out, or score motions of a skeleton"
        )

    def replaced(view: View, motions: Sequence[Motion]) -> View:
        world = representation == "global_quaternions"
        clips = [motion.quaternions(world=world).reshape(len(motion), -1) for motion in motions]
        return view._replace(channels=np.array(clips), has_angles=False)

    parts = [name for name in truths[0].skeleton.names for _ in "wxyz"]
    truth, forecast = replaced(views.truth, truths), replaced(views.forecast, forecasts)
    return Views(representation.replace("_", " "), truth, forecast, parts)


def channel_joints(representation: Representation) -> list[str]:
    return [name.rpartition(" ")[0] for name in representation.scored_names()]


def _array_view(motions: Sequence[Motion]) -> View:
    if motions[0].kind == "features":
        features = np.array([motion.features for motion in motions])
        return View(features, features)
    points = np.array([motion.translations for motion in motions])
    channels = points[..., : source_of(motions[0]).dimensions].reshape(*points.shape[:2], -1)
    return View(channels, channels, world=points, late=second_half(points))
