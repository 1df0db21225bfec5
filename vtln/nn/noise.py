"""Random draws with one key for each sequence, so that they do not depend on the device count."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Key, PRNGKeyArray

Keys = Key[Array, " batch"]
# For a layer's input and for its output. None drops nothing.
DropoutMasks = tuple[Array | None, Array | None]


def row_keys(key: PRNGKeyArray, count: int) -> Keys:
    """A key for each row of a batch. A row's key does not depend on how many there are."""
    return jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(count))


def split(keys: Keys, count: int) -> Key[Array, "count batch"]:
    return jax.vmap(lambda key: jax.random.split(key, count), out_axes=1)(keys)


def normal(keys: Keys, frames: int, width: int) -> Float[Array, "frames batch width"]:
    # The type is named, since float64 would be other numbers when JAX's x64 mode is on.
    return jax.vmap(lambda key: jax.random.normal(key, (frames, width), jnp.float32), 0, 1)(keys)


def dropout_mask(
    keys: Keys, frames: int, width: int, rate: float
) -> Float[Array, "frames batch width"]:
    """Zero with probability `rate`, and otherwise the factor that keeps the mean at 1."""
    # Threefry on every element would cost more than a small GRU. So it only salts a cheap hash.
    salts = jax.vmap(lambda key: jax.random.bits(key, (frames, 1), jnp.uint32), out_axes=1)(keys)
    bits = salts + (jnp.arange(width, dtype=jnp.uint32) * jnp.uint32(0x9E3779B9))[None, None]
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = (bits ^ (bits >> shift)) * jnp.uint32(factor)
    return (bits >= jnp.uint32(int(rate * 2**32))).astype(jnp.float32) / (1 - rate)


def dropout_masks(keys: Keys, frames: int, widths: tuple[int, int], rate: float) -> DropoutMasks:
    if not rate:
        return None, None
    x_keys, h_keys = split(keys, 2)
    x_mask = dropout_mask(x_keys, frames, widths[0], rate)
    return x_mask, dropout_mask(h_keys, frames, widths[1], rate)
