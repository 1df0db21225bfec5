"""The multi-objective loss of Gopalakrishnan et al. 2019, section 3.4."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from vtln.data.windows import Poses
from vtln.models.losses import squared_error
from vtln.models.stages import Losses

# Lambda is 0 at first, and then each value from that share of the run on, as in the authors' code.
LAMBDA_SCHEDULE = {0.05: 0.2, 0.1: 0.4, 0.2: 0.6, 0.4: 0.8, 0.7: 1.0}


def multi_objective_loss(
    y_open: Float[Array, "T batch features"],
    y_closed: Float[Array, "T_closed batch features"],
    y: Poses,
    lambda_: Float[ArrayLike, ""],
    weights: tuple[ArrayLike | None, ArrayLike | None] = (None, None),
    error: Callable[[Array, Array], Array] = squared_error,
) -> Losses:
    """Equation 6 for each sequence, and its two terms.

    (6)  L = 1/T sum_t error(y_open_t, y_t)  +  lambda/T' sum_t error(y_closed_t, y_t)

    The paper's error is the squared one. Here that is the mean over the features, not their sum:
    error(a, b) = mean_j (a_j - b_j)^2.

    `y` is the whole true sequence. The open loop predicts it from its second frame on, and the
    closed loop predicts its end. `weights` turn each loop's mean over frames into a weighted one.
    """
    open_loop = jnp.average(error(y_open, y[1 : len(y_open) + 1]), 0, weights[0])
    closed_loop = jnp.average(error(y_closed, y[-len(y_closed) :]), 0, weights[1])
    return {
        "loss": open_loop + lambda_ * closed_loop,
        "open_loop": open_loop,
        "closed_loop": closed_loop,
    }
