"""The paper's models and our `vtln`: the paper's network, with the ingredients that are set.

The defaults are the paper's VGRU-d, which has none of them.
"""

import math
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, Poses
from vtln.errors import InputError
from vtln.models.interface import MAX_WIDTH, Model
from vtln.models.losses import norm_error, npss_error, speed_error, squared_error, time_weights
from vtln.models.settings import setting
from vtln.models.stages import Losses, stepwise
from vtln.models.vtln_rnn import ingredients, network, parameters
from vtln.models.vtln_rnn.ingredients import GuideNoise
from vtln.models.vtln_rnn.loss import LAMBDA_SCHEDULE, multi_objective_loss
from vtln.nn import layers, noise
from vtln.nn.cells import Params
from vtln.representations.features import MAX_ORDER, Features


@dataclass(frozen=True)
class Recipe(Model):
    # The paper's settings.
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
    # Our ingredients: the network's inputs and output.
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
    # Not a flag. In older stored runs, closed_loop="none" also left out the three terms above.
    open_loop_alone: bool = setting(False, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.gate_biases) != 3:
            raise InputError("gate_biases must be three numbers, such as 0:1:0")
        if self.open_loop == self.closed_loop == "none":
            raise InputError("open_loop and closed_loop are both none: keep one of the two losses")

    @property
    def stochastic(self) -> bool:
        return self.guide_width > 0

    @property
    def one_future(self) -> bool:
        # Our recipe, which takes the L2 error, uses its noise only if an encoder trains it.
        # The paper's models keep the paper's noise trials.
        return not self.stochastic or (self.error == "norm" and not self.noise_cost)

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        size, actions, biases = features.size, len(features.actions), self.gate_biases
        body = parameters.declare_body(size, self.derivatives, self.width, self.layers, biases)
        guide = parameters.declare_guide(actions, self.guide_width, self.width, biases)
        if self.inertia:
            body["inertia"] = ingredients.declare_inertia(features, self.derivatives)
        if self.noise_cost and guide:
            guide["posterior_encoder"] = layers.Dense(size, 2 * self.guide_width, gain=0.3)
        return parameters.initialise(key, body, guide)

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
        eps = noise.normal(keys, math.ceil(frames / self.horizon), self.guide_width) * temperature
        p = self._guide_vectors(params, features, labels, eps)[: len(past) - 1 + frames]
        centre = past.mean(0) if self.centre else 0.0
        _, future = network.predict(params, self._wiring(features), past - centre, len(past), p)
        return future + centre

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        """Equation 6, plus our further terms, which rise as lambda does."""
        noise_keys, dropout_keys, size_keys = noise.split(batch.keys, 3)
        y, past, terms = batch.frames, self.seed_frames, {}
        if self.amplitude:
            y = ingredients.resized(y, past, self.amplitude, size_keys)

        # The guide.
        eps = noise.normal(noise_keys, 1, self.guide_width)
        if encoder := params.get("posterior_encoder"):
            eps, terms["noise"] = ingredients.posterior_noise(encoder, y, past, eps)
        p = self._guide_vectors(params, features, batch.labels, eps)

        # The body's two loops.
        known, truth = y if self.open_loop == "window" else y[:past], y[past:]
        centre = known[:past].mean(0) if self.centre else 0.0
        teacher = None
        if self.condition_length:
            is_true = jnp.arange(1, self.horizon + 1) // self.condition_length % 2 == 1
            teacher = truth - centre, is_true
        wiring, masks = self._wiring(features), self._dropout_masks(features, dropout_keys)
        y_open, y_closed = network.predict(params, wiring, known - centre, past, p, masks, teacher)
        y_open, y_closed = y_open + centre, y_closed + centre

        # Equation 6.
        ramp = stepwise(progress, LAMBDA_SCHEDULE) if self.closed_loop == "schedule" else 1.0
        error = partial(norm_error, features) if self.error == "norm" else squared_error
        closed_weights = batch.mask[past:] * time_weights(self.horizon, self.time_decay)
        weights = batch.mask[1 : len(known)], closed_weights
        paper = multi_objective_loss(y_open, y_closed, y, ramp, weights, error)
        if self.closed_loop == "none":  # XLA then skips that loop, unless a term below reads it.
            paper = {"loss": paper["open_loop"], "open_loop": paper["open_loop"]}
        elif self.open_loop == "none":
            paper["loss"] = paper["closed_loop"] * ramp
        if self.open_loop_alone:
            return paper

        # The further terms. Past the end of a take, the forecast is replaced by the padding.
        future = jnp.where(batch.mask[past:, :, None], y_closed, truth)
        if self.speed_weight:
            terms["speed"] = speed_error(features, future, truth)
        if self.npss_weight:
            terms["npss"] = npss_error(features, future, truth)
        weight_of = {"noise": self.noise_cost, "speed": self.speed_weight, "npss": self.npss_weight}
        further = sum(weight_of[name] * term for name, term in terms.items())
        return paper | terms | {"loss": paper["loss"] + ramp * further}

    def _guide_vectors(
        self, params: Params, features: Features, labels: Int[Array, " batch"], eps: GuideNoise
    ) -> network.GuideVectors:
        """p_t for the past, and for one horizon for each run of the guide.

        The guide is trained at one length only. Each further horizon therefore gets a fresh run,
        which also makes a short forecast the beginning of a longer one.
        """
        (runs, batch, width), past = eps.shape, self.seed_frames - 1
        if not width:
            return jnp.zeros((past + runs * self.horizon, batch, 0), eps.dtype)
        if self.slow_gates:
            params = ingredients.with_slow_gates(params)
        one_hot = jax.nn.one_hot(labels, len(features.actions), dtype=eps.dtype)
        inputs = jnp.tile(one_hot, (past + self.horizon, runs, 1))
        # A guide's first states differ from the rest, and would tell the body that the motion is
        # about to end. The lead hides them.
        with_lead = jnp.pad(inputs, ((0, self.guide_lead), (0, 0), (0, 0)), "edge")
        p = network.guide(params, with_lead, eps.reshape(-1, width))[: len(inputs)]
        by_run = p.reshape(-1, runs, batch, width).swapaxes(0, 1)
        return jnp.concatenate([by_run[0], by_run[1:, past:].reshape(-1, batch, width)])

    def _wiring(self, features: Features) -> network.Wiring:
        wiring = network.paper_wiring(self.derivatives, self.residual)
        if self.inertia:
            wiring = ingredients.with_inertia(wiring, features, self.inertia_limit)
        if self.unit_steps:
            wiring = ingredients.with_unit_inputs(wiring, features)
        if self.unit_steps and self.residual:
            wiring = ingredients.with_unit_steps(wiring, features)
        return wiring

    def _dropout_masks(self, features: Features, keys: noise.Keys) -> noise.DropoutMasks:
        """The paper's dropout. Ours also hides channels of the input for the whole window."""
        steps, orders = self.seed_frames + self.horizon - 1, self.derivatives + 1
        widths = features.size * orders, self.width
        x_mask, h_mask = noise.dropout_masks(keys, steps, widths, self.dropout)
        if not self.channel_dropout:
            return x_mask, h_mask
        kept = noise.dropout_mask(noise.split(keys, 3)[2], 1, features.size, self.channel_dropout)
        kept = jnp.tile(kept, (steps, 1, orders))
        return (kept if x_mask is None else kept * x_mask), h_mask
