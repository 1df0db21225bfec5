"""The model that comes with vtln, and the runs that can stand in for it."""

import jax

from vtln.api.any_body import shipped_trained
from vtln.api.forecaster import Forecaster, forecaster_of, load
from vtln.errors import InputError
from vtln.formats.files import PathLike
from vtln.nn.cells import Params


def pretrained() -> Forecaster:
    """A model of any human skeleton or set of markers in 3D. It needs no training or download."""
    return forecaster_of(shipped_trained())


def body_weights(model: Forecaster | PathLike | None) -> Params:
    """The weights of a fine-tuned model or of its run folder, or else the shipped ones."""
    chosen = (
        pretrained() if model is None else model if isinstance(model, Forecaster) else load(model)
    )
    spec = chosen._trained.config.spec
    if not spec.model.takes_any_body:
        raise InputError(
            f"{'this model' if chosen is model else model} is a {spec.name}, which cannot fill"
            " gaps: leave it out, or fine-tune one with `vtln train --model pretrained`"
        )
    return jax.device_get(chosen._trained.params)
