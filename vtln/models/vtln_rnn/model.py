"""The paper's network behind the model interface. The defaults are those of VGRU-d."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, Poses
from vtln.errors import InputError
from vtln.models.interface import MAX_WIDTH, Model
from vtln.models.losses import squared_error
from vtln.models.settings import setting
from vtln.models.stages import Losses, stepwise
from vtln.models.vtln_rnn import network, parameters
from vtln.models.vtln_rnn.loss import LAMBDA_SCHEDULE, multi_objective_loss
from vtln.models.vtln_rnn.network import GuideVectors, Wiring
from vtln.nn import noise
from vtln.nn.cells import Params
from vtln.nn.layers import Modules
from vtln.representations.features import MAX_ORDER, Features

# The eps of z = mu + Sigma * eps, for each run of the guide.
Noise = Float[Array, "runs batch guide_width"]
Masks = tuple[Array | None, Array | None]


@dataclass(frozen=True)
class VtlnRnn(Model):
    width: int = setting(512, "Units of each recurrent layer.", 1, MAX_WIDTH)
    layers: int = setting(1, "Recurrent layers.", 1, 8)
    guide_width: int = setting(512, "Units of the guide GRU; 0 leaves it out.", 0, MAX_WIDTH)
    derivatives: int = setting(3, "The highest derivative that the body reads.", 0, MAX_ORDER)
    residual: bool = setting(False, "Predict a step from the last pose, not the pose.")
    dropout: float = setting(0.3, "Dropout on the body's input and output.", 0, 0.95)
    gate_biases: tuple[float, ...] = setting(
        parameters.BIASES, "The GRUs' starting biases, as reset:update:candidate.", -10, 10
    )
    open_loop: str = setting(
        "window",
        "Take the one-step loss over the whole window, over the past (seed), or not at all.",
        choices=("window", "seed", "none"),
    )
    closed_loop: str = setting(
        "schedule",
        "Lambda, the weight of the closed loop's error, rises in steps to 1, is always 1, or is 0.",
        choices=("schedule", "constant", "none"),
    )
    condition_length: int = setting(
        0, "Auto-conditioning: feed back this many predicted, then true poses; 0 is off.", 0, 5000
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.gate_biases) != 3:
            raise InputError("gate_biases must be three numbers, such as 0:1:0")
        if self.open_loop == self.closed_loop == "none":
            raise InputError("open_loop and closed_loop are both none: keep one of the two losses")

    @property
    def stochastic(self) -> bool:
        return self.guide_width > 0

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        return parameters.initialise(key, *self.declare(features))

    def forecast(
        self,
        params: Params,
        features: Features,
        past: Poses,
        labels: Int[Array, " batch"],
        keys: noise.Keys,
        frames: int,
        temperature: Float[ArrayLike, ""],
    ) -> Float[Array, "future batch features"]:
        eps = noise.normal(keys, math.ceil(frames / self.horizon), self.guide_width) * temperature
        p = self.guide_vectors(params, features, labels, eps)[: len(past) - 1 + frames]
        return self.predict(params, features, past, p)[1]

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        eps = noise.normal(noise.split(batch.keys, 3)[0], 1, self.guide_width)
        return self.equation_6(features, params, batch, eps, progress)[0]

    def equation_6(
        self, features: Features, params: Params, batch: Batch, eps: Noise, progress: Array
    ) -> tuple[Losses, Array]:
        """The losses of each window, and the closed loop's forecast."""
        y, past = batch.frames, self.seed_frames
        p = self.guide_vectors(params, features, batch.labels, eps)
        masks = self.dropout_masks(features, noise.split(batch.keys, 3)[1])
        teacher = None
        if self.condition_length:
            is_true = jnp.arange(1, self.horizon + 1) // self.condition_length % 2 == 1
            teacher = y[past:], is_true
        known = y if self.open_loop == "window" else y[:past]
        y_open, y_closed = self.predict(params, features, known, p, masks, teacher)

        lambda_ = 0.0 if self.closed_loop == "none" else self.ramp(progress)
        weights = batch.mask[1 : len(known)], self.frame_weights(batch.mask[past:])
        losses = multi_objective_loss(y_open, y_closed, y, lambda_, weights, self.measure(features))
        if self.closed_loop == "none":  # Left unread, the closed loop is never computed.
            losses = {"loss": losses["open_loop"], "open_loop": losses["open_loop"]}
        elif self.open_loop == "none":
            losses["loss"] = losses["closed_loop"] * lambda_
        return losses, y_closed

    def ramp(self, progress: Array) -> Float[ArrayLike, ""]:
        return stepwise(progress, LAMBDA_SCHEDULE) if self.closed_loop == "schedule" else 1.0

    def guide_vectors(
        self, params: Params, features: Features, labels: Int[Array, " batch"], eps: Noise
    ) -> GuideVectors:
        """p_t for the past, and for one horizon for each run of the guide.

        The guide is trained at one length only. Each further horizon therefore gets a fresh run,
        which also makes a short forecast the beginning of a longer one.
        """
        (runs, batch, width), past = eps.shape, self.seed_frames - 1
        if not width:
            return jnp.zeros((past + runs * self.horizon, batch, 0), eps.dtype)
        one_hot = jax.nn.one_hot(labels, len(features.actions), dtype=eps.dtype)
        inputs = jnp.tile(one_hot, (past + self.horizon, runs, 1))
        p = self.guide(params, inputs, eps.reshape(-1, width))
        by_run = p.reshape(-1, runs, batch, width).swapaxes(0, 1)
        return jnp.concatenate([by_run[0], by_run[1:, past:].reshape(-1, batch, width)])

    # The parts that a recipe may wrap.

    def declare(self, features: Features) -> tuple[Modules, Modules]:
        size, actions, biases = features.size, len(features.actions), self.gate_biases
        return (
            parameters.declare_body(size, self.derivatives, self.width, self.layers, biases),
            parameters.declare_guide(actions, self.guide_width, self.width, biases),
        )

    def guide(self, params: Params, labels: Array, eps: Array) -> GuideVectors:
        return network.guide(params, labels, eps)

    def wiring(self, features: Features) -> Wiring:
        return network.paper_wiring(self.derivatives, self.residual)

    def predict(
        self,
        params: Params,
        features: Features,
        poses: Poses,
        p: GuideVectors,
        masks: Masks = (None, None),
        teacher: Any = None,
    ) -> tuple[Array, Array]:
        wiring = self.wiring(features)
        return network.predict(params, wiring, poses, self.seed_frames, p, masks, teacher)

    def dropout_masks(self, features: Features, keys: noise.Keys) -> Masks:
        steps = self.seed_frames + self.horizon - 1
        widths = features.size * (self.derivatives + 1), self.width
        return noise.dropout_masks(keys, steps, widths, self.dropout)

    def measure(self, features: Features) -> Any:
        """The error of each frame of a prediction."""
        return squared_error

    def frame_weights(self, is_real: Bool[ArrayLike, "frames batch"]) -> ArrayLike:
        """What each frame of the closed loop weighs."""
        return is_real
