"""The flags of every command that trains. Each setting of each model is one of them."""

import re
from collections.abc import Iterable
from dataclasses import Field, fields
from typing import Any

from absl import flags

from vtln.api.fine_tuning import Start
from vtln.api.loading import CUSTOM_OPTIONS
from vtln.cli.command import given_values
from vtln.cli.reading_flags import define_reading_flags
from vtln.errors import InputError
from vtln.models.registry import MODELS, make_model, model_name
from vtln.models.settings import flag_fields
from vtln.representations.points import HEADINGS
from vtln.runs.config import RunSpec
from vtln.runs.scoring import Scoring
from vtln.runs.validation import Validation

# The names that the scripts of Martinez et al., and their many forks, use.
_ALIASES = {
    "seq_length_in": "seed_frames",
    "seq_length_out": "horizon",
    "iterations": "steps",
    "train_dir": "out",
    "data_dir": "data",
    "residual_velocities": "residual",
    "size": "width",
    "max_gradient_norm": "clip_norm",
}
HOST_FLAGS = ("cpu_devices", "coordinator", "processes", "process_id")


class _Numbers(flags.ArgumentParser):
    """Colons join the numbers. So do commas, except in a sweep, where they separate its values."""

    def parse(self, argument: str) -> tuple[float, ...]:
        return tuple(float(part) for part in re.split("[:,]", argument) if part)


class _NumberOrWord(flags.IntegerParser):
    """A word is left for the setting to check."""

    def parse(self, argument: Any) -> Any:
        try:
            return super().parse(argument)
        except ValueError:
            return argument.strip().lower()


class _Joined(flags.ArgumentSerializer):
    def serialize(self, value: tuple[float, ...]) -> str:
        return ":".join(map(str, value))


def define_custom_flags(values: flags.FlagValues) -> None:
    """The flags that split and read a user's own captures."""
    for name, use in (("validation", "validate on"), ("test", "score at the end")):
        text = f"Clips to {use}: a file, folder or zip, or a quoted pattern with *; repeatable."
        flags.DEFINE_multi_string(name, None, text, values)
    define_reading_flags(values)
    flags.DEFINE_bool("folder_actions", True, "Take each clip's subfolder for its action.", values)
    heading = (
        "Where bare points face: as their hips do, as they all fit one frame of the first clip,"
        " or nowhere."
    )
    flags.DEFINE_enum("heading", "hips", HEADINGS, heading, values)


def given_custom(values: flags.FlagValues) -> dict[str, Any]:
    for name in ("validation", "test", "init_from"):
        value = values[name].value
        if value is not None and not (value and all(value)):  # As from an unset shell variable.
            raise InputError(f"--{name} is empty: name a path, or leave it out")
    return given_values(values, ("validation", "test", *CUSTOM_OPTIONS))


def define_scoring_flags(values: flags.FlagValues) -> None:
    flags.DEFINE_bool(
        "details", False, "Also print NPSS by window, MPJPE, realism and more.", values
    )
    _define_settings(fields(Scoring), values, with_defaults=True)


def define_training_flags(values: flags.FlagValues) -> None:
    flags.DEFINE_string("model", "vtln", f"One of {', '.join(MODELS)}.", values)
    flags.DEFINE_string("preset", "cpu", "cpu is sized for a CPU, and paper as published.", values)
    flags.DEFINE_integer(
        "seed", 0, "The random seed of weights, batches and noise.", flag_values=values
    )
    flags.DEFINE_string("out", None, "The run folder.", values)
    flags.DEFINE_string("labels", None, "A CSV of frame labels, for --model intention.", values)
    flags.DEFINE_string(
        "init_from", None, "A run to start from, with its weights and settings.", values
    )
    _define_settings(fields(Validation), values, with_defaults=True)
    flags.DEFINE_bool("tensorboard", False, "Also write the curves for TensorBoard.", values)
    define_scoring_flags(values)
    _define_settings(model_fields().values(), values, with_defaults=False)
    flags.DEFINE_integer(
        "cpu_devices", 0, "Split the CPU into this many devices; 0 is automatic.", 0, 256, values
    )
    flags.DEFINE_string("coordinator", None, "HOST:PORT of process 0, for several hosts.", values)
    flags.DEFINE_integer("processes", 1, "Processes on all hosts together.", 1, 65536, values)
    flags.DEFINE_integer("process_id", 0, "This process's number, from 0.", flag_values=values)
    for alias, name in _ALIASES.items():
        if name in values:
            values[alias] = values[name]  # One flag under two names. It keeps its own as `name`.


def given_settings(values: flags.FlagValues) -> dict[str, Any]:
    """The model settings that flags override."""
    return {name: values[name].value for name in model_fields() if values[name].value is not None}


def spec_from(values: flags.FlagValues, start: Start | None = None) -> RunSpec:
    """The preset, with the settings that flags override."""
    if start:
        values.set_default("model", start.spec.name)
        values.set_default("preset", start.spec.preset)
    validation = Validation(**given_values(values, [field.name for field in fields(Validation)]))
    name, preset = model_name(values.model), values.preset.lower()
    model = make_model(name, preset, given_settings(values))
    return RunSpec(name, preset, model, values.seed, validation)


def given_scoring(values: flags.FlagValues) -> dict[str, Any]:
    return given_values(values, [field.name for field in fields(Scoring)])


def model_fields() -> dict[str, Field]:
    """The settings of all models, by name."""
    declared: dict[str, Field] = {}
    for entry in MODELS.values():
        for field in flag_fields(entry.cpu):
            declared.setdefault(field.name, field)
    return declared


def setting_help(field: Field) -> str:
    text, choices = field.metadata["help"], field.metadata["choices"]
    return f"{text} One of {', '.join(choices)}." if isinstance(field.default, str) else text


def _define_settings(
    declared: Iterable[Field], values: flags.FlagValues, with_defaults: bool
) -> None:
    parsers: dict[type, Any] = {
        int: flags.IntegerParser(),
        float: flags.FloatParser(),
        str: flags.ArgumentParser(),
        tuple: _Numbers(),
    }
    for field in declared:
        kind, text = type(field.default), setting_help(field)
        default: Any = field.default if with_defaults and kind is not tuple else None
        if kind is bool:
            flags.DEFINE_bool(field.name, default, text, values)
        else:
            serializer = _Joined() if kind is tuple else flags.ArgumentSerializer()
            parser = _NumberOrWord() if kind is int and field.metadata["choices"] else parsers[kind]
            flags.DEFINE(parser, field.name, default, text, values, serializer)
