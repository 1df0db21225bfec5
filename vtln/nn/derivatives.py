"""Backward differences of a sequence (equation 5 of Gopalakrishnan et al., with signs (-1)^i)."""

import jax.numpy as jnp
from jaxtyping import Array, Float


def with_derivatives(
    poses: Float[Array, "frames batch features"], order: int
) -> list[Float[Array, "frames batch features"]]:
    """The poses and their differences of order 1 to `order`, as if the first pose had been held."""
    orders = [poses]
    for _ in range(order):
        orders.append(jnp.diff(orders[-1], axis=0, prepend=orders[-1][:1]))
    return orders


def advance(
    previous: list[Float[Array, "batch features"]], pose: Float[Array, "batch features"]
) -> list[Float[Array, "batch features"]]:
    """The next frame of `with_derivatives`, from its last frame and a new pose."""
    orders = [pose]
    for earlier in previous[:-1]:
        orders.append(orders[-1] - earlier)
    return orders
