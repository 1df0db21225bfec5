"""A run's forecasts, and the synthetic sample, as files that other programs read."""

import contextlib
import logging
import os
import secrets
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from vtln.data import sample
from vtln.data.benchmarks import h36m
from vtln.data.benchmarks.loading import FPS
from vtln.errors import InputError
from vtln.formats.motions import write_motion
from vtln.formats.samples import H5PY_ADVICE, HAS_H5PY, Samples, write_samples
from vtln.metrics.errors import angle_error
from vtln.motion.records import Motion
from vtln.representations.expmap import ExpmapRepresentation
from vtln.representations.interface import Representation
from vtln.runs.config import read_config
from vtln.runs.forecasts import Forecasts, has_forecasts, read_forecasts

logger = logging.getLogger(__name__)


def export_run(run: Path, out: Path, clips: int = 8, with_seed: bool = False) -> None:
    """Writes `seed/`, `truth/` and `forecast/` for the first `clips` clips of each action.

    A run on a benchmark's angles also gets a samples.h5 of all its clips, if h5py is installed.
    Forecasts are those of the first noise trial.
    """
    representation, stored = _first_trials(run)
    with _new_folder(out) as folder:
        for action, (pasts, truths, (predictions,), _) in stored.items():
            past_frames = pasts.shape[1]
            future = slice(0 if with_seed else past_frames, None)
            for clip in range(min(clips, len(pasts))):
                truth, forecast = (
                    _motion(representation, pasts[clip], rows[clip])
                    for rows in (truths, predictions)
                )
                name = f"{action}/{action}_{clip}{_suffix(truth)}"
                write_motion(truth[:past_frames], folder / "seed" / name)
                write_motion(truth[future], folder / "truth" / name)
                write_motion(forecast[future], folder / "forecast" / name)
        if representation.space.is_expmap:
            if HAS_H5PY:
                write_samples(folder / "samples.h5", _samples(representation, stored))
            else:
                logger.info("samples.h5 is left out: %s", H5PY_ADVICE)


def export_h5(run: Path, out: Path) -> None:
    """Writes only the samples.h5 of `export_run`, as the new file `out`."""
    representation, stored = _first_trials(run)
    if not representation.space.is_expmap:
        raise InputError(
            f"a samples.h5 holds the joint angles of Human3.6M or CMU, and {run} has other data:"
            " name a folder as --out to get motion files"
        )
    write_samples(out, _samples(representation, stored))


def export_sample(out: Path) -> None:
    """Writes one synthetic take of each subject as BVH, in a folder for each action."""
    representation = ExpmapRepresentation(h36m.BENCHMARK.skeleton, FPS)
    with _new_folder(out) as folder:
        for action in sample.ACTIONS:
            for subject in h36m.SUBJECTS:
                motion = representation.to_motion(sample.synthetic_take(subject, action, 1)[::2], 0)
                write_motion(motion, folder / action / f"synthetic_{subject}.bvh")


def _motion(representation: Representation, past: np.ndarray, future: np.ndarray) -> Motion:
    motion = representation.to_motion(np.vstack([past, future]), len(past))
    return replace(motion, fps=representation.true_fps)


def _first_trials(run: Path) -> tuple[Representation, dict[str, Forecasts]]:
    features = read_config(run).features
    actions = [action for action in features.actions if has_forecasts(run, action)]
    if not actions:
        raise InputError(f"{run} has no forecasts yet: run its training command again")
    return features.representation, {name: read_forecasts(run, name, None, 1) for name in actions}


def _samples(representation: Representation, stored: dict[str, Forecasts]) -> dict[str, Samples]:
    samples = {}
    for action, (_, truth, (prediction,), _) in stored.items():
        angles = (representation.scored(clips.astype(float)) for clips in (truth, prediction))
        samples[action] = Samples(truth, prediction, angle_error(*angles).mean(axis=0))
    return samples


def _suffix(motion: Motion) -> str:
    if motion.skeleton.offsets is None:
        return ".npz"
    return ".bvh" if motion.skeleton.parents.count(-1) == 1 else ".npy"


@contextlib.contextmanager
def _new_folder(out: Path) -> Iterator[Path]:
    """A temporary folder to fill, which becomes `out` if nothing fails."""
    target = Path(os.path.realpath(out))
    draft = target.parent / f".vtln-{secrets.token_hex(8)}.part"
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError(f"{out} already exists: choose a new or empty folder as --out")
        draft.mkdir(parents=True)
        yield draft
        if target.exists():  # It may be someone's working folder, so it stays.
            for path in draft.iterdir():
                path.rename(target / path.name)
        else:
            draft.rename(target)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}; choose another --out") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
