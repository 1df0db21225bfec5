"""A model's training, as stages of steps that each make one or more updates."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from vtln.data.windows import Batch
from vtln.nn.cells import Params

# Named losses of each window. The one named "loss" is minimised, and all are recorded.
Losses = dict[str, Float[Array, " batch"]]
# From the parameters, a batch, and the stage's progress from 0 to 1.
Loss = Callable[[Params, Batch, Float[Array, ""]], Losses]


class Update(NamedTuple):
    """A loss with its own optimiser. It changes the entries of the parameters that it `trains`.

    By default it trains all of them. A step makes the update `repeats` times, each on a new batch.
    """

    loss: Loss
    optimizer: optax.GradientTransformation
    trains: Sequence[str] | None = None
    repeats: int = 1

    def trained(self, params: Params) -> Params:
        return {name: params[name] for name in self.trains or params}


class Stage(NamedTuple):
    """A step makes the updates in order. The history's `loss` is that of the last.

    A stage that does not yet train the forecast, and only prepares for it, is not validated.
    """

    name: str
    steps: int
    updates: Sequence[Update]
    trains_forecast: bool = True

    def optimizer_states(self, params: Params) -> list[optax.OptState]:
        return [update.optimizer.init(update.trained(params)) for update in self.updates]


def divided(steps: int, share: float) -> tuple[int, int]:
    """That share of the steps and the rest. Where there are two steps, each part gets one."""
    part = min(max(round(share * steps), int(share > 0)), steps - 1)
    return part, steps - part


def stepwise(progress: Float[Array, ""], levels: dict[float, float]) -> Float[Array, ""]:
    """A step function of progress: 0 at first, and `levels[share]` from each share on."""
    reached = (progress >= jnp.array(list(levels))).sum()
    return jnp.array([0.0, *levels.values()], jnp.float32)[reached]
