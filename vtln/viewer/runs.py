"""Reading finished run folders, and their forecasts as clips to watch."""

import json
import math
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats.archive import ZIP_ERRORS
from vtln.formats.files import read_bytes
from vtln.motion.records import Motion
from vtln.representations.interface import Representation
from vtln.runs.config import RunConfig, read_config
from vtln.viewer.clips import Clip
from vtln.viewer.portraits import label_colours

REPORT = "report.html"
_SEED_SECONDS = 2
_RESULTS = {"command", "model", "data", "clips", "trials", "frames", "actions", "mean"}


class Forecasts(NamedTuple):
    past: Float[np.ndarray, "clips seed_frames columns"]
    truth: Float[np.ndarray, "clips frames columns"]
    prediction: Float[np.ndarray, "samples clips frames columns"]
    # By whose they are, each clip's labels with their colours, up to the truth's last frame.
    labels: Mapping[str, list[list[tuple[str, str]]]] = {}

    def first(self, clips: int) -> "Forecasts":
        return Forecasts(
            self.past[:clips], self.truth[:clips], self.prediction[:, :clips], self.labels
        )


@dataclass(frozen=True)
class Run:
    """A finished run. `results` is its results.json."""

    folder: Path
    config: RunConfig
    results: dict[str, Any]

    @property
    def representation(self) -> Representation:
        return self.config.features.representation

    @property
    def undrawable(self) -> str:
        """Why its motions make no figure, or nothing."""
        if not self.representation.skeleton.names:
            return "its data has features with no joints"
        return "its data has joint angles but no bone lengths" * (
            not self.representation.skeleton.offsets
        )

    @property
    def colours(self) -> dict[str, str]:
        """The colour of each label of single frames."""
        return label_colours(self.results.get("labels", ()))

    def forecasts(self, action: str, clips: int, samples: int) -> Forecasts:
        """The first clips and samples of an action. The other samples are never read."""
        path = self.folder / "forecasts" / f"{action}.npz"
        try:
            with zipfile.ZipFile(path) as archive:
                seed, truth = (_first(archive, name, clips) for name in ("seed", "truth"))
                prediction = _first(archive, "prediction", samples)[:, :clips].copy()
                palette = list(self.colours.items())
                labels = {
                    whose: [[palette[i] for i in row] for row in _first(archive, name, clips)]
                    for whose, name in (("true", "true_labels"), ("model", "model_labels"))
                    if palette
                }
            if prediction.shape[1:] == truth.shape and truth.size:
                return Forecasts(seed, truth, prediction, labels)
        except (*ZIP_ERRORS, KeyError, IndexError):
            pass
        raise InputError(
            f"{path} is missing or damaged: repeat the run's command to score it again"
        )


def read_run(folder: Path) -> Run:
    config, path = read_config(folder), folder / "results.json"
    if not path.exists():
        raise InputError(f"{folder} is not finished: repeat its command to resume it")
    content = read_bytes(path)
    try:
        results = json.loads(content)
        if results.keys() >= _RESULTS:
            return Run(folder, config, results)
    except (ValueError, AttributeError):
        pass
    raise InputError(f"{path} is damaged: repeat the run's command to score it again")


def read_runs(folders: Sequence[Path]) -> dict[str, Run]:
    """Runs under the first names that tell them apart: their models', folders' or paths."""
    runs = [read_run(folder) for folder in {each.resolve(): each for each in folders}.values()]
    for names in (
        [run.results["model"] for run in runs],
        [run.folder.resolve().name for run in runs],
    ):
        if len(set(names)) == len(runs):
            return dict(zip(names, runs, strict=True))
    return {str(run.folder): run for run in runs}


def shared_clips(
    runs: Mapping[str, Run], action: str, clips: int, samples: int
) -> list[dict[str, Forecasts]]:
    """The forecasts of the runs that have an action, in groups that share their test clips."""
    groups: list[dict[str, Forecasts]] = []
    for name, run in runs.items():
        if action in run.results["actions"]:
            new = run.forecasts(action, clips, samples)
            for group in groups:
                if all(
                    runs[n].representation == run.representation and _same(new, f)
                    for n, f in group.items()
                ):
                    group[name] = new
                    break
            else:
                groups.append({name: new})
    return groups


def as_clips(
    representation: Representation, action: str, forecasts: Mapping[str, Forecasts]
) -> list[Clip]:
    """Each test clip that the models share, after the last two seconds of its seed."""
    longest = max(forecasts.values(), key=lambda each: each.truth.shape[1])
    seeds = longest.past[:, -math.ceil(_SEED_SECONDS * representation.fps) :]

    def motion(clip: int, future: np.ndarray) -> Motion:
        return representation.to_motion(np.concatenate([seeds[clip], future]), seeds.shape[1])

    def strips(clip: int) -> dict[str, list[tuple[str, str]]]:
        rows = {}
        for name, each in forecasts.items():
            frames = seeds.shape[1] + each.truth.shape[1]
            for whose, labels in each.labels.items():
                # A model whose seed is shorter than the clip's, or whose future is, leaves blanks.
                before = [("", "")] * (frames - len(labels[clip]))
                after = [("", "")] * (longest.truth.shape[1] - each.truth.shape[1])
                title = f"{name}: {whose}" if len(forecasts) > 1 else whose.capitalize()
                rows[f"{title} labels"] = before + labels[clip][-frames:] + after
        return rows

    return [
        Clip(
            f"{action} {clip + 1}",
            seeds.shape[1],
            motion(clip, longest.truth[clip]),
            {
                name: [motion(clip, sample) for sample in each.prediction[:, clip]]
                for name, each in forecasts.items()
            },
            strips(clip),
        )
        for clip in range(min(len(each.truth) for each in forecasts.values()))
    ]


def _same(a: Forecasts, b: Forecasts) -> bool:
    """One may have more clips than the other, or a longer future."""
    common = tuple(slice(size) for size in np.minimum(a.truth.shape, b.truth.shape))
    return np.allclose(a.truth[common], b.truth[common], atol=1e-5)


def _first(archive: zipfile.ZipFile, name: str, count: int) -> np.ndarray:
    """The first entries of a stored array, which may take gigabytes in all."""
    with archive.open(f"{name}.npy") as file:
        np.lib.format.read_magic(file)
        (length, *shape), by_columns, dtype = np.lib.format.read_array_header_1_0(file)
        length = length if by_columns else min(length, count)
        values = np.frombuffer(file.read(length * math.prod(shape) * dtype.itemsize), dtype)
        return values.reshape(length, *shape, order="F" if by_columns else "C")[:count]
