"""The help of the commands that train, which follows the chosen model and preset."""

from collections import defaultdict
from itertools import product

from absl import flags

from vtln.api.loading import CUSTOM_OPTIONS
from vtln.cli.help import flag_line, help_line
from vtln.cli.training_flags import HOST_FLAGS, model_fields, setting_help
from vtln.models.registry import MODELS, make_model, model_name
from vtln.models.settings import flag_fields

_RARE = {
    "Your own study": (
        *("validation", "test", "validate_every", "keep", "patience", "tensorboard"),
        *("init_from", "horizons"),
    ),
    "Reading files": CUSTOM_OPTIONS,
    "Variants of the protocol": ("moving_joints", "up_to_horizon"),
    "More scoring": ("candidates", "temperature", "best_of", "judge_steps"),
    "Devices and hosts": HOST_FLAGS,
}
_HELPFULL = (
    "Every flag, such as --validation, --test, --validate_every, --init_from, --horizons and --fps,"
    " and every model's settings."
)


def training_sections(values: flags.FlagValues, full: bool) -> dict[str, list[str]]:
    """The usual flags and the chosen model's settings and, if `full`, all other flags."""
    aliases = {name: values[name].name for name in values if values[name].name != name}
    elsewhere = {*aliases, *model_fields()}.union(*_RARE.values())
    sections = {"Flags": [flag_line(values[name]) for name in values if name not in elsewhere]}
    models = [model_name(name) for name in _chosen(values["model"])]
    for model, preset in product(models, _chosen(values["preset"])):
        sections[f"Settings of {model}, at the {preset} preset"] = _settings(values, model, preset)
    if not full:
        return sections | {"More": [help_line("helpfull", _HELPFULL)]}
    for title, names in _RARE.items():
        if lines := [flag_line(values[name]) for name in names if name in values]:
            sections[title] = lines
    sections |= _other_settings(values, models)
    same = [help_line(alias, f"The same as --{name}.") for alias, name in aliases.items()]
    return sections | {"Names from the code of Martinez et al.": same}


def _chosen(flag: flags.Flag) -> list[str]:
    """A sweep may give several values."""
    return [part.strip().lower() for part in str(flag.value or flag.default).split(",")]


def _settings(values: flags.FlagValues, name: str, preset: str) -> list[str]:
    model, lines = make_model(name, preset, {}), []
    for field in flag_fields(model):
        flag = values[field.name]
        # An experiment's own default overrides the preset.
        value = getattr(model, field.name) if flag.default is None else flag.default
        lines.append(help_line(field.name, setting_help(field), value, flag.boolean))
    return lines


def _other_settings(values: flags.FlagValues, chosen: list[str]) -> dict[str, list[str]]:
    """The settings that no chosen model has in that sense, by the models that do have them."""
    owners = defaultdict(list)
    for model, presets in MODELS.items():
        for field in flag_fields(presets.cpu):
            line = help_line(field.name, setting_help(field), None, values[field.name].boolean)
            owners[line].append(model)
    sections = defaultdict(list)
    for line, models in owners.items():
        if set(models).isdisjoint(chosen):
            sections[f"Settings of {', '.join(models)}"].append(line)
    return sections
