"""What ERD, LSTM-3LR and SRNN share: one-step training on inputs with growing noise."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import jax
from jaxtyping import Array, ArrayLike, Float, Int

from vtln.data.windows import Batch, Poses
from vtln.models.interface import MAX_WIDTH, Model
from vtln.models.losses import masked_mean
from vtln.models.settings import setting
from vtln.models.stages import Losses, stepwise
from vtln.nn import noise
from vtln.nn.cells import Params, run_lstm
from vtln.representations.features import Features

# What a network carries from one call to the next, by name. It starts empty.
Memory = dict[str, Any]

_STEPS = 5000
_NOISE = {250: 0.01, 500: 0.05, 1000: 0.1, 1300: 0.2, 2000: 0.3, 2500: 0.5, 3300: 0.7}
# The training of Jain et al.'s released code.
PAPER_TRAINING: dict[str, Any] = {
    "steps": _STEPS,
    "batch_size": 100,
    "optimizer": "sgd",
    "momentum": 0.99,
    "learning_rate": 1e-3,
    "schedule": "steps",
    "decay": 0.1,
    "decay_at": (1500 / _STEPS, 4500 / _STEPS),
    "clip_norm": 25.0,
}


@dataclass(frozen=True)
class NoiseScheduled(Model):
    width: int = setting(1000, "Units of each recurrent layer.", 1, MAX_WIDTH)
    input_noise: float = setting(
        1.0, "Scales the growing noise on the training inputs; 0 turns it off.", 0, 10
    )

    @abstractmethod
    def network(
        self, params: Params, features: Features, memory: Memory, poses: Poses
    ) -> tuple[Memory, Poses]:
        """Read on from `memory`, and predict the pose after each of `poses`."""

    def forecast(
        self,
        params: Params,
        features: Features,
        past: Poses,
        labels: Int[Array, " batch"],
        keys: noise.Keys,
        frames: int,
        temperature: Float[ArrayLike, ""],
    ) -> Poses:
        def step(carry: tuple[Memory, Poses], _: None) -> tuple[Any, Array]:
            memory, pose = self.network(params, features, *carry)
            return (memory, pose), pose[0]

        memory, _ = self.network(params, features, {}, past[:-1])
        return jax.lax.scan(step, (memory, past[-1:]), length=frames)[1]

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        size = stepwise(progress, {step / _STEPS: level for step, level in _NOISE.items()})
        inputs, truth = batch.frames[:-1], batch.frames[1:]
        inputs += self.input_noise * size * noise.normal(batch.keys, len(inputs), features.size)
        _, prediction = self.network(params, features, {}, inputs)
        return {"loss": masked_mean(((prediction - truth) ** 2).sum(-1), batch.mask[1:])}


def lstm_layer(
    params: Params, name: str, memory: Memory, x: Float[Array, "frames batch inputs"]
) -> tuple[Memory, Float[Array, "frames batch width"]]:
    """Runs the LSTM called `name` on from its state in `memory`."""
    state, outputs = run_lstm(params[name], x, memory.get(name))
    return memory | {name: state}, outputs
