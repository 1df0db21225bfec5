"""Random draws with one key for each sequence, so that they do not depend on the device count."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Key

Keys = Key[Array, " batch"]


def split(keys: Keys, count: int) -> Key[Array, "count batch"]:
    return jax.vmap(lambda key: jax.random.split(key, count), out_axes=1)(keys)


def normal(keys: Keys, frames: int, width: int) -> Float[Array, "frames batch width"]:
    return jax.vmap(lambda key: jax.random.normal(key, (frames, width)), out_axes=1)(keys)


def dropout_mask(
    keys: Keys, frames: int, width: int, rate: float
) -> Float[Array, "frames batch width"]:
    """Zero with probability `rate`, and otherwise the factor that keeps the mean at 1."""
    # Threefry on every element would cost more than a small GRU. It salts a cheap integer hash.
    salts = jax.vmap(lambda key: jax.random.bits(key, (frames, 1)), out_axes=1)(keys)
    bits = salts + jnp.arange(width, dtype=jnp.uint32) * jnp.uint32(0x9E3779B9)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = (bits ^ (bits >> shift)) * jnp.uint32(factor)
    return (bits >= jnp.uint32(int(rate * 2**32))) / (1 - rate)
