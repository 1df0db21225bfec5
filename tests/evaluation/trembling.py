"""A model with noise that needs no training."""

from dataclasses import dataclass

from vtln.models.interface import Model
from vtln.nn import noise
from vtln.runs.config import RunSpec, describe
from vtln.runs.trained import Trained


@dataclass(frozen=True)
class Trembling(Model):
    def init(self, key, features):
        return {}

    @property
    def stochastic(self):
        return True

    def forecast(self, params, features, past, labels, keys, frames, temperature):
        return past[-1:] + temperature * noise.normal(keys, frames, features.size)


def trembling(dataset):
    return Trained(describe(RunSpec("test", "cpu", Trembling(5, 4)), dataset), {})
