"""The flags of every command that trains. Each setting of each model is one of them."""

from collections.abc import Iterable
from dataclasses import Field, fields
from typing import Any

from absl import flags

from vtln.models.registry import MODELS, make_model, model_name
from vtln.models.settings import flag_fields
from vtln.runs.config import RunSpec
from vtln.runs.scoring import Scoring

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
    """Colons join the numbers, since commas separate a sweep's values."""

    def parse(self, argument: str) -> tuple[float, ...]:
        return tuple(float(part) for part in argument.split(":") if part)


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


def define_training_flags(values: flags.FlagValues) -> None:
    flags.DEFINE_string("model", "vtln", f"One of {', '.join(MODELS)}.", values)
    flags.DEFINE_string("preset", "cpu", "cpu is sized for a CPU, and paper as published.", values)
    flags.DEFINE_integer(
        "seed", 0, "The random seed of weights, batches and noise.", flag_values=values
    )
    flags.DEFINE_string("out", None, "The run folder.", values)
    flags.DEFINE_string("labels", None, "A CSV of frame labels, for --model intention.", values)
    flags.DEFINE_bool(
        "details", False, "Also print NPSS by window, MPJPE, realism and more.", values
    )
    _define_settings(fields(Scoring), values, with_defaults=True)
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


def spec_from(values: flags.FlagValues) -> RunSpec:
    """The preset, with the settings that flags override."""
    name, preset = model_name(values.model), values.preset.lower()
    model = make_model(name, preset, given_settings(values))
    return RunSpec(name, preset, model, values.seed)


def given_scoring(values: flags.FlagValues) -> dict[str, Any]:
    return {f.name: values[f.name].value for f in fields(Scoring) if values[f.name].present}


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
        default: Any = field.default if with_defaults else None
        if kind is bool:
            flags.DEFINE_bool(field.name, default, text, values)
        else:
            serializer = _Joined() if kind is tuple else flags.ArgumentSerializer()
            parser = _NumberOrWord() if kind is int and field.metadata["choices"] else parsers[kind]
            flags.DEFINE(parser, field.name, default, text, values, serializer)
