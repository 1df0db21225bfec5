"""Attention over a body's points, each of which is one token for its whole window.

One trunk has two heads. One gives the steps of the next second. The other gives the curve across a
gap, as a function of time, so it serves any frame rate.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.models.any_body.echo import Echo, echo_of
from vtln.models.any_body.inputs import inputs_of
from vtln.models.any_body.window import FUTURE, Tracks, Weights, Window, known
from vtln.nn.cells import Params

Tokens = Float[Any, "batch points width"]

HEADS = 4
# The sine waves that are added across a gap.
WAVES = 12

_TIMES = np.arange(1, FUTURE + 1, dtype=np.float32)
_WAVES = np.arange(1, WAVES + 1, dtype=np.float32)[:, None]


class Encoded(NamedTuple):
    window: Window
    echo: Echo
    tokens: Tokens


def encode(params: Params, window: Window, weights: Weights) -> Encoded:
    """The window is in the body's own `Frame`."""
    xp, echo = window.before.__array_namespace__(), echo_of(window.before, weights)
    inputs = inputs_of(window, weights, echo)
    tokens = _dense(params["points"], inputs.points) + _dense(params["body"], inputs.body)
    hidden = xp.maximum(_dense(params["pairs"], inputs.pairs), 0)
    biases = 2 * _dense(params["biases"], hidden).transpose(0, 3, 1, 2)
    # A point is attended to by its weight, so the number of points does not matter.
    biases = biases + xp.log(weights + 1e-20)[:, None, None]
    for layer in range(biases.shape[1] // HEADS):
        bias = biases[:, layer * HEADS : (layer + 1) * HEADS]
        tokens = _block(params[f"block{layer}"], tokens, bias)
    return Encoded(window, echo, tokens)


def future(params: Params, encoded: Encoded) -> Tracks:
    """The last velocity as it dies down, plus a share of the echo, plus the network's own steps."""
    (before, _, _), echo, tokens = encoded
    last, fading = before[..., -1:], np.exp(-_TIMES / 6)
    velocity = known(last - before[..., -2:-1])
    echoed = echo.steps - (velocity + echo.velocity_error) * fading
    share = _sigmoid(_dense(params["echo"], tokens) - 1)[:, :, None]
    own = _dense(params["future"], tokens).reshape(echoed.shape) * np.minimum(_TIMES / 4, 1)
    steps = velocity * fading + share * echoed + 0.02 * own
    return known(last) + steps @ np.tri(FUTURE, dtype=np.float32).T


def between(params: Params, encoded: Encoded, shares: Float[Any, "batch frames"]) -> Tracks:
    """The points at these shares of the gap: a curve that meets both ends, plus sine waves."""
    (before, after, span), _, tokens = encoded
    xp = before.__array_namespace__()
    span, shares = xp.maximum(span, 1)[:, None, None, None], shares[:, None, None]
    start, way = known(before[..., -1:]), known(after[..., :1] - before[..., -1:])
    leaving = known((before[..., -1:] - before[..., -2:-1]) * span - way)
    arriving = known((after[..., 1:2] - after[..., :1]) * span - way)
    curve = start + shares * way + leaving * lean(shares, span) - arriving * lean(1 - shares, span)
    # A wave's usual size falls with its pitch, and faster once it is only a few frames long.
    waves = (
        xp.sin(np.pi * _WAVES * shares) * 0.12 / _WAVES / (1 + (14 * _WAVES / span) ** 2) ** 0.75
    )
    sizes = _dense(params["between"], tokens).reshape(len(tokens), -1, WAVES)
    return curve + (sizes @ waves[:, 0]).reshape(curve.shape)


def lean(shares: Any, span: Any) -> Any:
    """Hermite's curve with slope 1 at the start. It fades, or a long gap would overshoot."""
    return shares * (1 - shares) ** 2 * np.e ** (-shares * span / 12)


def _block(params: Params, tokens: Tokens, bias: Float[Any, "batch heads points points"]) -> Tokens:
    xp = tokens.__array_namespace__()
    projected = _dense(params["attention"], _normalised(tokens))
    heads = projected.reshape(*tokens.shape[:2], 3, HEADS, -1).transpose(2, 0, 3, 1, 4)
    queries, keys, values = xp.unstack(heads)
    attention = _softmax(queries @ keys.mT * queries.shape[-1] ** -0.5 + bias)
    attended = (attention @ values).swapaxes(1, 2).reshape(tokens.shape)
    tokens = tokens + _dense(params["mixing"], attended)
    gate, value = xp.split(_dense(params["hidden"], _normalised(tokens)), 2, axis=-1)
    return tokens + _dense(params["output"], gate * _sigmoid(gate) * value)


def _dense(params: Params, x: Float[Any, "*rows _inputs"]) -> Float[Any, "*rows _outputs"]:
    rows = x.reshape(-1, x.shape[-1]) @ params["kernel"] + params["bias"][None]
    return rows.reshape(*x.shape[:-1], -1)


def _normalised(tokens: Tokens) -> Tokens:
    return tokens * ((tokens**2).mean(-1, keepdims=True) + 1e-4) ** -0.5


def _sigmoid(x: Any) -> Any:
    return 0.5 + 0.5 * x.__array_namespace__().tanh(0.5 * x)


def _softmax(logits: Any) -> Any:
    # Capped rather than shifted by the largest, which would cost a pass and its gradient.
    xp = logits.__array_namespace__()
    powers = xp.exp(xp.clip(logits, -70, 70))
    return powers / powers.sum(-1, keepdims=True)
