"""Training on a user's own motion."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from vtln.api.fine_tuning import Start, with_first_settings
from vtln.api.forecaster import Forecaster, load
from vtln.api.job import Job, open_run, score, spec_for, start_of, train_job, write_page
from vtln.api.loading import CUSTOM_OPTIONS, Motions, load_custom
from vtln.data.custom.splitting import CLIPS
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError
from vtln.evaluation.pipeline import make_task
from vtln.formats.files import PathLike, local_path
from vtln.models.registry import make_model, model_name
from vtln.runs.config import RunSpec
from vtln.runs.scoring import USUAL_TRIALS
from vtln.runs.validation import Validation

logger = logging.getLogger(__name__)


class _NotGiven(str):
    """A default, which gives way to the value of `init_from`. A caller's own word does not."""


_MODEL, _PRESET = _NotGiven("vtln"), _NotGiven("cpu")


def train(
    motions: Motions,
    out: PathLike,
    *,
    model: str = _MODEL,
    preset: str = _PRESET,
    seed: int = 0,
    fps: float | None = None,
    labels: PathLike | None = None,
    clips: int | str = CLIPS,
    trials: int = USUAL_TRIALS,
    validation: Motions | None = None,
    test: Motions | None = None,
    init_from: Forecaster | PathLike | None = None,
    **settings: Any,
) -> Forecaster:
    """Trains on motions of one skeleton, scores held-out ones, and fills the run folder `out`.

    The same call again resumes an unfinished run.

    Args:
        motions: `Motion`s, paths of files, folders and zips, or a dictionary of those by action.
        fps: the frame rate of files that state none.
        labels: a CSV of labels of frames, for the model "intention".
        clips: how many held-out clips of each action are scored, and `trials` how often each.
            Without `trials`, a model with one future is scored once.
        validation: clips to hold out, given as `motions` are. Without them and without `test`,
            one clip in seven is held out.
        test: clips that are scored at the end, and never before.
        init_from: a run, or its model, to start from. Its settings hold where none is given.
        settings: any of the model's, such as `steps=500`. Also `validate_every`, `keep`,
            `patience` and `tensorboard`; `action` to train on some actions; the options of
            `read_motion`; `folder_actions=False` if subfolders are no actions; `heading` for bare
            points; and `horizons` and `up_to_horizon` as for `vtln.evaluate`.
    """

    def popped(*names: str) -> dict[str, Any]:
        return {name: settings.pop(name) for name in names if name in settings}

    if not isinstance(model, str):
        raise InputError(
            f"model is {type(model).__name__}, and must be a name such as 'vtln': to train a model"
            " further, give it as init_from"
        )
    options, tensorboard = popped("action", *CUSTOM_OPTIONS), settings.pop("tensorboard", False)
    scoring = {"clips": clips, "trials": trials} | popped("up_to_horizon", "horizons")
    watching = Validation(**popped(*(field.name for field in fields(Validation))))
    folder = local_path(out)
    start = start_of(init_from._trained if isinstance(init_from, Forecaster) else init_from, folder)
    name = start.spec.name if start and model is _MODEL else model_name(model)
    preset = start.spec.preset if start and preset is _PRESET else str(preset)
    spec = RunSpec(name, preset, make_model(name, preset, settings), seed, watching)
    options |= {"validation": validation, "test": test, "labels": labels, "fps": fps}
    dataset = load_custom(motions, "your motion", folder, basis=start and start.features, **options)
    job = custom_job(spec, settings, dataset, folder, scoring, start)
    job = replace(job, tensorboard=bool(tensorboard))
    with open_run(job) as config:
        score(job, train_job(job, config))
        write_page(job)
    return load(folder)


def custom_job(
    spec: RunSpec,
    given: Collection[str],
    dataset: SplitDataset,
    out: Path,
    scoring: Mapping[str, Any],
    start: Start | None = None,
) -> Job:
    task = make_task(dataset, dataset.protocol.future, scoring, {})
    return Job(custom_spec(spec, given, dataset, out, start), task, out, start=start)


def custom_spec(
    spec: RunSpec, given: Collection[str], dataset: SplitDataset, out: Path, start: Start | None
) -> RunSpec:
    """With the window shortened to fit the clips, unless it was `given` or is the first run's."""
    lengths = sorted(len(take.columns) for take in dataset.train)
    model = spec.model
    seed_frames = min(model.seed_frames, dataset.protocol.past, max(lengths[-1] - 5, 2))
    # This fits the longest quarter of the clips, which teach a steady gait. The rest are masked.
    horizon = min(model.horizon, lengths[3 * len(lengths) // 4] - seed_frames)
    fitted: dict[str, Any] = {"seed_frames": seed_frames, "horizon": max(horizon, 1)}
    model = replace(model, **{key: value for key, value in fitted.items() if key not in given})
    spec = spec_for(out, with_first_settings(replace(spec, model=model), given, start), given)
    model = spec.model
    logger.info("The window is %d past frames and %d ahead", model.seed_frames, model.horizon)
    if model.mirror and not dataset.representation.space.is_symmetric:
        logger.info("Not mirroring, since left and right cannot be paired or do not look alike")
    return spec
