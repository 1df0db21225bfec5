"""Any data as a trained model is scored on it: in the model's own columns, on its own actions."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from vtln.api.loading import Motions, load_standard, names_benchmark, recordings_of, title_of
from vtln.api.pasts import reading_for
from vtln.data.benchmarks.loading import Actions, as_positions, chosen_actions
from vtln.data.benchmarks.stochastic import ALL
from vtln.data.custom.building import CUSTOM, in_own_columns, warn_of_seen
from vtln.data.custom.new_clips import as_take, known_action, scorable, takes_for
from vtln.data.custom.recordings import Recording
from vtln.data.custom.splitting import window, without_fills
from vtln.data.dataset import SplitDataset, Take
from vtln.data.frame_labels import with_labels
from vtln.errors import InputError, listed
from vtln.formats.files import PathLike
from vtln.representations.features import Features
from vtln.runs import legacy
from vtln.runs.config import RunConfig

logger = logging.getLogger(__name__)


def load_for(
    config: RunConfig,
    motions: Motions | None,
    *,
    action: Actions = ALL,
    split: str | None = None,
    labels: PathLike | None = None,
    scale: float | None = None,
    **reading: Any,
) -> SplitDataset:
    """A benchmark with the run's actions and columns, or clips of which all are test clips."""
    features, takes_any_body = config.features, config.spec.model.takes_any_body
    if motions is None or names_benchmark(motions):
        has_one_action = len(features.actions) == 1 and not takes_any_body
        known = features.actions if action == ALL and has_one_action else action
        dataset = load_standard(motions, known, split, False, labels, reading)
        return dataset if features.representation.space.has_angles else as_positions(dataset)
    if split == "validation":
        raise InputError("all of these clips are scored, so there is no split: leave it out")
    representation = features.representation
    options, title = reading_for(config, reading), title_of(motions)
    recordings = [
        clip._replace(motion=legacy.upright_as_then(clip.motion, clip.source, representation))
        for clip in recordings_of(motions, options)
    ]
    if takes_any_body and not _are_like_training(features, recordings):
        clips, fit = in_own_columns(recordings, options, "hips")
        representation = fit(clips)
        takes = tuple(as_take(representation, clip) for clip in without_fills(clips))
    else:
        takes = takes_for(features, recordings, scale)
    chosen = chosen_actions(action, list(dict.fromkeys(take.action for take in takes)), title)
    takes = tuple(take for take in takes if take.action in chosen)
    past = config.spec.model.seed_frames
    if takes_any_body:  # It reads a past of any length.
        past = min(past, window([len(take.columns) for take in takes], representation.fps)[0])
    held_out, protocol = scorable(takes, past, representation.fps)
    dataset = SplitDataset(CUSTOM, title, representation, "test", (), held_out, protocol)
    return dataset if labels is None else with_labels(dataset, labels, features.frame_labels)


def _are_like_training(features: Features, recordings: Sequence[Recording]) -> bool:
    """In the run's own columns, a clip that it was trained on can be told by its digest."""
    names = features.representation.skeleton.names
    return all(
        clip.motion.skeleton.names == names
        and known_action(clip, features.actions) in features.actions
        for clip in recordings
    )


def as_model_reads(
    config: RunConfig, dataset: SplitDataset, labels: PathLike | None, scale: float | None
) -> SplitDataset:
    """`labels` is the file of the data set's frame labels, if it has any."""
    features = config.features
    if features.representation != dataset.representation:
        dataset = _converted(config, dataset, scale)
        dataset = dataset if labels is None else with_labels(dataset, labels, features.frame_labels)
    if features.frame_labels != dataset.frame_labels:
        raise InputError(
            "the model and the data have different labels of frames: give these clips' `labels`"
            " if the model was trained with some, and else none"
        )
    unknown = [action for action in dataset.scored_actions if action not in features.actions]
    if len(unknown) == len(dataset.scored_actions):
        raise InputError(
            f"the model knows {listed(features.actions)}, and the data has {listed(unknown)}:"
            " load an action that it knows"
        )
    if unknown:
        logger.warning("Not scored, since the model was not trained on them: %s", listed(unknown))
    dataset = dataset.of_actions(features.actions)
    _warn_if_trained_on(config, dataset)
    return dataset


def _converted(config: RunConfig, dataset: SplitDataset, scale: float | None) -> SplitDataset:
    """A user's clips, read again into the columns that were fitted to the model's own clips."""
    features, representation = config.features, config.features.representation

    def takes(own: Sequence[Take]) -> tuple[Take, ...]:
        clips = [Recording(t.name, t.name, t.action, t.motion, t.origin) for t in own if t.motion]
        return takes_for(features, clips, scale)

    if not all(take.motion for take in dataset.held_out):
        raise InputError(
            f"the data's columns ({dataset.representation.space.scored_on} of {dataset.title}) are"
            f" not the model's ({representation.space.scored_on} of {config.data['title']}): load"
            " the benchmark that it was trained on, with the same `positions`"
        )
    past = round(dataset.protocol.past * representation.true_fps / dataset.representation.true_fps)
    held_out, protocol = scorable(takes(dataset.held_out), past, representation.fps)
    if representation.true_fps == dataset.representation.true_fps:
        protocol = dataset.protocol
    return replace(
        dataset,
        representation=representation,
        train=takes(dataset.train),
        held_out=held_out,
        protocol=protocol,
        validation=(),
        frame_labels=(),
    )


def _warn_if_trained_on(config: RunConfig, dataset: SplitDataset) -> None:
    seen = config.data
    if dataset.name != CUSTOM:
        if seen["name"] == dataset.name and seen["split"] != dataset.split == "validation":
            logger.warning(
                "The model was trained on the validation takes, so its scores flatter it"
            )
        return
    warn_of_seen(dataset.held_out, config.trained_on, "score other clips")
