"""The training loss: each window is either forecast, or has a gap cut into it and filled."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from vtln.models.any_body import network
from vtln.models.any_body.window import (
    AFTER,
    BEFORE,
    FUTURE,
    LONGEST_SPAN,
    Tracks,
    Window,
    centre_of,
    frame_of,
    lengths,
)
from vtln.nn.cells import Params
from vtln.nn.noise import Keys

# The frames of a training window that follow its past.
FOLLOWING = LONGEST_SPAN - 1 + AFTER

_TIMES = np.arange(1, LONGEST_SPAN, dtype=np.float32)


def window_loss(
    params: Params,
    tracks: Tracks,
    is_real: Bool[Array, "batch following"],
    keys: Keys,
    gap_share: float,
) -> Float[Array, " batch"]:
    """`tracks` hold `BEFORE` frames, which may start with NaN, and the `FOLLOWING` ones."""
    hiding, flipping = jax.vmap(jax.random.split, out_axes=1)(keys)
    window = jax.vmap(_hidden, (0, 0, 0, None))(tracks, is_real, hiding, gap_share)
    signs = jax.vmap(lambda key: jax.random.rademacher(key, (3,), jnp.float32))(flipping)
    frame = frame_of(window, signs.at[:, 1].set(1))
    encoded = network.encode(params, frame.sees(window), frame.weights)
    truth = frame.from_world(tracks[..., BEFORE : BEFORE + len(_TIMES)])
    is_present = frame.weights > 0

    def errors(guess: Tracks) -> Float[Array, "batch frames"]:
        """Each point's distance in the world, plus that from the body's centre."""
        error = guess - truth[..., : guess.shape[-1]]
        both = lengths(error) + lengths(error - centre_of(error, frame.weights))
        return both.mean(1, where=is_present[..., None])

    # Errors grow with the time from a known frame, and are divided by it so that all count alike.
    ahead = errors(network.future(params, encoded)) * is_real[:, :FUTURE] / _TIMES[None, :FUTURE]
    span = jnp.maximum(window.span, 2)[:, None]
    across = errors(network.between(params, encoded, jnp.minimum(_TIMES[None] / span, 1)))
    across = across * (_TIMES[None] < span) * 50 / ((span - 1) * (span + 3))
    return jnp.where(window.span > 0, across.sum(1), ahead.sum(1))


def _hidden(
    track: Float[Array, "points 3 frames"],
    is_real: Bool[Array, " following"],
    key: Array,
    gap_share: float,
) -> Window:
    """What one window lets the network know: often only a short past, and at times fewer points."""
    numbers = jax.random.uniform(key, (8 + len(track),), jnp.float32)
    task, length, is_cut, cut, is_thinned, thinning, context, frames = numbers[:8]
    has_gap = task < gap_share
    span = jnp.minimum(2 + (LONGEST_SPAN - 1) * length**1.4, is_real.sum()).astype(jnp.int32)
    past = jnp.where(is_cut < 0.35, jnp.where(has_gap, 1, 3) + 45 * cut**2, BEFORE)
    # The benchmark of in-betweens knows a single frame after the gap.
    later = has_gap * jnp.where(context < 0.4, 1, jnp.where(context < 0.5, 2 + 6 * frames, AFTER))
    is_kept = (numbers[8:] >= (is_thinned < 0.15) * 0.45 * thinning)[:, None, None]

    after = span - 1 + np.arange(AFTER)
    knows_before = np.arange(BEFORE)[::-1] < past
    knows_after = (np.arange(AFTER) < later) & is_real[after]
    return Window(
        jnp.where(is_kept & knows_before[None, None], track[..., :BEFORE], jnp.nan),
        jnp.where(is_kept & knows_after[None, None], track[..., BEFORE + after], jnp.nan),
        (span * has_gap).astype(jnp.float32),
    )
