"""The paper's network as a Flax module, for other people's programs."""

import math
import numbers
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from vtln.errors import InputError
from vtln.metrics.arrays import on_each_shard, real_array
from vtln.models.vtln_rnn import network, parameters
from vtln.models.vtln_rnn.loss import multi_objective_loss
from vtln.nn import noise
from vtln.nn.cells import Params


class VTLNRNN(nn.Module):
    """The Verso-Time Label Noise RNN of Gopalakrishnan et al. 2019. The defaults are VGRU-d's.

    Poses are `[..., frames, features]`, with any leading batch axes or none, and should be
    standardised. `action` is a whole number below `actions`: one for all, or one for each sequence.
    `key` draws the noise, which differs from sequence to sequence.

    Attributes:
        features: the numbers in a pose.
        actions: the number of action labels.
        width: the units of each layer of the body.
        guide_width: the units of the guide. 0 leaves it out, as in GRU-d.
        derivatives: the highest derivative of the pose that the body reads.
        layers: the layers of the body.
        residual: predict a step from the last pose, as VGRU-r1 does.
    """

    features: int
    actions: int = 1
    width: int = 512
    guide_width: int = 512
    derivatives: int = 3
    layers: int = 1
    residual: bool = False

    def setup(self) -> None:
        for name in ("features", "actions", "width", "layers"):
            _check_count(name, getattr(self, name), 1)
        for name in ("guide_width", "derivatives"):
            _check_count(name, getattr(self, name), 0)
        if self.is_initializing():
            body = parameters.declare_body(self.features, self.derivatives, self.width, self.layers)
            guide = parameters.declare_guide(self.actions, self.guide_width, self.width)
            for name, value in parameters.initialise(self.make_rng("params"), body, guide).items():
                self.put_variable("params", name, value)

    def __call__(
        self, past: Any, action: Any, key: PRNGKeyArray, frames: int
    ) -> Float[Array, "*batch frames features"]:
        """The `frames` poses that follow `past`. `frames` is static under `jit`."""
        _check_count("frames", frames, 1)
        past = self._poses(past, "past", 2)
        return self._run(partial(_forecast, frames=frames), past, action, key)

    def loss(
        self,
        past: Any,
        future: Any,
        action: Any,
        key: PRNGKeyArray,
        *,
        lambda_: Float[ArrayLike, ""] = 1.0,
        dropout: float = 0.0,
    ) -> Float[Array, "*batch"]:
        """Equation 6 for each sequence: the open loop's error plus `lambda_` times the closed's.

        The paper raises `lambda_` from 0 in steps, and trains with a `dropout` of 0.3.
        """
        past, future = self._poses(past, "past", 2), self._poses(future, "future", 1)
        if past.shape[:-2] != future.shape[:-2]:
            raise InputError(
                f"past is {list(past.shape)} and future {list(future.shape)}:"
                " give both the same batch axes"
            )
        if not (isinstance(dropout, numbers.Real) and 0 <= dropout < 1):
            raise InputError(f"dropout must be a number from 0 to below 1, not {dropout!r}")
        loss = partial(_loss, past_frames=past.shape[-2], dropout=float(dropout))
        return self._run(loss, jnp.concatenate([past, future], axis=-2), action, key, lambda_)

    def _poses(self, given: Any, name: str, fewest: int) -> Array:
        poses = jnp.asarray(real_array(given, name))
        if poses.ndim < 2 or poses.shape[-1] != self.features or poses.shape[-2] < fewest:
            raise InputError(
                f"{name} must be [..., frames, {self.features}] with at least {fewest} frames,"
                f" not {list(poses.shape)}"
            )
        return poses

    def _labels(self, action: Any, batch: tuple[int, ...]) -> Array:
        """One-hot labels. Under `jit` no error can be raised, so an unknown action gives NaN."""
        if not isinstance(action, jax.core.Tracer):
            action = np.asarray(action)
        is_whole = jnp.issubdtype(action.dtype, jnp.integer)
        if is_whole and isinstance(action, np.ndarray):
            is_whole = bool(((action >= 0) & (action < self.actions)).all())
        if not is_whole or action.shape not in ((), batch):
            raise InputError(
                f"action must be a whole number from 0 to {self.actions - 1},"
                f" or an array of those with the batch's shape, {list(batch)}"
            )
        one_hot = jax.nn.one_hot(action, self.actions, dtype=jnp.float32)
        one_hot = jnp.where(one_hot.any(-1, keepdims=True), one_hot, jnp.nan)
        return jnp.broadcast_to(one_hot, (*batch, self.actions))

    def _run(self, function: Any, poses: Array, action: Any, key: Array, *shared: Any) -> Array:
        """Calls `function` on one batch axis, with a key for each sequence."""
        params, batch = self.variables["params"], poses.shape[:-2]
        wiring = network.paper_wiring(self.derivatives, self.residual)
        count = math.prod(batch)
        poses = poses.astype(jnp.result_type(poses.dtype, params["body"]["output"]["bias"].dtype))
        labels = self._labels(action, batch).astype(poses.dtype).reshape(count, -1)
        rows = poses.reshape(count, *poses.shape[-2:]), labels, noise.row_keys(key, count)
        result = on_each_shard(partial(function, wiring), rows, (params, *shared))
        return result.reshape(batch + result.shape[1:])


def _forecast(
    wiring: network.Wiring, past: Array, labels: Array, keys: Array, params: Params, frames: int
) -> Array:
    past = past.swapaxes(0, 1)
    p = _guide_vectors(params, labels, keys, len(past) - 1 + frames)
    return network.predict(params, wiring, past, len(past), p)[1].swapaxes(0, 1)


def _loss(
    wiring: network.Wiring,
    window: Array,
    labels: Array,
    keys: Array,
    params: Params,
    lambda_: ArrayLike,
    past_frames: int,
    dropout: float,
) -> Array:
    y, (noise_keys, dropout_keys, _) = window.swapaxes(0, 1), noise.split(keys, 3)
    p = _guide_vectors(params, labels, noise_keys, len(y) - 1)
    widths = y.shape[-1] * (wiring.order + 1), len(params["body"]["output"]["kernel"])
    masks = noise.dropout_masks(dropout_keys, len(y) - 1, widths, dropout)
    y_open, y_closed = network.predict(params, wiring, y, past_frames, p, masks)
    return multi_objective_loss(y_open, y_closed, y, lambda_)["loss"]


def _guide_vectors(params: Params, labels: Array, keys: Array, steps: int) -> Array:
    labels = jnp.tile(labels, (steps, 1, 1))
    if "guide" not in params:
        return labels[..., :0]
    eps = noise.normal(keys, 1, len(params["start"][0]))[0]
    return network.guide(params, labels, eps.astype(labels.dtype))


def _check_count(name: str, value: Any, lowest: int) -> None:
    if not (isinstance(value, numbers.Integral) and int(value) >= lowest):
        raise InputError(
            f"{name} must be a whole number from {lowest}, and static under jit, not {value!r}"
        )
