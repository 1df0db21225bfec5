"""The VTLN-RNN of Gopalakrishnan et al. 2019, sections 3.2 to 3.4, in the paper's symbols.

The guide runs backward in time, from noise, and gives a vector p_t for each frame. The body runs
forward. It reads p_t and x_t, the pose with its derivatives, and predicts y_t, the next pose.

Arrays are [frames, batch, ...], so the paper's `W x` is `x @ W`. Equations 1-4 are `gru` in
`nn/cells.py`, equation 6 is in `loss.py`, and `parameters.py` declares the weights.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from vtln.data.windows import Poses
from vtln.nn.cells import Hidden, HiddenStates, Params, dense, gru, run_gru, scan_gru
from vtln.nn.noise import DropoutMasks
from vtln.nn.scan import project, scan

# A pose, or a sequence of poses, and then its derivatives in rising order.
Derivatives = list[Float[Array, "*rows features"]]
GuideVectors = Float[Array, "steps batch guide_width"]


class Wiring(NamedTuple):
    """How poses enter and leave the body.

    Attributes:
        order: the highest derivative.
        read: makes x_t from a pose's derivatives.
        write: makes y_t from the body's weights, its linear output, and those derivatives.
    """

    order: int
    read: Callable[[Derivatives], Array]
    write: Callable[[Params, Array, Derivatives], Array]


def paper_wiring(order: int, residual: bool) -> Wiring:
    """x_t is the derivatives side by side. y_t is the output, in VGRU-r1 added to the pose."""
    return Wiring(
        order,
        read=lambda x: jnp.concatenate(x, axis=-1),
        write=lambda body, output, x: x[0] + output if residual else output,
    )


class Context(NamedTuple):
    """What reaches the body at each step besides the pose: `V p_t + b`, and dropout's masks."""

    Vp: Array
    x_mask: Array | None = None
    h_mask: Array | None = None


def derivatives(poses: Poses, order: int) -> Derivatives:
    """Equation 5, as if the first pose had been held before the sequence began.

    (5)  D^n f(t) = sum_i (-1)^i C(n, i) f(t - i),  which is  D^n-1 f(t) - D^n-1 f(t - 1)
    """
    x = [poses]
    for _ in range(order):
        x.append(jnp.diff(x[-1], axis=0, prepend=x[-1][:1]))
    return x


def next_derivatives(previous: Derivatives, pose: Float[Array, "batch features"]) -> Derivatives:
    """Equation 5 for one new pose, from the derivatives of the frame before it."""
    x = [pose]
    for earlier in previous[:-1]:
        x.append(x[-1] - earlier)
    return x


def guide(
    params: Params,
    labels: Float[Array, "steps batch inputs"],
    eps: Float[Array, "batch guide_width"],
) -> GuideVectors:
    """An ordinary GRU that reads the action's one-hot label, from the last step to the first.

    It starts from the paper's z = mu + Sigma * eps, with eps drawn from N(0, I). `mu` and `s` are
    learned, and Sigma = sqrt(softplus(s)), so softplus(s) is the variance of z.
    """
    mu, s = jax.tree.leaves(params["start"])
    Sigma = jnp.sqrt(jax.nn.softplus(s))
    z = mu[None] + Sigma[None] * eps
    return run_gru(params["guide"], labels, z, reverse=True)


def open_loop(
    body: Params, wiring: Wiring, x: Derivatives, context: Context
) -> tuple[list[HiddenStates], Poses]:
    """Reads true poses. Gives each layer's h_t after each of them, and y_t."""
    h: list[HiddenStates] = []
    for layer in _layers(body):
        h.append(scan_gru(layer["recurrent"], _layer_input(layer, wiring, x, h, context)))
    return h, _output(body, wiring, x, h[-1], context)


def closed_loop(
    body: Params,
    wiring: Wiring,
    h: list[Hidden],
    x: Derivatives,
    context: Context,
    teacher: tuple[Poses, Bool[Array, " frames"]] | None = None,
) -> Poses:
    """Goes on from `h` and `x`. Each y_t is the next pose, and its derivatives are recomputed.

    `teacher` is for VGRU-ac: true poses, and the frames at which they are fed back in place of y_t.
    """

    def step(body: Params, carry: Any, frame: Any) -> tuple[Any, Array]:
        (previous, x), (context, teacher) = carry, frame
        h: list[Hidden] = []
        for layer, h_previous in zip(_layers(body), previous, strict=True):
            Wx_Vp = _layer_input(layer, wiring, x, h, context)
            h.append(gru(layer["recurrent"], h_previous, Wx_Vp))
        y = _output(body, wiring, x, h[-1], context)
        pose = y if teacher is None else jnp.where(teacher[1], teacher[0], y)
        return (h, next_derivatives(x, pose)), y

    return scan(step, body, (h, x), (context, teacher))[1]


def predict(
    params: Params,
    wiring: Wiring,
    poses: Float[Array, "frames batch features"],
    past_frames: int,
    p: GuideVectors,
    masks: DropoutMasks = (None, None),
    teacher: Any = None,
) -> tuple[Float[Array, "frames-1 batch features"], Float[Array, "future batch features"]]:
    """The open loop's predictions of `poses[1:]`, and the closed loop's of what follows the past.

    `poses` are the past, and in training the true future too. `p` and `masks` cover every step.
    """
    body, last = params["body"], past_frames - 1
    x, context = derivatives(poses, wiring.order), Context(guide_input(params, p), *masks)
    known = jax.tree.map(lambda steps: steps[: len(poses) - 1], (x, context))
    h, y_open = open_loop(body, wiring, *known)
    # The two loops share the past: the closed one starts as the open one reaches its last pose.
    h_start, x_start = [layer[last - 1] for layer in h], [order[last] for order in x]
    future = jax.tree.map(lambda steps: steps[last:], context)
    return y_open, closed_loop(body, wiring, h_start, x_start, future, teacher)


def guide_input(params: Params, p: GuideVectors) -> Float[Array, "steps batch gates"]:
    """`V p_t + b`. GRU-d has no guide: its p_t has no entries, and this is the bias alone."""
    b = params["body"]["layer0"]["input_projection"]["bias"]
    if "guide" not in params:
        return jnp.tile(b, (*p.shape[:2], 1))
    return project(p, params["guide_projection"]["kernel"]) + b[None, None]


def _layers(body: Params) -> list[Params]:
    return [body[name] for name in sorted(body) if name.startswith("layer")]


def _layer_input(
    layer: Params, wiring: Wiring, x: Derivatives, below: list[Array], context: Context
) -> Array:
    """`W x_t + V p_t + b`. A higher layer, as in GRU-d, reads only the layer below it."""
    if below:
        return dense(layer["input_projection"], below[-1])
    x_t = _dropped(wiring.read(x), context.x_mask)
    return project(x_t, layer["input_projection"]["kernel"]) + context.Vp


def _output(body: Params, wiring: Wiring, x: Derivatives, h: Array, context: Context) -> Array:
    return wiring.write(body, dense(body["output"], _dropped(h, context.h_mask)), x)


def _dropped(values: Array, mask: Array | None) -> Array:
    return values if mask is None else values * mask
