"""Our recipe. It wraps the paper's network: it transforms the inputs, shapes the output and adds
terms to the loss. Every ingredient is off by default, which leaves the paper's model.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from vtln.data.windows import Batch, Poses
from vtln.models import losses
from vtln.models.settings import setting
from vtln.models.stages import Losses
from vtln.models.vtln_rnn.model import Masks, Noise, VtlnRnn
from vtln.models.vtln_rnn.network import Derivatives, GuideVectors, Wiring
from vtln.nn import layers, noise
from vtln.nn.cells import Params, bounded, dense
from vtln.nn.layers import Modules
from vtln.representations.features import Features


@dataclass(frozen=True)
class Recipe(VtlnRnn):
    # The network's inputs and output.
    centre: bool = setting(False, "Subtract the past's mean pose, and add it back to the forecast.")
    unit_steps: bool = setting(False, "Scale derivatives and predicted steps to unit size.")
    inertia: bool = setting(False, "Add each channel's own derivatives, weighted, to its output.")
    inertia_limit: float = setting(
        0.0, "Bound inertia's derivatives at this many times their usual size; 0 is off.", 0, 1000
    )
    guide_lead: int = setting(0, "Start the guide this many frames past the horizon.", 0, 5000)
    slow_gates: bool = setting(False, "Bias the guide's update gates, so that it keeps its noise.")
    # The training windows.
    channel_dropout: float = setting(0.0, "Share of channels hidden for a whole window.", 0, 0.95)
    amplitude: float = setting(
        0.0, "Resize each channel's motion by a random factor, whose log has this deviation.", 0, 2
    )
    # The loss.
    error: str = setting(
        "squared",
        "The squared error of the standardised pose, or each joint's L2 error in radians.",
        choices=("squared", "norm"),
    )
    time_decay: float = setting(0.0, "Frame t of the closed loop weighs t ** -time_decay.", 0, 4)
    speed_weight: float = setting(0.0, "Weight of the loss on each channel's RMS speed.", 0, 1000)
    npss_weight: float = setting(0.0, "Weight of NPSS itself as a loss.", 0, 1000)
    noise_cost: float = setting(
        0.0, "The KL weight of a posterior encoder that trains the noise; 0 leaves it out.", 0, 1000
    )
    # No flag: it lets a stored run whose closed_loop="none" also dropped those three terms resume.
    open_loop_alone: bool = setting(False, None)

    def declare(self, features: Features) -> tuple[Modules, Modules]:
        body, guide = super().declare(features)
        if self.inertia:
            body["inertia"] = declare_inertia(features, self.derivatives)
        if self.noise_cost and guide:
            guide["posterior_encoder"] = layers.Dense(features.size, 2 * self.guide_width, gain=0.3)
        return body, guide

    def guide(self, params: Params, labels: Array, eps: Array) -> GuideVectors:
        """A guide's first states differ from the rest, and tell the body that the motion is about
        to end. The lead hides them.
        """
        longer = jnp.pad(labels, ((0, self.guide_lead), (0, 0), (0, 0)), "edge")
        params = with_slow_gates(params) if self.slow_gates else params
        return super().guide(params, longer, eps)[: len(labels)]

    def wiring(self, features: Features) -> Wiring:
        paper = super().wiring(features)

        def write(body: Params, output: Array, x: Derivatives) -> Array:
            if self.unit_steps and self.residual:
                output *= features.derivative_scales[0]
            if self.inertia:
                output += inertia(features, body["inertia"], x, self.inertia_limit)
            return paper.write(body, output, x)

        read = partial(at_unit_size, features) if self.unit_steps else paper.read
        return Wiring(self.derivatives, read, write)

    def predict(
        self,
        params: Params,
        features: Features,
        poses: Poses,
        p: GuideVectors,
        masks: Masks = (None, None),
        teacher: Any = None,
    ) -> tuple[Array, Array]:
        centre = poses[: self.seed_frames].mean(0) if self.centre else 0.0
        if teacher is not None:
            teacher = teacher[0] - centre, teacher[1]
        y_open, y_closed = super().predict(params, features, poses - centre, p, masks, teacher)
        return y_open + centre, y_closed + centre

    def dropout_masks(self, features: Features, keys: noise.Keys) -> Masks:
        x_mask, h_mask = super().dropout_masks(features, keys)
        if not self.channel_dropout:
            return x_mask, h_mask
        kept = noise.dropout_mask(noise.split(keys, 3)[2], 1, features.size, self.channel_dropout)
        kept = jnp.tile(kept, (self.seed_frames + self.horizon - 1, 1, self.derivatives + 1))
        return (kept if x_mask is None else kept * x_mask), h_mask

    def measure(self, features: Features) -> Any:
        is_norm = self.error == "norm"
        return partial(losses.norm_error, features) if is_norm else super().measure(features)

    def frame_weights(self, is_real: Bool[ArrayLike, "frames batch"]) -> ArrayLike:
        return is_real * losses.time_weights(self.horizon, self.time_decay)

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        """Equation 6 on resized windows, plus the further terms, which rise as lambda does."""
        noise_keys, _, size_keys = noise.split(batch.keys, 3)
        if self.amplitude:
            frames = resized(batch.frames, self.seed_frames, self.amplitude, size_keys)
            batch = batch._replace(frames=frames)
        eps, terms = noise.normal(noise_keys, 1, self.guide_width), {}
        if "posterior_encoder" in params:
            eps, terms["noise"] = self._posterior(params["posterior_encoder"], batch.frames, eps)
        paper, future = self.equation_6(features, params, batch, eps, progress)
        if self.open_loop_alone:
            return paper

        truth = batch.frames[self.seed_frames :]
        future = jnp.where(batch.mask[self.seed_frames :, :, None], future, truth)
        if self.speed_weight:
            terms["speed"] = losses.speed_error(features, future, truth)
        if self.npss_weight:
            terms["npss"] = losses.npss_error(features, future, truth)
        weights = {"noise": self.noise_cost, "speed": self.speed_weight, "npss": self.npss_weight}
        further = sum(weights[name] * term for name, term in terms.items())
        return paper | terms | {"loss": paper["loss"] + self.ramp(progress) * further}

    def _posterior(
        self, encoder: Params, window: Poses, eps: Noise
    ) -> tuple[Noise, Float[Array, " batch"]]:
        """Noise that tells where a training window ends up, and its KL divergence from N(0, I).

        A model learns to ignore noise that is unrelated to its target. As in a variational
        autoencoder, this makes other noise mean another future.
        """
        late = window[self.seed_frames + self.horizon // 2 :].mean(0)
        shift = jnp.tanh(late - window[: self.seed_frames].mean(0))
        mean, log_scale = jnp.split(dense(encoder, shift), 2, axis=-1)
        divergence = (mean**2 + jnp.exp(2 * log_scale) - 1) / 2 - log_scale
        return mean + jnp.exp(log_scale) * eps, divergence.sum(-1)


def with_slow_gates(params: Params) -> Params:
    """Adds 0 to 4 to the biases of the guide's update gates.

    A plain GRU forgets its noise in a few frames. These units keep it for 2 to 150.
    """
    projection = params["guide"]["input_projection"]
    reset, update, candidate = jnp.split(projection["bias"], 3)
    update += np.linspace(0, 4, len(update), dtype=np.float32)
    projection = projection | {"bias": jnp.concatenate([reset, update, candidate])}
    return params | {"guide": params["guide"] | {"input_projection": projection}}


def at_unit_size(features: Features, x: Derivatives) -> Array:
    """The pose, and its derivatives over their usual sizes, all bounded."""
    scaled = [x[0], *map(jnp.divide, x[1:], features.derivative_scales)]
    return jnp.concatenate([bounded(each, 2) for each in scaled], axis=-1)


def declare_inertia(features: Features, order: int) -> list[Array]:
    """Each channel's pull and weight of each derivative. At first it keeps 0.7 of its speed."""
    starts = (0.005, 0.07, 0.0, 0.0)[: order + 1]
    return [jnp.full(features.size, start, jnp.float32) for start in starts]


def inertia(features: Features, params: list[Array], x: Derivatives, limit: float) -> Array:
    """The part of each channel's step that follows from its own pose and derivatives."""
    (pull, *weights), (pose, *derivatives) = params, x
    if limit:
        derivatives = [*map(bounded, derivatives, limit * features.derivative_scales)]
    # The weights count tenfold, so that Adam's small steps can cover their range.
    momentum = 10 * sum(map(jnp.multiply, weights, derivatives))
    # The pull is always toward the centre: the slightest push away would grow without bound.
    return momentum - (0.005 + abs(pull)) * pose


def resized(window: Poses, past_frames: int, amplitude: float, keys: noise.Keys) -> Poses:
    """Each channel's motion at a random size, as another person might move."""
    centre = window[:past_frames].mean(0)
    sizes = jnp.exp(amplitude * noise.normal(keys, 1, window.shape[-1]))
    return centre + (window - centre) * sizes
