"""Training on a user's own motion."""

import logging
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from vtln.api.forecaster import Forecaster, load
from vtln.api.job import Job, open_run, score, spec_for, stored_run, write_page
from vtln.api.pasts import check_motion
from vtln.data.custom.building import custom_dataset
from vtln.data.custom.recordings import UNLABELLED, Recording, read_recordings
from vtln.data.custom.splitting import CLIPS
from vtln.data.dataset import SplitDataset
from vtln.data.frame_labels import with_labels
from vtln.errors import InputError, listed
from vtln.evaluation.pipeline import Task
from vtln.formats.files import PathLike, local_path
from vtln.formats.reading import Reading, reading_from
from vtln.models.registry import make_model, model_name
from vtln.motion.records import Motion
from vtln.representations.points import HEADINGS
from vtln.runs import legacy
from vtln.runs.config import RunSpec, from_stored
from vtln.runs.scoring import Scoring, scoring_for
from vtln.training import hosts, loop

logger = logging.getLogger(__name__)

_DATA_OPTIONS = ("folder_actions", "heading", *(field.name for field in fields(Reading)))

Motions = Motion | PathLike | Iterable[Motion | PathLike]


def train(
    motions: Motions | Mapping[str, Motions],
    out: PathLike,
    *,
    model: str = "vtln",
    preset: str = "cpu",
    seed: int = 0,
    fps: float | None = None,
    labels: PathLike | None = None,
    clips: int | str = CLIPS,
    trials: int = Scoring.trials,
    **settings: Any,
) -> Forecaster:
    """Trains on motions of one skeleton, scores held-out ones, and fills the run folder `out`.

    The same call again resumes an unfinished run.

    Args:
        motions: `Motion`s, paths of files, folders and zips, or a dictionary of those by action.
        fps: the frame rate of files that state none.
        labels: a CSV of labels of frames, for the model "intention".
        clips: how many held-out clips of each action are scored, and `trials` how often each.
        settings: any of the model's, such as `steps=500`. Also the options of `read_motion`,
            `folder_actions=False` if subfolders are no actions, `heading` for bare points, and
            `up_to_horizon=True` for errors that are means up to each horizon.
    """
    options = {key: settings.pop(key) for key in _DATA_OPTIONS if key in settings}
    scoring = Scoring(clips, trials, up_to_horizon=settings.pop("up_to_horizon", False))
    name, folder = model_name(model), local_path(out)
    spec = RunSpec(name, preset, make_model(name, preset, settings), seed)
    dataset = load_custom(motions, "your motion", folder, labels=labels, fps=fps, **options)
    job = custom_job(spec, settings, dataset, folder, asdict(scoring))
    with open_run(job) as config:
        score(job, loop.train(config, dataset, folder))
        write_page(job)
    return load(folder)


def load_custom(
    motions: Motions | Mapping[str, Motions],
    title: str,
    out: Path | None = None,
    *,
    labels: PathLike | None = None,
    folder_actions: bool = True,
    heading: str = "hips",
    **options: Any,
) -> SplitDataset:
    """A user's motions as a data set. `options` are the fields of a `Reading`.

    Files in the run folder `out` are not taken for data.
    """
    reading = reading_from(options)
    if heading not in HEADINGS:
        raise InputError(f"heading must be one of {', '.join(HEADINGS)}, not {heading!r}")
    read = partial(_recordings, motions, out=out, folder_actions=folder_actions)
    stored = stored_run(out) if out else None
    with hosts.together():
        if stored and legacy.reads_by_position(stored):
            dataset = legacy.dataset_by_position(
                from_stored(stored).features, read, reading.fps, title
            )
        else:
            dataset = custom_dataset(read(reading), title, reading, heading)
        if len(dataset.actions) > 1 and not isinstance(motions, Mapping):
            actions = listed(dataset.actions)
            logger.info("The subfolders name the actions (--nofolder_actions if not): %s", actions)
        return dataset if labels is None else with_labels(dataset, labels)


def custom_job(
    spec: RunSpec,
    given: Collection[str],
    dataset: SplitDataset,
    out: Path,
    scoring: Mapping[str, Any],
) -> Job:
    """A job whose window is shortened to fit the clips, unless its lengths were `given`."""
    lengths = sorted(len(take.columns) for take in dataset.train)
    model = spec.model
    seed_frames = min(model.seed_frames, dataset.protocol.past, max(lengths[-1] - 5, 2))
    # This fits the longest quarter of the clips, which teach a steady gait. The rest are masked.
    horizon = min(model.horizon, lengths[3 * len(lengths) // 4] - seed_frames)
    fitted: dict[str, Any] = {"seed_frames": seed_frames, "horizon": max(horizon, 1)}
    model = replace(model, **{key: value for key, value in fitted.items() if key not in given})
    spec = spec_for(out, replace(spec, model=model), given)
    model = spec.model
    logger.info("The window is %d past frames and %d ahead", model.seed_frames, model.horizon)
    if model.mirror and not dataset.representation.space.is_symmetric:
        logger.info("Not mirroring, since left and right cannot be paired or do not look alike")
    return Job(spec, Task(dataset, dataset.protocol.future, scoring_for(dataset, scoring, {})), out)


def _recordings(
    motions: Motions | Mapping[str, Motions],
    reading: Reading,
    out: Path | None,
    folder_actions: bool,
) -> Sequence[Recording]:
    if isinstance(motions, Mapping) and motions:
        for action in motions:
            # An action names a file of the run folder.
            if not (isinstance(action, str) and re.fullmatch(r"[^./\\\0][^/\\\0]{0,99}", action)):
                raise InputError(f"{action!r} cannot be an action: use a name that a file can have")
        return [
            clip._replace(
                name=f"{action}/{clip.name}", source=f"{clip.source} of {action}", action=action
            )
            for action, clips in motions.items()
            for clip in _recordings(clips, reading, out, False)
        ]
    is_one = isinstance(motions, str | os.PathLike) or not isinstance(motions, Iterable)
    items: list[Any] = [motions] if is_one else list(motions)  # type: ignore[arg-type]
    if not items:
        raise InputError("there is nothing to train on: give at least one motion")
    paths = [item for item in items if isinstance(item, str | os.PathLike)]
    return (read_recordings(paths, reading, out, folder_actions) if paths else []) + [
        Recording(f"motion {i}", f"motion {i}", UNLABELLED, check_motion(item, f"motion {i}"))
        for i, item in enumerate(items)
        if not isinstance(item, str | os.PathLike)
    ]
