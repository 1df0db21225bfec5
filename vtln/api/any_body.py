"""A model that takes any body: the shipped one, its futures, and how it meets a data set."""

import logging
from dataclasses import replace

import jax
import numpy as np

from vtln.api.futures import Request, check_request
from vtln.api.pasts import check_motion, gap_warnings
from vtln.api.variety import ALL_THE_SAME
from vtln.data.custom.building import CUSTOM
from vtln.data.custom.matching import check_one_body_each
from vtln.data.custom.recordings import UNLABELLED, Recording
from vtln.data.dataset import Clips, SplitDataset
from vtln.data.pretraining import VARIED_POINTS
from vtln.errors import InputError, listed
from vtln.evaluation.pipeline import Predictor
from vtln.evaluation.rows import Predictions
from vtln.formats.forms import continuing
from vtln.models.any_body.columns import as_motion, check_servable, future_columns
from vtln.models.any_body.completing import LONGEST_FUTURE, futures, refusal, up_of
from vtln.models.any_body.shipped import shipped
from vtln.models.any_body.window import BEFORE, FPS
from vtln.models.registry import MODELS
from vtln.motion.anatomy import up_name
from vtln.motion.parts import chosen_names, missing_parts
from vtln.motion.records import Motion, source_of, with_source
from vtln.motion.t_pose import t_pose_frames
from vtln.representations.features import Features
from vtln.representations.interface import Representation
from vtln.runs.config import RunConfig, RunSpec
from vtln.runs.trained import Trained

logger = logging.getLogger(__name__)

PRETRAINED = "pretrained"
# In seconds: the forecast that is given unless another is asked for, and the shortest past.
SECONDS, _SHORTEST_PAST = 1.0, 0.2


def shipped_trained() -> Trained:
    spec = RunSpec(PRETRAINED, "cpu", MODELS[PRETRAINED].cpu)
    data = {"name": CUSTOM, "title": "CMU", "files": {}}
    features = _as_they_are(VARIED_POINTS, (UNLABELLED,))
    return Trained(RunConfig(spec, features, data), shipped().params)


def body_futures(
    trained: Trained, past: Motion, request: Request, samples: int, candidates: int | None = None
) -> list[tuple[Motion, float]]:
    """As `draw_futures`, for a `checked_past` on any skeleton or marker set."""
    check_request(request, samples, candidates, past.fps, past.translations[0].size)
    if request.plan is not None:
        raise InputError("this model follows no plan: train one with --model intention")
    if samples > 1:
        logger.warning(ALL_THE_SAME, "make a model with `vtln train --model vtln-diverse`")
    if request.seconds > LONGEST_FUTURE:
        logger.warning(
            "the pretrained model is made for %g s, and its motion fades after that: for %g s, make"
            " a model of your own with `vtln train`",
            *(LONGEST_FUTURE, request.seconds),
        )
    frames = max(round(request.seconds * past.fps), 1)
    (future,) = futures(jax.device_get(trained.params), [past], frames)
    return [(continuing(past, future), 1 / samples)] * samples


def checked_past(motion: Motion) -> Motion:
    """Without a leading T-pose, and with its up axis stated. Says what was guessed."""
    check_servable(check_motion(motion, "the past"), "this past")
    check_one_body_each([Recording("", "the past", "", motion)])
    needed = max(round(_SHORTEST_PAST * motion.fps), 2)
    if len(motion) < needed:
        raise InputError(
            f"the past is too short: it has {len(motion)} frames, and the model needs {needed}"
            f" ({needed / motion.fps:.2f} s). Lengthen it"
        )
    read = min(round(BEFORE * motion.fps / FPS), len(motion))
    missing = missing_parts(motion)
    is_seen = ~np.all(missing[-read:], axis=0)
    for warning in gap_warnings(motion, np.flatnonzero(is_seen | ~is_seen.any()).tolist(), read):
        logger.warning(warning)
    if not is_seen.all():
        check_servable(motion[-read:], "the end of this past")
        lost = listed(chosen_names(motion, ~is_seen))
        logger.warning("the end of the past never shows %s, so the forecast has gaps there", lost)
    up = up_of(motion)
    if source_of(motion).up is None:
        logger.info("Taking %s for the up axis (--up names another)", up_name(up))
    # Only a pose within the frames that are read matters, and a long clip is slow to search.
    posed = t_pose_frames(motion) if len(motion) < 2 * read else 0
    return with_source(motion[posed:], up=up)


def for_dataset(trained: Trained, dataset: SplitDataset) -> Trained:
    """The model with this data set's columns and actions in place of those that it last saw."""
    check_dataset(dataset)
    if dataset.name == "cmu":
        logger.warning("The pretrained weights have seen CMU's takes, so these scores flatter them")
    spec, features = trained.config.spec, trained.config.features
    actions, past = (*dataset.actions, *dataset.scored_actions), spec.model.seed_frames
    if features.representation != dataset.representation or not {*actions} <= {*features.actions}:
        features, past = _as_they_are(dataset.representation, tuple(dict.fromkeys(actions))), BEFORE
    # A longer past would be padded with a held pose, where it can do with a shorter one.
    spec = replace(spec, model=replace(spec.model, seed_frames=min(past, dataset.protocol.past)))
    return replace(trained, config=replace(trained.config, spec=spec, features=features))


def check_dataset(dataset: SplitDataset) -> None:
    check_servable(_first_pose(dataset), dataset.title)


def beside_pretrained(predictor: Predictor, dataset: SplitDataset, frames: int) -> Predictor:
    """With the shipped model as one more baseline, if it can serve the data."""
    if refusal(_first_pose(dataset)):
        return predictor

    def predict(action: str, clips: Clips) -> Predictions:
        pasts = clips.past[:, -dataset.protocol.past :].astype(float)
        rows = future_columns(shipped().params, dataset.representation, pasts, frames)
        baselines = {PRETRAINED: rows.astype(np.float32)}
        return predictor.predict(action, clips)._replace(baselines=baselines)

    return predictor._replace(predict=predict)


def _first_pose(dataset: SplitDataset) -> Motion:
    return as_motion(dataset.representation, dataset.held_out[0].columns[:1].astype(float))


def _as_they_are(representation: Representation, actions: tuple[str, ...]) -> Features:
    """Features that are the columns themselves, since the network scales its own inputs."""
    columns = np.arange(len(representation.column_joints()), dtype=np.int32)
    ones = np.ones(len(columns), np.float32)
    return Features(
        representation, actions, 0 * ones, columns, columns, ones, np.tile(ones, (3, 1))
    )
