"""A data set's columns as the motions that the network reads, and its futures as columns."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats.reading import UPS
from vtln.models.any_body.completing import futures, refusal, upright_turn
from vtln.models.any_body.points import at_rate
from vtln.models.any_body.window import FPS
from vtln.motion.bodies import body_points, tree_of
from vtln.motion.records import Motion, concatenated, with_source
from vtln.nn.cells import Params
from vtln.representations.expmap import without_root_motion
from vtln.representations.interface import Representation

Rows = Float[np.ndarray, "_frames columns"]
Clips = Float[np.ndarray, "clips _frames columns"]


def as_motion(representation: Representation, columns: Rows) -> Motion:
    """At its true rate, and with its up axis stated.

    Where the root's motion is not scored, as on the benchmarks, the root is held still.
    """
    motion, space = representation.to_motion(columns, 0), representation.space
    stated = representation.reading and representation.reading.up
    if motion.kind != "features" and (space.is_expmap or not space.has_root_path):
        motion = without_root_motion(motion)
    motion = replace(motion, fps=representation.true_fps)
    return with_source(motion, up=UPS[stated] if stated else (space.up, 1))


def check_servable(motion: Motion, name: str) -> None:
    if cause := refusal(motion):
        raise InputError(
            f"the pretrained model cannot serve {name}, since {cause}: make a model of your own"
            " with `vtln train`, whose default model can"
        )


def training_points(
    representation: Representation, columns: Rows
) -> Float[np.ndarray, "_frames points 3"]:
    """A take's points at the network's rate, with y up."""
    motion = as_motion(representation, columns)
    points = body_points(tree_of(motion.skeleton), motion.rotations, motion.translations)
    return at_rate((points @ upright_turn(motion).T)[None], motion.fps, FPS)[0].astype(np.float32)


def future_columns(
    params: Params, representation: Representation, pasts: Clips, frames: int
) -> Clips:
    motions = [as_motion(representation, past) for past in pasts]
    rates, rows = representation.rate_columns(), []
    for past, motion, future in zip(pasts, motions, futures(params, motions, frames), strict=True):
        both = replace(concatenated(motion[-1:], future), fps=representation.fps)
        columns = representation.from_motion(both)
        # The way to a motion and back may shift a column, such as the place of a root that is held.
        shift = past[-1] - columns[0]
        shift[rates] = 0
        rows.append(columns[1:] + shift)
    return np.array(rows)
