"""`mixer`: a second of the future in one pass, from a vector of units for each channel.

Its dense layers are shared by all channels, so what it learns of one joint's rhythm serves them
all. Each block first mixes the channels.
"""

import math
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, Poses
from vtln.models.interface import MAX_WIDTH, Model, Presets
from vtln.models.losses import masked_mean, norm_error, time_weights
from vtln.models.settings import setting
from vtln.models.stages import Losses
from vtln.nn import layers, noise
from vtln.nn.cells import Params, bounded, dense
from vtln.nn.rounds import in_rounds
from vtln.representations.features import Features

Units = Float[Array, "channels batch width"]

# A multiple of each channel's usual step.
_LARGEST_STEP = 6
# The units fall into this many groups, and each mixes the channels in its own way.
_HEADS = 2


@dataclass(frozen=True)
class Mixer(Model):
    width: int = setting(64, "Units for each channel.", 1, MAX_WIDTH)
    layers: int = setting(8, "Blocks that mix the channels.", 1, 64)
    time_decay: float = setting(1.5, "Frame t of the forecast weighs t ** -time_decay.", 0, 4)

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        layers_key, channels_key = jax.random.split(key)
        channels, width, hidden = features.size, self.width, 3 * self.width // 2
        block = {
            "mixing": [jnp.zeros((channels, channels), jnp.float32)] * _HEADS,
            "hidden": layers.Dense(width, 2 * hidden),
            "output": layers.Dense(hidden, width, gain=0.3),
        }
        modules = {
            "steps": layers.Dense(self.seed_frames - 1, width),
            "channels": 0.1 * jax.random.normal(channels_key, (2, channels, width), jnp.float32),
            "actions": jnp.zeros((len(features.actions), width), jnp.float32),
            **{f"block{i}": block for i in range(self.layers)},
            "output": layers.Dense(width, self.horizon, gain=0.1),
        }
        return layers.initialise(layers_key, modules)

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
        """A model of mirrored takes gives the mean of its forecast and its mirrored twin's."""
        mirrored = features.mirrored

        def one_round(past: Poses, _: Array) -> tuple[Poses, None]:
            future = self._one_horizon(params, features, past, labels)
            if not (self.mirror and features.mirror):
                return future, None
            twin = mirrored(self._one_horizon(params, features, mirrored(past), labels))
            return (future + twin) / 2, None

        rounds = jnp.arange(math.ceil(frames / self.horizon))
        return in_rounds(one_round, past, rounds)[0][:frames]

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        past, truth = jnp.split(batch.frames, [self.seed_frames])
        errors = norm_error(
            features, self._one_horizon(params, features, past, batch.labels), truth
        )
        weights = batch.mask[self.seed_frames :] * time_weights(self.horizon, self.time_decay)
        return {"loss": masked_mean(errors, weights)}

    def _one_horizon(
        self, params: Params, features: Features, past: Poses, labels: Int[Array, " batch"]
    ) -> Poses:
        """It reads and writes each channel's steps, at unit size."""
        usual_step = features.derivative_scales[0]
        steps = bounded(jnp.diff(past, axis=0) / usual_step, _LARGEST_STEP)
        # Each channel has a vector that names it, and one that its last value scales.
        name, slope = params["channels"][:, :, None]
        h = dense(params["steps"], steps.T) + name + 3 * slope * past[-1].T[..., None]
        h += params["actions"][labels][None]
        for i in range(self.layers):
            h += _block(params[f"block{i}"], h)
        return past[-1] + jnp.cumsum(dense(params["output"], h).T * usual_step, axis=0)


def _block(params: Params, h: Units) -> Units:
    x = h * jax.lax.rsqrt((h**2).mean(-1, keepdims=True) + 1e-3)
    heads = zip(params["mixing"], jnp.array_split(x, _HEADS, axis=-1), strict=True)
    x += jnp.concatenate([jnp.tensordot(matrix, units, 1) for matrix, units in heads], axis=-1)
    gate, value = jnp.split(dense(params["hidden"], x), 2, axis=-1)
    return dense(params["output"], jax.nn.silu(gate) * value)


_CPU = Mixer(
    horizon=25,
    mirror=True,
    tempo=0.25,
    steps=2000,
    optimizer="muon",
    learning_rate=6e-3,
    weight_decay=0.2,
)
PRESETS = {
    "mixer": Presets(
        "ours",
        "Dense layers that all channels share: the lowest errors over one second",
        cpu=_CPU,
        paper=replace(_CPU, width=128, layers=12, batch_size=128, steps=20_000),
        plants_feet=True,
    )
}
