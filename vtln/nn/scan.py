"""A scan over time whose backward pass forms each weight gradient as one matrix product.

Differentiating `lax.scan` adds a thin outer product to every weight matrix's gradient at every
step, and memory traffic bounds that. `scan` records what goes into each `x @ weights` and the
cotangent of what comes out, and multiplies the two once, after the loop. Cells need not know.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Step = Callable[[Any, Any, Any], tuple[Any, Any]]

_plain = ContextVar("plain", default=False)


@contextmanager
def plain_autodiff() -> Iterator[None]:
    """Trace `scan` and `project` as plain `lax.scan` and `@`: the reference for the tuned path."""
    token = _plain.set(True)
    try:
        yield
    finally:
        _plain.reset(token)


def scan(step: Step, weights: Any, carry: Any, xs: Any) -> tuple[Any, Any]:
    """Loop `step(weights, carry, x) -> (carry, y)` over the leading axis of `xs`.

    The step uses each matrix in `weights` exactly once, as `x @ matrix`, and closes over nothing
    that needs a gradient.
    """
    return (_plain_scan if _plain.get() else _tuned_scan)(step, weights, carry, xs)


def project(x: Float[Array, "... m"], matrix: Float[Array, "m n"]) -> Float[Array, "... n"]:
    """`x @ matrix` for all frames at once, outside a scan."""
    return x @ matrix if _plain.get() else _tuned_product(x, matrix)


def _plain_scan(step: Step, weights: Any, carry: Any, xs: Any) -> tuple[Any, Any]:
    return jax.lax.scan(partial(step, weights), carry, xs)


def _transposed(matrix: Float[Array, "m n"]) -> Float[Array, "n m"]:
    # XLA would fold the transpose into the product, whose transposed CPU kernels are far slower.
    return jax.lax.optimization_barrier(matrix.T)


def _rows(x: Float[Array, "... n"]) -> Float[Array, "rows n"]:
    return x.reshape(-1, x.shape[-1])


def _matrix_gradient(
    x: Float[Array, "... m"], cotangent: Float[Array, "... n"]
) -> Float[Array, "m n"]:
    x, cotangent = _rows(x), _rows(cotangent)
    if x.shape[1] <= cotangent.shape[1]:  # Transpose the narrower of the two.
        return _transposed(x) @ cotangent
    return _transposed(_transposed(cotangent) @ x)


@jax.custom_vjp
def _tuned_product(x: Array, matrix: Array) -> Array:
    return (_rows(x) @ matrix).reshape(*x.shape[:-1], -1)


_tuned_product.defvjp(
    lambda x, matrix: (_tuned_product(x, matrix), (x, matrix)),
    lambda saved, g: (_tuned_product(g, _transposed(saved[1])), _matrix_gradient(saved[0], g)),
)


@jax.custom_vjp
def _probed_product(x: Array, matrix: Array, transpose: Array, probe: Array) -> Array:
    """`x @ matrix`, which hands its cotangent to `probe` in place of a gradient to `matrix`."""
    return x @ matrix


_probed_product.defvjp(
    lambda x, matrix, transpose, probe: (x @ matrix, transpose),
    lambda transpose, g: (g @ transpose, None, None, g),
)


@dataclass
class _Tap:
    """Stands in for a weight matrix during one step, and remembers what it multiplied."""

    multiply: Callable[[Array], Array]
    seen: Array | None = None

    def __rmatmul__(self, x: Array) -> Array:
        if self.seen is not None:
            raise TypeError("a step of `scan` used one weight matrix twice: stack its inputs")
        self.seen = x
        return self.multiply(x)


def _forward(step: Step, weights: Any, carry: Any, xs: Any) -> tuple[Any, Any]:
    leaves, tree = jax.tree.flatten(weights)
    matrices = {i: leaf for i, leaf in enumerate(leaves) if leaf.ndim == 2}
    others = {i: leaf for i, leaf in enumerate(leaves) if leaf.ndim != 2}
    transposes = jax.tree.map(_transposed, matrices)

    def tapped_step(others: dict, carry: Any, inputs: tuple[Any, dict | None]) -> tuple[Any, Any]:
        x, probes = inputs
        taps = {
            i: _Tap(
                partial(_probed_product, matrix=w, transpose=transposes[i], probe=probes[i])
                if probes
                else w.__rmatmul__
            )
            for i, w in matrices.items()
        }
        stand_ins = jax.tree.unflatten(tree, [leaf for _, leaf in sorted((taps | others).items())])
        carry, y = step(stand_ins, carry, x)
        return carry, (y, {i: tap.seen for i, tap in taps.items()})

    def run(others: dict, carry: Any, xs: Any, probes: dict | None) -> tuple[Any, Any]:
        carry, (ys, seen) = _plain_scan(tapped_step, others, carry, (xs, probes))
        return (carry, ys), seen

    _, shapes = jax.eval_shape(run, others, carry, xs, None)
    probes = {
        i: jnp.zeros((*shapes[i].shape[:-1], w.shape[1]), w.dtype) for i, w in matrices.items()
    }
    outputs, pullback, seen = jax.vjp(run, others, carry, xs, probes, has_aux=True)
    return outputs, (weights, pullback, seen)


def _backward(step: Step, saved: Any, cotangents: Any) -> tuple[Any, Any, Any]:
    weights, pullback, seen = saved
    others, carry, xs, probes = pullback(cotangents)
    gradients = others | jax.tree.map(_matrix_gradient, seen, probes)
    leaves = [leaf for _, leaf in sorted(gradients.items())]
    return jax.tree.unflatten(jax.tree.structure(weights), leaves), carry, xs


_tuned_scan = jax.custom_vjp(_plain_scan, nondiff_argnums=(0,))
_tuned_scan.defvjp(_forward, _backward)
