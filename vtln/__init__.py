"""Forecast human motion, and score forecasts.

Names load on first use, so `vtln.npss` brings in JAX and nothing heavier.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vtln import metrics as metrics
    from vtln.api.datasets import Dataset, load_dataset
    from vtln.api.evaluating import evaluate
    from vtln.api.filling import fill
    from vtln.api.forecaster import Forecaster, load
    from vtln.api.in_betweening import evaluate_in_betweens
    from vtln.api.joining import join
    from vtln.api.pretrained import pretrained
    from vtln.api.result import Result
    from vtln.api.training import train
    from vtln.errors import InputError
    from vtln.formats.motions import read_motion, write_motion
    from vtln.metrics.npss import npss, npss_per_clip
    from vtln.models.vtln_rnn.module import VTLNRNN
    from vtln.motion.records import Motion, Skeleton
    from vtln.runs.trained import Corrections

__all__ = [
    "VTLNRNN",
    "Corrections",
    "Dataset",
    "Forecaster",
    "InputError",
    "Motion",
    "Result",
    "Skeleton",
    "evaluate",
    "evaluate_in_betweens",
    "fill",
    "join",
    "load",
    "load_dataset",
    "npss",
    "npss_per_clip",
    "pretrained",
    "read_motion",
    "train",
    "write_motion",
]

_MODULES = {
    "Corrections": "runs.trained",
    "Dataset": "api.datasets",
    "Forecaster": "api.forecaster",
    "InputError": "errors",
    "VTLNRNN": "models.vtln_rnn.module",
    "Motion": "motion.records",
    "Result": "api.result",
    "Skeleton": "motion.records",
    "evaluate": "api.evaluating",
    "evaluate_in_betweens": "api.in_betweening",
    "fill": "api.filling",
    "join": "api.joining",
    "load": "api.forecaster",
    "load_dataset": "api.datasets",
    "npss": "metrics.npss",
    "npss_per_clip": "metrics.npss",
    "pretrained": "api.pretrained",
    "read_motion": "formats.motions",
    "train": "api.training",
    "write_motion": "formats.motions",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("vtln")
    if name == "metrics":
        return import_module("vtln.metrics")
    if name not in _MODULES:
        raise AttributeError(f"module 'vtln' has no attribute {name!r}")
    return getattr(import_module(f"vtln.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "metrics"]
