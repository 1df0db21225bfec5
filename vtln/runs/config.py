"""config.json: what a run is, and the check that a command still means the same run."""

import contextlib
import json
import logging
import os
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from vtln.data.custom.building import CUSTOM
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError, check_count
from vtln.formats.files import read_bytes, write_atomic
from vtln.models.interface import Model
from vtln.models.registry import MODELS, make_model
from vtln.models.settings import flag_fields
from vtln.representations.features import Features, fit_features
from vtln.representations.feet import find_feet
from vtln.representations.storage import (
    features_from_json,
    features_to_json,
    representation_kind,
)
from vtln.runs import legacy
from vtln.runs.results import FORMAT
from vtln.runs.validation import Validation

logger = logging.getLogger(__name__)

CONFIG = "config.json"
MAX_SEED = 2**31 - 1
_PACKAGES = ("vtln", "jax", "flax", "optax", "orbax-checkpoint", "numpy")


@dataclass(frozen=True)
class RunSpec:
    """What to train: a model by name and preset, with its final settings, and the random seed."""

    name: str
    preset: str
    model: Model
    seed: int = 0
    validation: Validation = field(default_factory=Validation)

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", check_count("seed", self.seed, 0, MAX_SEED))


class FirstRun(NamedTuple):
    """The run whose weights another starts from.

    Attributes:
        folder: as it was given.
        weights: a digest of those weights.
        steps: how many steps it and the runs before it were to take.
        trained_on: the names of their training takes, by digest.
        same_columns: whether the new run took its features, or fitted its own.
    """

    folder: str
    weights: str
    steps: int
    trained_on: dict[str, str]
    same_columns: bool = False


@dataclass(frozen=True)
class RunConfig:
    spec: RunSpec
    features: Features
    data: dict[str, Any]
    init_from: FirstRun | None = None

    @property
    def is_fine_tuned(self) -> bool:
        """Whether it is the shipped model after further training."""
        return self.spec.name == "pretrained" and bool(self.data["files"])

    @property
    def own_features(self) -> Features | None:
        """Its features, unless they were fitted to the takes of the run that it started from."""
        return None if self.init_from and self.init_from.same_columns else self.features

    @property
    def earlier_steps(self) -> int:
        return self.init_from.steps if self.init_from else 0

    @property
    def trained_on(self) -> dict[str, str]:
        """The names of the takes that the weights have seen, here or in earlier runs, by digest."""
        earlier = self.init_from.trained_on if self.init_from else {}
        return earlier | {digest: name for name, digest in self.data["files"].items()}


def describe(spec: RunSpec, dataset: SplitDataset) -> RunConfig:
    takes = [take.columns for take in dataset.train]
    data = {
        "name": dataset.name,
        "title": dataset.title,
        "synthetic": dataset.synthetic,
        "split": dataset.split,
        "layout": representation_kind(dataset.representation),
        "actions": list(dataset.actions),
        "files": dataset.digests(),
        "digests": "rounded",
        "copies": list(dataset.copies),
    }
    if dataset.name == CUSTOM:
        data["held_out"] = sorted({take.digest() for take in dataset.held_out + dataset.validation})
        data["baselines"] = ["pretrained"]  # Besides those that every run is scored beside.
    if spec.validation.decides:
        data["validation"] = {take.name: take.digest() for take in dataset.validation_takes}
    plants_feet = spec.name in MODELS and MODELS[spec.name].plants_feet
    features = replace(
        fit_features(dataset.representation, dataset.actions, takes),
        frame_labels=dataset.frame_labels,
        feet=find_feet(dataset.representation, takes) if plants_feet else (),
    )
    if dataset.frame_labels and not spec.model.symbols(features):
        raise InputError(f"{spec.name} reads no labels of frames: use --model intention")
    return RunConfig(spec, features, data)


def to_stored(config: RunConfig) -> dict[str, Any]:
    """The contents of config.json."""
    return {
        "format": FORMAT,
        "model": config.spec.name,
        "preset": config.spec.preset,
        "seed": config.spec.seed,
        "settings": asdict(config.spec.model),
        "validation": asdict(config.spec.validation),
        "init_from": config.init_from and config.init_from._asdict(),
        "packages": package_versions(),
        "data": config.data,
        "features": features_to_json(config.features),
    }


def package_versions() -> dict[str, str]:
    return {package: version(package) for package in _PACKAGES}


def from_stored(stored: dict[str, Any]) -> RunConfig:
    written, stored = stored, legacy.upgraded_config(stored)
    name, preset = stored["model"], stored["preset"]
    # A setting newer than the run takes its field's default: the behaviour before it.
    defaults = type(make_model(name, preset, {}))()
    model = make_model(name, preset, asdict(defaults) | stored["settings"])
    spec = RunSpec(name, preset, model, stored["seed"], Validation(**stored["validation"]))
    features = legacy.with_its_reading(features_from_json(stored["features"]), written)
    first = stored["init_from"] and FirstRun(**stored["init_from"])
    return RunConfig(spec, features, dict(stored["data"]), first)


def has_config(folder: Path) -> bool:
    return os.path.exists(folder / CONFIG)


def write_config(folder: Path, config: RunConfig) -> None:
    write_atomic(folder / CONFIG, json.dumps(to_stored(config), indent=1) + "\n")


def read_config(folder: Path) -> RunConfig:
    return from_stored(read_stored(folder))


def read_stored(folder: Path) -> dict[str, Any]:
    """The contents of config.json, checked to be a run that this version can read."""
    path = folder / CONFIG
    with contextlib.suppress(OSError):  # Reading names the cause, such as a lack of permission.
        if not path.is_file():
            raise InputError(f"{folder} is not a run folder: it has no {CONFIG}")
    content = read_bytes(path)
    try:
        stored = json.loads(content)
        if stored["format"] <= FORMAT:
            from_stored(stored)
            return stored
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"cannot read {path}: {cause}; restore it from a copy") from None
    raise InputError(
        f"{path} has format {stored['format']}, and this vtln reads up to {FORMAT}: upgrade vtln"
    )


def with_stored_settings(spec: RunSpec, given: Collection[str], stored: RunSpec) -> RunSpec:
    """What a command means on an existing run: its `given` settings, and the run's for the rest.

    So a preset's values may change without locking anyone out of a run.
    """
    if spec.name != stored.name:
        return spec
    if spec.validation == Validation():
        spec = replace(spec, validation=stored.validation)
    today = asdict(spec.model)
    meant = replace(spec, model=replace(stored.model, **{name: today[name] for name in given}))
    flags = {each.name for each in flag_fields(stored.model)}
    kept = [
        f"{name}={value} (not {today[name]})"
        for name, value in asdict(stored.model).items()
        if value != today[name] and name in flags
    ]
    if kept and meant == stored:
        logger.info("Keeping the run's own settings where none is given: %s", ", ".join(kept))
    return meant


def difference(before: RunConfig, now: RunConfig) -> str | None:
    """The first thing that makes them different runs, in words."""
    take = changed_take(before.data["files"], now.data["files"])
    old_clips, new_clips = (c.data.get("validation", {}) for c in (before, now))
    old_start, new_start = (c.init_from and c.init_from.weights for c in (before, now))
    return (
        changes({"model": before.spec.name}, {"model": now.spec.name})
        or changes(_settings(before), _settings(now))
        # Other held-out clips make another run only if they change what is trained on.
        or (take and (changes(_split(before), _split(now)) or take))
        or changed_take(old_clips, new_clips, "validation")
        or ("it started from other weights (--init_from)" if old_start != new_start else None)
    )


def changed_take(before: dict[str, str], now: dict[str, str], part: str = "training") -> str | None:
    """The first difference between the digests of two sets of takes, in words."""
    for take in sorted(before.keys() | now.keys()):
        if take not in before:
            return f"the {part} take {take} is new"
        if take not in now:
            return f"the {part} take {take} is gone"
        if before[take] != now[take]:
            return f"the {part} take {take} has changed"
    return None


def _split(config: RunConfig) -> dict[str, Any]:
    return {"the data's split": config.data["split"]}


def _settings(config: RunConfig) -> dict[str, Any]:
    validation = config.spec.validation
    return {
        "preset": config.spec.preset,
        "seed": config.spec.seed,
        **{f"the data's {key}": config.data[key] for key in ("name", "layout", "actions")},
        "the list of labels": list(config.features.frame_labels),
        **asdict(config.spec.model),
        **asdict(validation if validation.decides else Validation()),
    }


def changes(before: dict[str, Any], now: dict[str, Any]) -> str:
    """The first few values that differ, in words, or nothing."""
    changed = [key for key in now if before[key] != now[key]]
    return "; ".join(f"{key} was {before[key]} and is now {now[key]}" for key in changed[:3])
