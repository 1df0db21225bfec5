"""The paper's network as a Flax module, for other people's programs."""

import math
import numbers
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from flax import linen as nn
from jax.typing import DTypeLike
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from vtln.errors import InputError
from vtln.metrics.arrays import on_each_shard, real_array, whole_numbers
from vtln.models.vtln_rnn import network, parameters
from vtln.models.vtln_rnn.loss import multi_objective_loss
from vtln.models.vtln_rnn.network import Wiring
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
        dtype: the type of the layers' arithmetic and of the forecast. By default, the wider of the
            poses' and the parameters'. Derivatives and the loss have at least float32.
        param_dtype: the type of fresh parameters.
    """

    features: int
    actions: int = 1
    width: int = 512
    guide_width: int = 512
    derivatives: int = 3
    layers: int = 1
    residual: bool = False
    dtype: DTypeLike | None = None
    param_dtype: DTypeLike = jnp.float32

    def setup(self) -> None:
        for name in ("features", "actions", "width", "layers"):
            _check_count(name, getattr(self, name), 1)
        for name in ("guide_width", "derivatives"):
            _check_count(name, getattr(self, name), 0)
        for name, dtype in (("dtype", self.dtype), ("param_dtype", self.param_dtype)):
            if not jnp.issubdtype(float if dtype is None else dtype, jnp.floating):
                raise InputError(f"{name} must be a type of float, as jnp.bfloat16, not {dtype!r}")
        if self.is_initializing():
            body = parameters.declare_body(self.features, self.derivatives, self.width, self.layers)
            guide = parameters.declare_guide(self.actions, self.guide_width, self.width)
            if guide:
                # NNX cannot train a list. `flax.serialization` saves a list under these keys, so
                # parameters that were saved with the list load into this form.
                guide["start"] = {str(i): vector for i, vector in enumerate(guide["start"])}
            fresh = parameters.initialise(self.make_rng("params"), body, guide)
            for name, value in _cast(fresh, self.param_dtype).items():
                self.put_variable("params", name, value)

    def __call__(
        self, past: Any, action: Any, key: PRNGKeyArray, frames: int
    ) -> Float[Array, "*batch frames features"]:
        """The `frames` poses that follow `past`. `frames` is static under `jit`."""
        _check_count("frames", frames, 1)
        forecast = partial(_forecast, frames=frames)
        return self._run(forecast, self._poses(past, "past", 2), action, key)

    def loss(
        self,
        past: Any,
        future: Any,
        action: Any,
        key: PRNGKeyArray,
        *,
        lambda_: Float[ArrayLike, ""] = 1.0,
        dropout: float = 0.0,
        mask: Any = None,
    ) -> Float[Array, "*batch"]:
        """Equation 6 for each sequence: the open loop's error plus `lambda_` times the closed's.

        The paper raises `lambda_` from 0 in steps, and trains with a `dropout` of 0.3.

        `mask` is true at the real frames of `future`, as `[..., frames]`. The others are never
        read, and a sequence that is padded at its end has the loss that it would have if cut.
        """
        past, future = self._poses(past, "past", 2), self._poses(future, "future", 1)
        if past.shape[:-2] != future.shape[:-2]:
            raise InputError(
                f"past is {list(past.shape)} and future {list(future.shape)}:"
                " give both the same batch axes"
            )
        if not (isinstance(dropout, numbers.Real) and 0 <= dropout < 1):
            raise InputError(f"dropout must be a number from 0 to below 1, not {dropout!r}")
        if mask is not None:
            mask = real_array(mask, "mask") != 0
            if mask.shape != future.shape[:-1]:
                raise InputError(
                    f"mask is {list(mask.shape)}: give one value for each frame of the future,"
                    f" {list(future.shape[:-1])}"
                )
        loss = partial(_loss, past_frames=past.shape[-2], dropout=float(dropout))
        window = jnp.concatenate([past, future], axis=-2)
        return self._run(loss, window, action, key, mask, lambda_)

    def _poses(self, given: Any, name: str, fewest: int) -> Array:
        is_float = isinstance(given, Array) and jnp.issubdtype(given.dtype, jnp.floating)
        poses = given if is_float else jnp.asarray(real_array(given, name))
        if poses.ndim < 2 or poses.shape[-1] != self.features or poses.shape[-2] < fewest:
            raise InputError(
                f"{name} must be [..., frames, {self.features}] with at least {fewest} frames,"
                f" not {list(poses.shape)}"
            )
        return poses

    def _labels(self, action: Any, batch: tuple[int, ...]) -> Array:
        """One-hot labels. Under `jit` no error can be raised, so an unknown action gives NaN."""
        action = whole_numbers(action, "action", 0, self.actions - 1)
        if action.shape not in ((), batch):
            raise InputError(f"action must be one number, or have the batch's shape, {list(batch)}")
        one_hot = jax.nn.one_hot(action, self.actions, dtype=jnp.float32)
        one_hot = jnp.where(one_hot.any(-1, keepdims=True), one_hot, jnp.nan)
        return jnp.broadcast_to(one_hot, (*batch, self.actions))

    def _run(
        self, function: Any, poses: Array, action: Any, key: Array, mask: Any = None, *shared: Any
    ) -> Array:
        """Calls `function` on one batch axis, with a key for each sequence."""
        params, batch, dtype = self.variables["params"], poses.shape[:-2], self.dtype
        if dtype is None:
            dtype = jnp.result_type(poses, self.param_dtype, params["body"]["output"]["bias"])
        count, precise = math.prod(batch), jnp.promote_types(dtype, jnp.float32)
        rows = (
            poses.reshape(count, *poses.shape[-2:]).astype(precise),
            self._labels(action, batch).reshape(count, -1).astype(dtype),
            noise.row_keys(key, count),
            None if mask is None else mask.reshape(count, -1),
        )
        wiring = _in_type(network.paper_wiring(self.derivatives, self.residual), dtype)
        result = on_each_shard(partial(function, wiring), rows, (_cast(params, dtype), *shared))
        return result.reshape(batch + result.shape[1:])


def _forecast(
    wiring: Wiring, past: Array, labels: Array, keys: Array, _: None, params: Params, frames: int
) -> Array:
    past = past.swapaxes(0, 1)
    p = _guide_vectors(params, labels, keys, len(past) - 1 + frames)
    return network.predict(params, wiring, past, len(past), p)[1].swapaxes(0, 1).astype(p.dtype)


def _loss(
    wiring: Wiring,
    window: Array,
    labels: Array,
    keys: Array,
    mask: Array | None,
    params: Params,
    lambda_: ArrayLike,
    past_frames: int,
    dropout: float,
) -> Array:
    y, (noise_keys, dropout_keys, _) = window.swapaxes(0, 1), noise.split(keys, 3)
    p = _guide_vectors(params, labels, noise_keys, len(y) - 1)
    widths = y.shape[-1] * (wiring.order + 1), len(params["body"]["output"]["kernel"])
    dropout_masks = _cast(noise.dropout_masks(dropout_keys, len(y) - 1, widths, dropout), p.dtype)
    if mask is None:
        y_open, y_closed = network.predict(params, wiring, y, past_frames, p, dropout_masks)
        return multi_objective_loss(y_open, y_closed, y, lambda_)["loss"]

    is_real = jnp.pad(mask.T, ((past_frames, 0), (0, 0)), constant_values=True)
    y, p = _without_padding(y, p, is_real)
    y_open, y_closed = network.predict(params, wiring, y, past_frames, p, dropout_masks)
    # A sequence with no real future has only the open loop's error. Its other term must be finite.
    has_future = mask.any(1)
    weights = _cast((is_real[1:], mask.T | ~has_future[None]), y.dtype)
    losses = multi_objective_loss(y_open, y_closed, y, lambda_, weights)
    return jnp.where(has_future, losses["loss"], losses["open_loop"])


def _without_padding(
    y: Array, p: Array, is_real: Bool[Array, "frames batch"]
) -> tuple[Array, Array]:
    """Poses in which a masked frame repeats the last real one, and p_t as if the clips were cut.

    The guide reads the same label at every step, so p_t depends only on the steps that remain.
    """
    t = jnp.arange(len(y))[:, None]
    last_real = jax.lax.cummax(jnp.where(is_real, t, 0))
    padding = len(y) - 1 - last_real[-1:]
    y = jnp.take_along_axis(y, last_real[..., None], axis=0)
    return y, jnp.take_along_axis(p, (t[:-1] + padding)[..., None], axis=0, mode="clip")


def _guide_vectors(params: Params, labels: Array, keys: Array, steps: int) -> Array:
    labels = jnp.tile(labels, (steps, 1, 1))
    if "guide" not in params:
        return labels[..., :0]
    eps = noise.normal(keys, 1, len(params["guide_projection"]["kernel"]))[0]
    return network.guide(params, labels, eps.astype(labels.dtype))


def _in_type(wiring: Wiring, dtype: DTypeLike) -> Wiring:
    """The layers compute in `dtype`. Poses keep their type: bfloat16 would lose small steps."""
    return wiring._replace(
        read=lambda x: wiring.read(x).astype(dtype),
        write=lambda body, output, x: wiring.write(body, output.astype(x[0].dtype), x),
    )


def _cast(tree: Any, dtype: DTypeLike) -> Any:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), tree)


def _check_count(name: str, value: Any, lowest: int) -> None:
    if not (isinstance(value, numbers.Integral) and int(value) >= lowest):
        raise InputError(
            f"{name} must be a whole number from {lowest}, and static under jit, not {value!r}"
        )
