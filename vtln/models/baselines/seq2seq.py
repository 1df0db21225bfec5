"""The sequence-to-sequence models of Martinez et al. 2017: every row of their Table 1."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, Poses
from vtln.models.interface import MAX_WIDTH, Model, Presets
from vtln.models.losses import masked_mean, squared_error
from vtln.models.settings import setting
from vtln.models.stages import Losses
from vtln.nn import layers
from vtln.nn.cells import Hidden, Params, dense, run_gru, step_gru
from vtln.nn.noise import Keys
from vtln.nn.scan import scan
from vtln.representations.features import Features


@dataclass(frozen=True)
class Seq2Seq(Model):
    width: int = setting(1024, "Units of each recurrent layer.", 1, MAX_WIDTH)
    residual: bool = setting(False, "Predict a step from the last pose, not the pose.")
    tied: bool = setting(True, "The encoder and the decoder are one GRU.")
    omit_one_hot: bool = setting(False, "Leave the action's label out of the input.")
    teacher_forcing: bool = setting(False, "Train the decoder on true poses, not on its own.")

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        inputs = features.size + self._label_size(features)
        cell = layers.GRU(inputs, self.width, bias=(1.0, 1.0, 0.0))
        output = layers.Dense(self.width, features.size, gain=0.1 if self.residual else 1.0)
        encoder = {} if self.tied else {"encoder": cell}
        return layers.initialise(key, {"decoder": cell, "output": output, **encoder})

    def forecast(
        self,
        params: Params,
        features: Features,
        past: Poses,
        labels: Int[Array, " batch"],
        keys: Keys,
        frames: int,
        temperature: Float[ArrayLike, ""],
    ) -> Poses:
        def step(params: Params, carry: tuple[Hidden, Array], label: Array) -> tuple[Any, Array]:
            state, pose = carry
            state = step_gru(params["decoder"], jnp.concatenate([pose, label], axis=-1), state)
            pose = self._next_pose(params, state, pose)
            return (state, pose), pose

        decoding = {name: params[name] for name in ("decoder", "output")}
        start = self._encode(params, features, past, labels), past[-1]
        return scan(step, decoding, start, self._one_hot(features, labels, frames))[1]

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        if not self.teacher_forcing:
            return super().loss(features, params, batch, progress)
        past, truth = jnp.split(batch.frames, [self.seed_frames])
        poses = batch.frames[self.seed_frames - 1 : -1]
        state = self._encode(params, features, past, batch.labels)
        states = run_gru(params["decoder"], self._labelled(features, poses, batch.labels), state)
        future = self._next_pose(params, states, poses)
        return {"loss": masked_mean(squared_error(future, truth), batch.mask[len(past) :])}

    def _encode(self, params: Params, features: Features, past: Poses, labels: Array) -> Hidden:
        """The encoder reads all of the past but its last pose, which starts the decoder."""
        cell = params["decoder" if self.tied else "encoder"]
        return run_gru(cell, self._labelled(features, past[:-1], labels))[-1]

    def _next_pose(self, params: Params, state: Array, pose: Array) -> Array:
        output = dense(params["output"], state)
        return pose + output if self.residual else output

    def _labelled(self, features: Features, poses: Poses, labels: Array) -> Array:
        return jnp.concatenate([poses, self._one_hot(features, labels, len(poses))], axis=-1)

    def _one_hot(self, features: Features, labels: Array, frames: int) -> Array:
        one_hot = jax.nn.one_hot(labels, self._label_size(features), dtype=jnp.float32)
        return jnp.broadcast_to(one_hot, (frames, *one_hot.shape))

    def _label_size(self, features: Features) -> int:
        return 0 if self.omit_one_hot else len(features.actions)


_SAMPLING = Seq2Seq(
    horizon=25,
    steps=100_000,
    batch_size=16,
    optimizer="sgd",
    learning_rate=0.05,
    schedule="steps",
    decay=0.95,
    decay_at=tuple(drop / 10 for drop in range(1, 10)),
    clip_norm=5.0,
)
_RESIDUAL = replace(_SAMPLING, residual=True, horizon=10)
_ALL_ACTIONS = replace(_RESIDUAL, learning_rate=0.005)


def _presets(summary: str, paper: Seq2Seq, steps: int) -> Presets:
    return Presets("Martinez et al. 2017", summary, paper.for_cpu(steps, 2e-3, width=256), paper)


PRESETS = {
    "seq2seq": _presets("Sampling-based loss (SA), or MBR-long", _SAMPLING, 1500),
    "seq2seq-zero-noise": _presets(
        "Zero noise (SA): teacher forcing", replace(_SAMPLING, teacher_forcing=True), 1500
    ),
    "seq2seq-residual": _presets("Residual (SA)", _RESIDUAL, 1500),
    "seq2seq-residual-unsup": _presets(
        "Residual unsup. (MA): no label", replace(_ALL_ACTIONS, omit_one_hot=True), 3000
    ),
    "seq2seq-residual-sup": _presets("Residual sup. (MA): with the label", _ALL_ACTIONS, 3000),
    "seq2seq-untied": _presets(
        "Untied (MA): separate encoder and decoder", replace(_ALL_ACTIONS, tied=False), 3000
    ),
}
