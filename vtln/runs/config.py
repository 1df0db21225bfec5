"""config.json: what a run is, and the check that a command still means the same run."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from vtln.data.dataset import Dataset
from vtln.errors import InputError
from vtln.formats.files import read_bytes, write_atomic
from vtln.models.interface import Model
from vtln.models.registry import make_model
from vtln.representations.features import Features, fit_features
from vtln.representations.storage import (
    features_from_json,
    features_to_json,
    representation_kind,
    with_tuples,
)

FORMAT = 1
_PACKAGES = ("vtln", "jax", "flax", "optax", "orbax-checkpoint", "numpy")


@dataclass(frozen=True)
class RunSpec:
    """What to train: a model by name and preset, with its final settings, and the random seed."""

    name: str
    preset: str
    model: Model
    seed: int = 0

    def __post_init__(self) -> None:
        if not (isinstance(self.seed, int) and 0 <= self.seed < 2**31):
            raise InputError(f"seed must be a whole number from 0 to {2**31 - 1}, not {self.seed}")


@dataclass(frozen=True)
class RunConfig:
    spec: RunSpec
    features: Features
    data: dict[str, Any]


def describe(spec: RunSpec, dataset: Dataset) -> RunConfig:
    takes = [take.columns for take in dataset.train]
    data = {
        "name": dataset.name,
        "title": dataset.title,
        "synthetic": dataset.synthetic,
        "split": dataset.split,
        "layout": representation_kind(dataset.representation),
        "actions": list(dataset.actions),
        "files": dataset.digests(),
    }
    features = replace(
        fit_features(dataset.representation, dataset.actions, takes),
        frame_labels=dataset.frame_labels,
    )
    if dataset.frame_labels and not spec.model.symbols(features):
        raise InputError(f"{spec.name} reads no labels of frames: use --model intention")
    return RunConfig(spec, features, data)


def write_config(folder: Path, config: RunConfig) -> None:
    stored = {
        "format": FORMAT,
        "model": config.spec.name,
        "preset": config.spec.preset,
        "seed": config.spec.seed,
        "settings": asdict(config.spec.model),
        "packages": {package: version(package) for package in _PACKAGES},
        "data": config.data,
        "features": features_to_json(config.features),
    }
    write_atomic(folder / "config.json", json.dumps(stored, indent=1) + "\n")


def read_config(folder: Path) -> RunConfig:
    path = folder / "config.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no config.json")
    content = read_bytes(path)
    try:
        stored = json.loads(content)
        if stored["format"] <= FORMAT:
            name, preset = stored["model"], stored["preset"]
            # A setting newer than the run takes its field's default: the behaviour before it.
            defaults = asdict(type(make_model(name, preset, {}))())
            model = make_model(name, preset, defaults | with_tuples(stored["settings"]))
            spec = RunSpec(name, preset, model, stored["seed"])
            return RunConfig(spec, features_from_json(stored["features"]), dict(stored["data"]))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"cannot read {path}: {cause}; restore it from a copy") from None
    raise InputError(
        f"{path} has format {stored['format']}, and this vtln reads up to {FORMAT}: upgrade vtln"
    )


def check_same(folder: Path, stored: RunConfig, wanted: RunConfig) -> None:
    if difference := next(_differences(stored, wanted), None):
        raise InputError(
            f"{folder} holds another run: {difference}. Repeat its settings, or change --out"
        )


def _differences(stored: RunConfig, wanted: RunConfig) -> Iterator[str]:
    def settings(config: RunConfig) -> dict[str, Any]:
        spec = config.spec
        data = {
            f"the data's {key}": config.data[key] for key in ("name", "split", "layout", "actions")
        }
        data["the list of labels"] = list(config.features.frame_labels)
        return {"model": spec.name, "seed": spec.seed, **data, **asdict(spec.model)}

    before, now = settings(stored), settings(wanted)
    changed = [
        f"{key} was {before.get(key)} and is now {now[key]}"
        for key in now
        if before.get(key) != now[key]
    ]
    if changed:
        yield "; ".join(changed[: 1 if before["model"] != now["model"] else 3])
    before, now = stored.data["files"], wanted.data["files"]
    for take in sorted(before.keys() | now.keys()):
        if before.get(take) != now.get(take):
            what = (
                "is new" if take not in before else "is gone" if take not in now else "has changed"
            )
            yield f"the training take {take} {what} since it began"
