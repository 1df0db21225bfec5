"""`lax.scan` and `@`, with the same values and derivatives, but a faster backward pass.

Differentiating `lax.scan` adds a thin outer product to every weight matrix's gradient at every
step, and memory traffic bounds that. `scan` records what goes into each `x @ matrix`, and takes the
derivative with respect to the matrix for all steps at once, outside the loop. Cells need not know.

The rules are written for forward mode, and JAX transposes them for reverse mode. So every mode and
order of differentiation works.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

_Step = Callable[[Any, Any, Any], tuple[Any, Any]]

_plain = ContextVar("plain", default=False)


@contextmanager
def plain_autodiff() -> Iterator[None]:
    """Trace `scan` and `project` as plain `lax.scan` and `@`: the reference for the tuned path."""
    token = _plain.set(True)
    try:
        yield
    finally:
        _plain.reset(token)


def scan(step: _Step, weights: Any, carry: Any, xs: Any, reverse: bool = False) -> tuple[Any, Any]:
    """Loop `step(weights, carry, x) -> (carry, y)` over the leading axis of `xs`.

    The step uses each matrix in `weights` exactly once, as `x @ matrix`, and closes over nothing
    that needs a gradient.
    """
    return (_plain_scan if _plain.get() else _tuned_scan)(step, reverse, weights, carry, xs)


def project(x: Any, matrix: Any) -> Array:
    """`x @ matrix`, over any leading axes of `x`."""
    if _plain.get() or isinstance(matrix, _Recorder):
        return x @ matrix
    rows = _product(_rows(x), matrix, _transposed(matrix), None)
    return rows.reshape(*x.shape[:-1], -1)


def _plain_scan(step: _Step, reverse: bool, weights: Any, carry: Any, xs: Any) -> tuple[Any, Any]:
    return jax.lax.scan(partial(step, weights), carry, xs, reverse=reverse)


def _rows(x: Array) -> Array:
    return x.reshape(-1, x.shape[-1])


def _transposed(matrix: Array) -> Array:
    # XLA would fold the transpose into the product, whose transposed CPU kernels are far slower.
    return jax.lax.optimization_barrier(matrix.T)


def _matrix_tangent(x: Array, matrix_dot: Array) -> Array:
    """`x @ matrix_dot`, written so that reverse mode transposes only the narrower factor."""
    if matrix_dot.shape[0] <= matrix_dot.shape[1]:
        product = jnp.einsum("mr,mn->rn", _transposed(_rows(x)), matrix_dot)
    else:
        product = _transposed(jnp.einsum("nm,rm->nr", _transposed(matrix_dot), _rows(x)))
    return product.reshape(*x.shape[:-1], -1)


@jax.custom_jvp
def _product(x: Array, matrix: Array, transpose: Array, probe: Array | None) -> Array:
    """`x @ matrix`. `probe` is all zeros, and only its tangent is added."""
    return x @ matrix


@partial(_product.defjvp, symbolic_zeros=True)
def _product_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (x, _, transpose, _), (x_dot, matrix_dot, _, probe_dot) = primals, tangents
    y, terms = _product(*primals), []
    if _is_nonzero(x_dot):  # Reverse mode turns this into `cotangent @ transpose`.
        terms.append(jnp.einsum("...m,nm->...n", x_dot, transpose))
    if _is_nonzero(matrix_dot):
        terms.append(_matrix_tangent(x, matrix_dot))
    if _is_nonzero(probe_dot):
        terms.append(probe_dot)
    return y, sum(terms[1:], terms[0]) if terms else jnp.zeros_like(y)


def _is_nonzero(tangent: Any) -> bool:
    return tangent is not None and not isinstance(tangent, SymbolicZero)


def _is_costly(primitive: Any, *inputs: Any, **parameters: Any) -> bool:
    """Whether a step stores a value for the backward pass. The rest is quicker to compute again."""
    return primitive.name in ("dot_general", "logistic", "tanh", "rsqrt")


@dataclass
class _Recorder:
    """Stands in for a weight matrix during one step, and remembers what it multiplied."""

    matrix: Array
    transpose: Array
    probe: Array | None
    seen: Array | None = None

    def __rmatmul__(self, x: Array) -> Array:
        if self.seen is not None:
            raise TypeError("a step of `scan` used one weight matrix twice: stack its inputs")
        self.seen = x
        return _product(x, self.matrix, self.transpose, self.probe)


_tuned_scan = jax.custom_jvp(_plain_scan, nondiff_argnums=(0, 1))


@_tuned_scan.defjvp
def _scan_jvp(step: _Step, reverse: bool, primals: Any, tangents: Any) -> tuple[Any, Any]:
    """A change of a matrix acts as `x @ change` added to each step's product, through a probe."""
    leaves, tree = jax.tree.flatten(primals[0])
    leaf_dots = jax.tree.leaves(tangents[0])
    matrices = {i: leaf for i, leaf in enumerate(leaves) if leaf.ndim == 2}
    others = {i: leaf for i, leaf in enumerate(leaves) if leaf.ndim != 2}
    transposes = jax.tree.map(_transposed, matrices)

    def recorded_step(others: dict, carry: Any, inputs: tuple[Any, dict]) -> tuple[Any, Any]:
        x, probes = inputs
        recorders = {i: _Recorder(w, transposes[i], probes.get(i)) for i, w in matrices.items()}
        weights = jax.tree.unflatten(tree, [x for _, x in sorted((recorders | others).items())])
        carry, y = step(weights, carry, x)
        return carry, (y, {i: recorder.seen for i, recorder in recorders.items()})

    def run(others: dict, carry: Any, xs: Any, probes: dict) -> tuple[Any, Any]:
        sparing = jax.checkpoint(recorded_step, prevent_cse=False, policy=_is_costly)
        carry, (ys, seen) = _plain_scan(sparing, reverse, others, carry, (xs, probes))
        return (carry, ys), seen

    _, shapes = jax.eval_shape(run, others, *primals[1:], {})
    probes = {
        i: jnp.zeros_like(shapes[i], shape=(*shapes[i].shape[:-1], w.shape[1]))
        for i, w in matrices.items()
    }
    outputs, linear, seen = jax.linearize(run, others, *primals[1:], probes, has_aux=True)
    probe_dots = {i: _matrix_tangent(seen[i], leaf_dots[i]) for i in matrices}
    return outputs, linear({i: leaf_dots[i] for i in others}, *tangents[1:], probe_dots)
