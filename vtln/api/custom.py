"""Training on a user's own motion."""

import logging
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from vtln.api.forecaster import Forecaster, check_motion, load
from vtln.api.job import Job, open_run, score, spec_for, train_job, write_page
from vtln.data.custom.building import custom_dataset
from vtln.data.custom.recordings import UNLABELLED, Recording, read_recordings
from vtln.data.custom.splitting import distinct_clips
from vtln.data.dataset import Dataset
from vtln.data.frame_labels import with_labels
from vtln.errors import InputError
from vtln.evaluation.evaluate import Scoring
from vtln.formats.files import PathLike, local_path
from vtln.models.registry import make_model, model_name
from vtln.motion.records import Motion
from vtln.runs.config import RunSpec

logger = logging.getLogger(__name__)

CLIPS = 256

Clips = Motion | PathLike | Iterable[Motion | PathLike]


def train(
    motions: Clips | Mapping[str, Clips],
    out: PathLike,
    *,
    model: str = "vtln",
    preset: str = "cpu",
    seed: int = 0,
    fps: float | None = None,
    labels: PathLike | None = None,
    clips: int = CLIPS,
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
        settings: any of the model's, such as `steps=500`.
    """
    name, folder = model_name(model), local_path(out)
    spec = RunSpec(name, preset, make_model(name, preset, settings), seed)
    scoring = Scoring(clips, trials)
    dataset = custom_dataset(_recordings(motions, fps, folder), "your motion")
    dataset = dataset if labels is None else with_labels(dataset, labels)
    job = custom_job(spec, settings, dataset, folder, scoring)
    with open_run(job) as config:
        score(job, train_job(job, config))
        write_page(job)
    return load(folder)


def custom_job(
    spec: RunSpec, given: Collection[str], dataset: Dataset, out: Path, scoring: Scoring
) -> Job:
    """A job whose window is shortened to fit the clips, unless its lengths were `given`."""
    lengths = sorted(len(take.columns) for take in dataset.train)
    model = spec.model
    seed_frames = min(model.seed_frames, dataset.seed_frames, max(lengths[-1] - 5, 2))
    # This fits the longest quarter of the clips, which teach a steady gait. The rest are masked.
    horizon = min(model.horizon, lengths[3 * len(lengths) // 4] - seed_frames)
    fitted: dict[str, Any] = {"seed_frames": seed_frames, "horizon": max(horizon, 1)}
    model = replace(model, **{key: value for key, value in fitted.items() if key not in given})
    spec = spec_for(out, replace(spec, model=model), given)
    model = spec.model
    logger.info("The window is %d past frames and %d ahead", model.seed_frames, model.horizon)
    if model.mirror and dataset.representation.mirrored(dataset.train[0].columns[:2]) is None:
        logger.info("Not mirroring, since left and right cannot be paired")
    scoring = replace(scoring, clips=min(scoring.clips, distinct_clips(dataset)))
    return Job(spec, dataset, out, dataset.max_frames, scoring)


def _recordings(
    motions: Clips | Mapping[str, Clips], fps: float | None, out: Path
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
            for clip in _recordings(clips, fps, out)
        ]
    is_one = isinstance(motions, str | os.PathLike) or not isinstance(motions, Iterable)
    items: list[Any] = [motions] if is_one else list(motions)  # type: ignore[arg-type]
    if not items:
        raise InputError("there is nothing to train on: give at least one motion")
    paths = [item for item in items if isinstance(item, str | os.PathLike)]
    return (read_recordings(paths, fps, out) if paths else []) + [
        Recording(f"motion {i}", f"motion {i}", UNLABELLED, check_motion(item, f"motion {i}"))
        for i, item in enumerate(items)
        if not isinstance(item, str | os.PathLike)
    ]
