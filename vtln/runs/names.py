"""Names for the folders of runs that were given none. No preset's values have a part in them."""

import glob
import hashlib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from vtln.data.dataset import SplitDataset
from vtln.models.registry import make_model
from vtln.runs import legacy
from vtln.runs.config import RunSpec

_RUNS = Path("runs")


def sweep_run_name(experiment: str, flags: Mapping[str, str]) -> str:
    """The folder of a sweep's run, from the flags that say what is trained."""
    flags = {"action": "", "seed": "0"} | dict(flags)
    digest = _digest((experiment, sorted(flags.items())))
    words = [flags["action"], flags["model"], f"seed{flags['seed']}", digest]
    return re.sub(r"[^\w-]", "_", "-".join(word for word in words if word))


def default_folder(
    experiment: str,
    dataset: SplitDataset,
    spec: RunSpec,
    given: Collection[str],
    more: Sequence[str] = (),
) -> Path:
    """An experiment's folder under runs/, named after the settings that its command has `given`.

    `more` is whatever else tells it from other runs, such as a list of actions.
    """
    action = dataset.actions[0] if len(dataset.actions) == 1 else "all"
    words = [experiment, dataset.name, action, spec.name, spec.preset]
    if dataset.split != "test":
        words.append(dataset.split)
    if not dataset.representation.space.has_angles:
        words.append("positions")
    if dataset.frame_labels:
        words.append("labels")
    if more:
        words.append(_digest(list(more)))
    stem, settings = "-".join(words), {key: getattr(spec.model, key) for key in given}

    def name(keys: Sequence[str]) -> str:
        parts = [f"{key}={settings[key]}" for key in keys]
        if len(parts) > 3 or any(isinstance(settings[key], tuple) for key in keys):
            parts = [_digest(parts)]
        return "-".join([stem, *parts, f"seed{spec.seed}"])

    if (folder := _RUNS / name(sorted(given))).exists():
        return folder
    preset = asdict(make_model(spec.name, spec.preset, {}))
    alike = _RUNS.glob(f"{glob.escape(stem)}-*seed{spec.seed}")
    return legacy.earlier_folder(alike, settings, preset, name) or folder


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]
