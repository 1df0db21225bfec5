"""The table of model names."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from vtln.errors import InputError
from vtln.models import mixer
from vtln.models.any_body import model as any_body
from vtln.models.baselines import erd, seq2seq, srnn
from vtln.models.gan import model as gan
from vtln.models.intention import model as intention
from vtln.models.interface import Model, Presets
from vtln.models.vtln_rnn import presets as vtln_rnn

MODELS: dict[str, Presets] = {
    **vtln_rnn.PRESETS,
    **mixer.PRESETS,
    **any_body.PRESETS,
    **seq2seq.PRESETS,
    **erd.PRESETS,
    **srnn.PRESETS,
    **gan.PRESETS,
    **intention.PRESETS,
}
PRESETS = ("cpu", "paper")


def model_name(typed: str) -> str:
    """The registered name, in whatever case it was typed."""
    name = typed.strip().lower().replace("_", "-")
    if name not in MODELS:
        raise InputError(f"there is no model {typed!r}: choose from {', '.join(MODELS)}")
    return name


def make_model(name: str, preset: str, settings: Mapping[str, Any]) -> Model:
    """A model at a preset, with `settings` in place of the preset's."""
    presets = MODELS[model_name(name)]
    if preset not in PRESETS:
        raise InputError(f"there is no preset {preset!r}: choose from {', '.join(PRESETS)}")
    model = getattr(presets, preset)
    if unknown := settings.keys() - {field.name for field in fields(model)}:
        raise InputError(f"{name} has no setting {min(unknown)}: leave it out, or change the model")
    return replace(model, **settings)
