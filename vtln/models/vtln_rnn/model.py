"""VTLN-RNN behind the model interface: the guide and the body, and the two-part loss."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.features import Features
from vtln.data.windows import Batch
from vtln.models.interface import Losses, Stage, masked_mean, stepwise
from vtln.models.vtln_rnn import body, losses
from vtln.models.vtln_rnn.body import Context, Poses
from vtln.models.vtln_rnn.config import Config
from vtln.models.vtln_rnn.guide import guide_vectors
from vtln.nn import layers, noise
from vtln.nn.cells import Params
from vtln.nn.derivatives import with_derivatives
from vtln.nn.scan import project

# Lambda of equation 6 from each share of the run on, as in the authors' code.
LAMBDA = {0.05: 0.2, 0.1: 0.4, 0.2: 0.6, 0.4: 0.8, 0.7: 1.0}


@dataclass(frozen=True)
class VtlnRnn(Config):
    @property
    def stochastic(self) -> bool:
        return self.guide_width > 0

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        width, guide, bias = self.width, self.guide_width, self.gate_biases
        inputs = [features.size * (self.derivatives + 1), *[width] * (self.layers - 1)]
        modules: dict[str, nn.Module] = {
            f"layer{i}": layers.GRU(size, width, bias) for i, size in enumerate(inputs)
        }
        modules["output"] = layers.Dense(
            width, features.size, 0.1 if self.residual else 1.0, bias[2:]
        )
        if self.inertia:  # At first, keep 0.7 of the velocity.
            starts = (0.0, 0.07, 0.0, 0.0)[: self.derivatives + 1]
            modules["inertia"] = layers.Vectors(features.size, starts)
        guiding = {
            "start": layers.Vectors(guide, (0.0, 0.0)),
            "guide": layers.GRU(len(features.actions), guide, bias),
            "hint": layers.Linear(guide, 3 * width),
        }
        params = layers.initialise(key, modules | (guiding if guide else {}))
        return {"body": {name: params.pop(name) for name in modules}, **params}

    def forecast(
        self,
        params: Params,
        features: Features,
        seed: Poses,
        labels: Int[Array, " batch"],
        keys: noise.Keys,
        frames: int,
        temperature: Float[ArrayLike, ""],
    ) -> Poses:
        context = Context(self._drive(params, labels, keys, frames, temperature))
        return self._predict(params, features, seed, context)[1]

    def stages(self, features: Features) -> list[Stage]:
        return self.single_stage(partial(self.loss, features))

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        """Equation 6: the open loop, plus lambda times the closed loop with its extra terms."""
        seed = self.seed_frames
        guide_keys, input_keys, output_keys, size_keys = noise.split(batch.keys, 4)
        frames = batch.frames
        if self.amplitude:
            centre = frames[:seed].mean(0)
            sizes = jnp.exp(self.amplitude * noise.normal(size_keys, 1, features.size))
            frames = centre + (frames - centre) * sizes
        context = Context(self._drive(params, batch.labels, guide_keys, self.horizon, 1.0))
        if self.dropout:
            mask = partial(noise.dropout_mask, frames=len(frames) - 1, rate=self.dropout)
            inputs = features.size * (self.derivatives + 1)
            context = Context(
                context.drive, mask(input_keys, width=inputs), mask(output_keys, width=self.width)
            )
        one_step, future = self._predict(params, features, frames, context)

        error = partial(
            losses.norm_error if self.error == "norm" else losses.squared_error, features
        )
        opened, truth = slice(1, len(one_step) + 1), frames[seed:]
        terms = {
            "open_loop": masked_mean(error(one_step, frames[opened]), batch.mask[opened]),
            "closed_loop": masked_mean(
                error(future, truth), batch.mask[seed:] * self._time_weights()
            ),
        }
        closed = terms["closed_loop"]
        future = jnp.where(batch.mask[seed:, :, None], future, truth)
        for name, weight, term in (
            ("spectrum", self.spectrum_weight, losses.spectrum_error),
            ("speed", self.speed_weight, losses.speed_error),
            ("npss", self.npss_weight, losses.npss_error),
        ):
            if weight:
                terms[name] = term(features, future, truth)
                closed += weight * terms[name]
        if self.closed_loop == "none":
            return {"loss": terms["open_loop"]}
        weight = stepwise(progress, LAMBDA) if self.closed_loop == "schedule" else 1.0
        return {"loss": (self.open_loop != "none") * terms["open_loop"] + weight * closed, **terms}

    def _time_weights(self) -> Float[np.ndarray, "horizon 1"]:
        return np.arange(1, self.horizon + 1, dtype=np.float32)[:, None] ** -self.time_decay

    def _drive(
        self, params: Params, labels: Array, keys: noise.Keys, future: int, temperature: ArrayLike
    ) -> Float[Array, "frames batch 3*width"]:
        """The first layer's bias, and the V p_t of equations 1-3."""
        bias = params["body"]["layer0"]["drive"]["bias"]
        if not self.guide_width:
            return jnp.broadcast_to(bias, (self.seed_frames - 1 + future, len(labels), len(bias)))
        guide = guide_vectors(self, params, labels, keys, future, temperature)
        return project(guide, params["hint"]["kernel"]) + bias

    def _predict(
        self, params: Params, features: Features, known: Poses, context: Context
    ) -> tuple[Poses, Poses]:
        """One-step predictions of the known frames, and the future from the seed's state.

        `known` is the seed, and in training the true future too.
        """
        last = self.seed_frames - 1
        centre = known[: last + 1].mean(0) if self.centre else 0.0
        orders = with_derivatives(known - centre, self.derivatives)
        count = len(known) - 1 if self.open_loop == "window" else last
        states, one_step = body.open_loop(
            self, features, params["body"], [x[:count] for x in orders], context.cut(0, count)
        )
        forced = None
        if self.condition_length and len(known) > self.seed_frames:
            is_true = np.arange(1, self.horizon + 1) // self.condition_length % 2 == 1
            forced = orders[0][last + 1 :], jnp.asarray(is_true)
        start = [state[last - 1] for state in states], [x[last] for x in orders]
        future = body.closed_loop(self, features, params["body"], start, context.cut(last), forced)
        return one_step + centre, future + centre
