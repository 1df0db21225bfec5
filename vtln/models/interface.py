"""The one interface through which training, scoring and reports know a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.features import Features
from vtln.data.windows import Batch
from vtln.models.settings import check_settings, setting
from vtln.nn.cells import Params
from vtln.nn.noise import Keys

MAX_WIDTH = 8192

# Named losses of each window. The one named "loss" is minimised, and all are recorded.
Losses = dict[str, Float[Array, " batch"]]
Loss = Callable[[Params, Batch, Float[Array, ""]], Losses]


class Stage(NamedTuple):
    """A stretch of training. `loss` takes the parameters, a batch and the progress from 0 to 1."""

    name: str
    steps: int
    loss: Loss
    optimizer: optax.GradientTransformation


@dataclass(frozen=True)
class Model(ABC):
    """A frozen config with pure methods. These settings are common to all models."""

    seed_frames: int = setting(50, "Frames that a forecast starts from.", 2, 2000)
    horizon: int = setting(100, "Frames that training predicts.", 1, 5000)
    steps: int = setting(1000, "Training steps.", 1, 10**8)
    batch_size: int = setting(32, "Windows in a step.", 1, 65536)
    mirror: bool = setting(False, "Also train on the takes with left and right swapped.")
    tempo: float = setting(
        0.0, "Also train on the takes played up to this share faster and slower.", 0, 1
    )
    optimizer: str = setting("adamw", "The optimiser.", choices=("adamw", "rmsprop", "sgd"))
    learning_rate: float = setting(1e-3, "The highest learning rate.", 1e-12, 10)
    schedule: str = setting(
        "cosine",
        "cosine warms up and falls to zero; steps follows decay_at.",
        0,
        0,
        ("cosine", "steps"),
    )
    decay_at: tuple[float, ...] = setting((), "Shares of the run at which the rate drops.", 0, 1)
    decay: float = setting(1.0, "What each drop multiplies the rate by.", 0, 1)
    momentum: float = setting(0.0, "Momentum of rmsprop and sgd.", 0, 0.9999)
    weight_decay: float = setting(0.0, "Weight decay of adamw.", 0, 10)
    clip_norm: float = setting(1.0, "The gradient's largest norm.", 1e-6)

    def __post_init__(self) -> None:
        check_settings(self)

    @property
    def stochastic(self) -> bool:
        """Whether forecasts depend on their keys."""
        return False

    @abstractmethod
    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        """Fresh parameters."""

    @abstractmethod
    def forecast(
        self,
        params: Params,
        features: Features,
        seed: Float[Array, "seed_frames batch features"],
        labels: Int[Array, " batch"],
        keys: Keys,
        frames: int,
        temperature: Float[ArrayLike, ""],
    ) -> Float[Array, "frames batch features"]:
        """The frames after `seed`. `temperature` scales the model's noise, if it has any."""

    @abstractmethod
    def stages(self, features: Features) -> list[Stage]:
        """The stages of training, in order."""

    def for_cpu(self, steps: int, learning_rate: float, **sizes: Any) -> Self:
        """The same structure and loss, smaller, and with an optimiser that needs fewer steps."""
        fast: dict[str, Any] = {"optimizer": "adamw", "schedule": "cosine", "momentum": 0.0}
        fast |= {"decay": 1.0, "decay_at": (), "steps": steps, "learning_rate": learning_rate}
        return replace(self, **fast, **sizes)

    def single_stage(self, loss: Loss) -> list[Stage]:
        """One stage that minimises `loss` with the optimiser of the settings."""
        rate = self._rate()
        optimizer = {
            "adamw": optax.adamw(rate, b2=0.99, weight_decay=self.weight_decay),
            # TensorFlow 1's form. With optax's defaults the first steps are far larger.
            "rmsprop": optax.rmsprop(rate, 0.9, 1e-10, 1.0, momentum=self.momentum),
            "sgd": optax.sgd(rate, self.momentum or None),
        }[self.optimizer]
        clipped = optax.chain(optax.clip_by_global_norm(self.clip_norm), optimizer)
        return [Stage("training", self.steps, loss, clipped)]

    def _rate(self) -> optax.Schedule:
        if self.schedule == "cosine":
            warm_up = self.steps // 20
            peak = self.learning_rate
            return optax.warmup_cosine_decay_schedule(peak / 100, peak, warm_up, self.steps)
        drops = jnp.array([round(share * self.steps) for share in self.decay_at])
        return lambda step: self.learning_rate * self.decay ** (step >= drops).sum()


class Presets(NamedTuple):
    """A named model at its two budgets."""

    source: str
    summary: str
    cpu: Model
    paper: Model


def masked_mean(
    values: Float[Array, "frames batch"], weights: Float[ArrayLike, "frames batch"]
) -> Float[Array, " batch"]:
    return (values * weights).sum(0) / jnp.sum(weights, axis=0)


def stepwise(progress: Float[Array, ""], levels: dict[float, float]) -> Float[Array, ""]:
    """0 at first, then each level from its share of the run on."""
    reached = (progress >= jnp.array(list(levels))).sum()
    return jnp.array([0.0, *levels.values()])[reached]
