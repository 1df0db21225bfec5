"""Arrays as other programs hand them over: of any kind, and sharded over any devices."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import Array, Float

from vtln.errors import InputError


def real_array(values: Any, name: str) -> Array | np.ndarray:
    """The values as floats of at least 32 bits. A JAX array stays on its devices."""
    if hasattr(values, "detach"):
        # A PyTorch tensor. NumPy cannot read one with a gradient, on a GPU, or in bfloat16.
        values = values.detach().cpu()
        values = values.float() if values.element_size() < 4 else values
    if not isinstance(values, Array):
        _refuse_masks(values, name)
        try:
            values = np.asarray(values)
            values = np.array(values.tolist()) if values.dtype == object else values
        except ValueError:
            raise InputError(f"{name} is ragged: cut all its clips to one length") from None
        if values.dtype == object and all(isinstance(x, numbers.Real) for x in values.flat):
            values = values.astype(float)
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if not any(jnp.issubdtype(values.dtype, kind) for kind in (jnp.floating, jnp.integer, bool)):
        raise InputError(f"{name} must hold real numbers, not values of the type {values.dtype}")
    # NumPy converts here. JAX would first cut 64-bit integers to 32 bits, which wraps them.
    return values.astype(np.float64 if values.dtype.itemsize > 4 else np.float32, copy=False)


def whole_numbers(values: Any, name: str, lowest: int, highest: int) -> Array | np.ndarray:
    """The values as integers. Traced ones cannot be checked against the range."""
    is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))
    _refuse_masks(values, name)
    values = jnp.asarray(values) if is_traced else np.asarray(values)
    if not jnp.issubdtype(values.dtype, jnp.integer):
        wrong = f"of the type {values.dtype}"
    elif not is_traced and (outside := values[(values < lowest) | (values > highest)]).size:
        wrong = str(outside[0])
    else:
        return values.astype(np.int32)
    raise InputError(f"{name} must be a whole number from {lowest} to {highest}, not {wrong}")


def _refuse_masks(values: Any, name: str) -> None:
    """Converting a NumPy masked array, or a list of them, would silently drop the mask."""
    leaves = jax.tree.leaves(values)
    if any(isinstance(leaf, np.ma.MaskedArray) and np.ma.is_masked(leaf) for leaf in leaves):
        raise InputError(
            f"{name} has masked values, and a NumPy mask is not read: cut them out or fill them."
            " For padded clips, npss takes lengths= and VTLNRNN.loss takes mask="
        )


def namespace(*arrays: Any) -> Any:
    """`jax.numpy` if any of the arrays is JAX's. Otherwise NumPy, which has nothing to compile."""
    return jnp if any(isinstance(array, Array) for array in arrays) else np


def length(vectors: Float[Any, "*vectors size"]) -> Float[Any, "*vectors"]:
    """The L2 norm, with a gradient of zero at zero. NaN stays NaN."""
    if isinstance(vectors, np.ndarray):
        return np.sqrt(np.einsum("...i,...i", vectors, vectors))
    squared = (vectors * vectors).sum(axis=-1)
    return jnp.where(squared == 0, 0, jnp.sqrt(jnp.where(squared == 0, 1, squared)))


def on_each_shard(function: Callable, batches: Sequence[Any], shared: Sequence[Any] = ()) -> Any:
    """`function(*batches, *shared)`, with each device working on its own rows of the batches.

    The first axis of the batches and of the results is the batch. Left to itself, XLA gathers the
    batch for an FFT, and explicit sharding refuses most scans.
    """
    if jax.__version_info__ < (0, 7, 2):  # It lacks the functions below, so XLA gathers the batch.
        return function(*batches, *shared)
    shardings = [jax.typeof(batch).sharding for batch in jax.tree.leaves(batches)]
    meshes = [*(each.mesh for each in shardings), jax.sharding.get_abstract_mesh()]
    mesh = next((each for each in meshes if not each.empty), None)
    if mesh is None or mesh.are_all_axes_manual:
        return function(*batches, *shared)
    explicit = next((each.spec[0] for each in shardings if each.spec[0]), ())
    explicit = (explicit,) if isinstance(explicit, str) else explicit
    # An array's type does not tell how it lies along Auto axes, so any that divide the batch serve.
    axes = list(explicit)
    for axis in mesh.auto_axes:
        if len(batches[0]) % math.prod(mesh.shape[name] for name in (*axes, axis)) == 0:
            axes.append(axis)

    def sharded(batches: Any, shared: Any) -> Any:
        if mesh.explicit_axes:
            batches = jax.reshard(batches, NamedSharding(mesh, PartitionSpec(explicit)))
            shared = jax.reshard(shared, NamedSharding(mesh, PartitionSpec()))
        if not axes:
            return function(*batches, *shared)
        return jax.shard_map(
            lambda batches, shared: function(*batches, *shared),
            mesh=mesh,
            axis_names={*mesh.explicit_axes, *mesh.auto_axes},
            in_specs=(PartitionSpec(axes), PartitionSpec()),
            out_specs=PartitionSpec(axes),
            check_vma=False,
        )(batches, shared)

    return jax.jit(sharded)(batches, shared)
