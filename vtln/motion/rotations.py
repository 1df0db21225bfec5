"""Rotation vectors, matrices and Euler angles.

Each function takes NumPy or JAX arrays, and returns the same kind at the same precision.
"""

from typing import Any

import numpy as np
from jaxtyping import Float

# Below this squared angle the series are exact to float64.
_SMALL = 1e-8


def multiply(a: Float[Any, "... m k"], b: Float[Any, "... k n"]) -> Float[Any, "... m n"]:
    """`a @ b` at full precision: accelerators round the operands of a matrix product."""
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a @ b
    return (a[..., :, :, None] * b[..., None, :, :]).sum(-2)


def to_matrix(vector: Float[Any, "... 3"]) -> Float[Any, "... 3 3"]:
    """Rodrigues' formula, with finite gradients at zero rotation."""
    xp = vector.__array_namespace__()
    x, y, z = vector[..., 0], vector[..., 1], vector[..., 2]
    squared = x * x + y * y + z * z
    small = squared < _SMALL
    angle = xp.sqrt(xp.where(small, 1.0, squared))
    a = xp.where(small, 1 - squared / 6, xp.sin(angle) / angle)
    # (1 - cos) / angle^2, in a form that does not cancel at small angles.
    b = xp.where(small, 0.5 - squared / 24, 2 * (xp.sin(angle / 2) / angle) ** 2)
    c = 1 - b * squared
    entries = [
        *(c + b * x * x, b * x * y - a * z, b * x * z + a * y),
        *(b * x * y + a * z, c + b * y * y, b * y * z - a * x),
        *(b * x * z - a * y, b * y * z + a * x, c + b * z * z),
    ]
    return xp.stack(entries, axis=-1).reshape(*vector.shape, 3)


def to_benchmark_euler(vector: Float[Any, "... 3"]) -> Float[Any, "... 3"]:
    """The Euler angles in which the Human3.6M and CMU benchmarks score a stored triple."""
    xp = vector.__array_namespace__()
    matrix = to_matrix(vector)
    angles = [
        xp.arctan2(matrix[..., 1, 2], matrix[..., 2, 2]),
        -xp.arcsin(xp.clip(matrix[..., 0, 2], -1, 1)),
        xp.arctan2(matrix[..., 0, 1], matrix[..., 0, 0]),
    ]
    return xp.stack(angles, axis=-1)
