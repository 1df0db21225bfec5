"""`vtln-diverse`: the paper's network, trained on the energy score so that its noise matters.

The guide reads fresh noise at every frame, and drives only the future. So the samples of a window
share the body's work on the past.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, Poses
from vtln.models.energy import Rollouts, energy_terms
from vtln.models.interface import MAX_WIDTH, Model
from vtln.models.losses import norm_error
from vtln.models.settings import setting
from vtln.models.stages import Losses
from vtln.models.vtln_rnn import ingredients, network, parameters
from vtln.models.vtln_rnn.network import Context, Derivatives, GuideVectors, Wiring
from vtln.motion import root_motion
from vtln.nn import noise
from vtln.nn.cells import Params
from vtln.representations.features import Features
from vtln.representations.interface import Facing

# Fixed at the `derivatives`, `gate_biases`, `inertia_limit` and `guide_lead` of the `vtln` preset.
_ORDER, _BIASES, _INERTIA_LIMIT, _GUIDE_LEAD = 2, (0.0, 1.0, 0.0), 6.0, 25
_SAMPLES = 2
# The shares of the run between which the noise rises from nothing to its full size. With noise
# from the start, the body lets it drive the motion, and never learns to keep the past's rhythm.
_QUIET_UNTIL, _FULL_FROM = 0.3, 0.7
# The share of the gradient that passes back through the poses that the body reads. All of it makes
# the gradient of a long rollout erratic.
_FEEDBACK = 0.2


@dataclass(frozen=True)
class Diverse(Model):
    width: int = setting(128, "Units of each recurrent layer.", 1, MAX_WIDTH)
    guide_width: int = setting(32, "Units of the guide GRU.", 1, MAX_WIDTH)
    noise_width: int = setting(16, "Random numbers that the guide reads each frame.", 1, MAX_WIDTH)
    amplitude: float = setting(
        0.0, "Resize each channel's motion by a random factor, whose log has this deviation.", 0, 2
    )
    time_decay: float = setting(0.5, "Frame t of the closed loop weighs t ** -time_decay.", 0, 4)
    spread_weight: float = setting(
        1.0, "The reward for samples that differ. 1 is the energy score; less narrows them.", 0, 1.5
    )

    @property
    def stochastic(self) -> bool:
        return True

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        body = parameters.declare_body(features.size, _ORDER, self.width, 1, _BIASES)
        body["inertia"] = ingredients.declare_inertia(features, _ORDER)
        inputs = len(features.actions) + self.noise_width
        guide = parameters.declare_guide(inputs, self.guide_width, self.width, _BIASES)
        params = ingredients.with_slow_gates(parameters.initialise(key, body, guide))
        return params | {"guide_projection": {"kernel": 0.3 * params["guide_projection"]["kernel"]}}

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
        # The guide runs over whole horizons, so that forecasts up to one horizon begin alike.
        length = math.ceil(frames / self.horizon) * self.horizon
        p = self._guide_vectors(params, features, labels, keys, length, temperature)[:frames]
        normalise, restore = _normaliser(features, past)
        return restore(_sample(params, _wiring(features), normalise(past), p)[1][0])

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        size_keys, *sample_keys = noise.split(batch.keys, 1 + _SAMPLES)
        window = _normaliser(features, batch.frames[: self.seed_frames])[0](batch.frames)
        # Resizing points that turn with the body would stretch its bones.
        if self.amplitude and features.representation.space.facing is None:
            window = ingredients.resized(window, self.seed_frames, self.amplitude, size_keys)
        past, truth = jnp.split(window, [self.seed_frames])

        temperature = jnp.clip((progress - _QUIET_UNTIL) / (_FULL_FROM - _QUIET_UNTIL), 0, 1)
        temperature = temperature.astype(past.dtype)
        labels, keys = jnp.tile(batch.labels, _SAMPLES), jnp.concatenate(sample_keys)
        p = self._guide_vectors(params, features, labels, keys, self.horizon, temperature)
        y_open, samples = _sample(params, _wiring(features, _FEEDBACK), past, p)

        is_real = batch.mask[self.seed_frames :]
        terms = energy_terms(features, samples, truth, is_real, self.time_decay, self.spread_weight)
        terms["open_loop"] = norm_error(features, y_open, past[1:]).mean(0)
        return {"loss": jnp.stack(list(terms.values())).sum(0), **terms}

    def _guide_vectors(
        self,
        params: Params,
        features: Features,
        labels: Int[Array, " batch"],
        keys: noise.Keys,
        frames: int,
        temperature: Float[ArrayLike, ""],
    ) -> GuideVectors:
        """The guide starts past the last frame, so that the body cannot tell where the end is."""
        frame_keys, start_keys = noise.split(keys, 2)
        fresh = noise.normal(frame_keys, frames + _GUIDE_LEAD, self.noise_width) * temperature
        eps = noise.normal(start_keys, 1, self.guide_width)[0] * temperature
        one_hot = jax.nn.one_hot(labels, len(features.actions), dtype=fresh.dtype)
        inputs = jnp.concatenate([jnp.tile(one_hot, (len(fresh), 1, 1)), fresh], axis=-1)
        return network.guide(params, inputs, eps)[:frames]


def _sample(params: Params, wiring: Wiring, past: Poses, p: Array) -> tuple[Poses, Rollouts]:
    """The open loop's predictions of the past, and the samples, whose `p` lie side by side."""
    body, batch = params["body"], past.shape[1]
    x = network.derivatives(past, wiring.order)
    unguided = Context(body["layer0"]["input_projection"]["bias"])
    h, y_open = network.open_loop(body, wiring, [order[:-1] for order in x], unguided)
    h_start, x_start = jax.tree.map(lambda a: jnp.tile(a[-1], (p.shape[1] // batch, 1)), (h, x))
    y = network.closed_loop(body, wiring, h_start, x_start, Context(network.guide_input(params, p)))
    return y_open, y.reshape(len(y), -1, batch, y.shape[-1]).swapaxes(0, 1)


def _wiring(features: Features, feedback: float = 1.0) -> Wiring:
    """Unit steps and inertia, as in our other recipe. `feedback` changes only the gradient."""
    wiring = ingredients.with_unit_inputs(network.paper_wiring(_ORDER, residual=True), features)
    wiring = ingredients.with_unit_steps(wiring, features)

    def read(x: Derivatives) -> Array:
        x_t = wiring.read(x)
        return x_t + (1 - feedback) * (jax.lax.stop_gradient(x_t) - x_t)

    def write(body: Params, output: Array, x: Derivatives) -> Array:
        inertia = ingredients.inertia(features, body["inertia"], x, _INERTIA_LIMIT)
        return wiring.write(body, output, x) + inertia

    return Wiring(_ORDER, read, write)


def _normaliser(features: Features, past: Poses) -> tuple[Callable, Callable]:
    """A function that normalises poses for the network, and its inverse.

    Points that turn with the body are turned to the heading of the past's last frame. Any other
    features are centred on the past's mean, which removes an actor's posture.
    """
    facing = features.representation.space.facing
    if facing is None:
        centre = past.mean(0)
        return lambda poses: poses - centre, lambda poses: poses + centre

    def points(poses: Array) -> Array:
        return features.decode(poses).reshape(*poses.shape[:-1], -1, 3)

    def turned(poses: Poses, angle: Array) -> Poses:
        moved = root_motion.turned(points(poses), angle[:, None], facing.up)
        return features.encode(moved.reshape(*poses.shape[:-1], -1))

    heading = _heading(points(past[-1]), facing)
    return lambda poses: turned(poses, -heading), lambda poses: turned(poses, heading)


def _heading(points: Float[Array, "batch points 3"], facing: Facing) -> Float[Array, " batch"]:
    """The angle about the up axis of the line across the hips and the shoulders."""
    across = (points[:, facing.left] - points[:, facing.right]).sum(1)
    return jnp.arctan2(across[:, (facing.up + 2) % 3], across[:, (facing.up + 1) % 3])
