"""The one interface through which training, scoring and reports know a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, FrameLabels, Poses, WindowTable
from vtln.models.losses import masked_mean, squared_error
from vtln.models.settings import check_settings, setting
from vtln.models.stages import Losses, Stage, Update
from vtln.nn.cells import Params
from vtln.nn.noise import Keys
from vtln.representations.features import Features

MAX_WIDTH = 8192
# For the papers that name Adam and no more: its usual second moment, and no clipping in effect.
PLAIN_ADAM: dict[str, Any] = {"schedule": "steps", "adam_beta2": 0.999, "clip_norm": 1e6}


class Insight(NamedTuple):
    """What a model can tell of test clips when it may see their future, each under its name.

    Attributes:
        oracles: forecasts that used the true future.
        measures: scores of the model's own parts, for each clip.
        frame_labels: a label for each frame of the past and the future.
    """

    oracles: Mapping[str, Poses] = {}
    measures: Mapping[str, Float[Array, " batch"]] = {}
    frame_labels: Mapping[str, FrameLabels] = {}


# Poses for the report: by the title of their row, and then by caption.
Portraits = dict[str, dict[str, Float[ArrayLike, " features"]]]


@dataclass(frozen=True)
class Model(ABC):
    """A frozen config with pure methods, of which only `init` and `forecast` must be written.

    These settings are common to all models.
    """

    seed_frames: int = setting(50, "Frames of the past that a forecast starts from.", 2, 2000)
    horizon: int = setting(100, "Frames that training predicts.", 1, 5000)
    steps: int = setting(1000, "Training steps.", 1, 10**8)
    batch_size: int = setting(32, "Windows in a step.", 1, 65536)
    mirror: bool = setting(False, "Also train on the takes with left and right swapped.")
    tempo: float = setting(
        0.0, "Also train on faster and slower takes, by up to this share of their speed.", 0, 1
    )
    optimizer: str = setting(
        "adamw", "The optimiser.", choices=("adamw", "muon", "rmsprop", "centred_rmsprop", "sgd")
    )
    learning_rate: float = setting(1e-3, "The highest learning rate.", 1e-12, 10)
    schedule: str = setting(
        "cosine",
        "The learning rate warms up and falls along a cosine, or drops in steps at decay_at.",
        choices=("cosine", "steps"),
    )
    decay_at: tuple[float, ...] = setting((), "Shares of the run at which the rate drops.", 0, 1)
    decay: float = setting(1.0, "What each drop multiplies the rate by.", 0, 1)
    momentum: float = setting(0.0, "Momentum of rmsprop and sgd.", 0, 0.9999)
    weight_decay: float = setting(0.0, "Weight decay of adamw and muon.", 0, 10)
    adam_beta2: float = setting(0.99, "The decay of adamw's second moment.", 0, 0.999999)
    clip_norm: float = setting(1.0, "Larger gradients are scaled down to this norm.", 1e-6)

    def __post_init__(self) -> None:
        check_settings(self)

    @property
    def stochastic(self) -> bool:
        """Whether forecasts depend on their keys."""
        return False

    @property
    def one_future(self) -> bool:
        """Whether it has no noise, or learns to ignore it. It is then scored once by default."""
        return not self.stochastic

    @property
    def future_frames(self) -> int:
        """The frames of a training window that follow its past."""
        return self.horizon

    @property
    def takes_any_body(self) -> bool:
        """Whether its weights serve any human skeleton. It then forecasts in NumPy, not `jit`."""
        return False

    def training_frames(self, features: Features, columns: np.ndarray) -> np.ndarray:
        """A take as the rows that the windows of `loss` are cut from."""
        return features.encode(columns)

    @abstractmethod
    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        """Fresh parameters."""

    def fit(self, params: Params, features: Features, windows: WindowTable, seed: int) -> Params:
        """Fresh parameters, with those filled in that come from the data and not from steps."""
        return params

    @abstractmethod
    def forecast(
        self,
        params: Params,
        features: Features,
        past: Poses,
        labels: Int[Array, " batch"],
        keys: Keys,
        frames: int,
        temperature: Float[ArrayLike, ""],
    ) -> Poses:
        """The frames after `past`. `temperature` scales the model's noise, if it has any."""

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        """By default, the squared error of the forecast."""
        past, truth = jnp.split(batch.frames, [self.seed_frames])
        future = self.forecast(params, features, past, batch.labels, batch.keys, len(truth), 1.0)
        return {"loss": masked_mean(squared_error(future, truth), batch.mask[len(past) :])}

    def stages(self, features: Features) -> list[Stage]:
        """The stages of training, in order. By default, one that minimises `loss`."""
        update = Update(partial(self.loss, features), self.make_optimizer(self.steps))
        return [Stage("training", self.steps, [update])]

    def symbols(self, features: Features) -> tuple[str, ...]:
        """The names of the labels of single frames, for a model that has such labels."""
        return ()

    def steered(self, params: Params, features: Features, past: Poses, plan: FrameLabels) -> Poses:
        """The future that follows `plan`, for a model with frame labels. -1 lets it choose."""
        raise NotImplementedError

    def insight(self, params: Params, features: Features, clips: Batch, frames: int) -> Insight:
        """`clips` hold the past, the `frames` that are scored, and `future_frames` more."""
        return Insight()

    def portraits(self, params: Params, features: Features, poses: Array) -> Portraits:
        """Poses that show what the model has learned. `poses` are true ones to start from."""
        return {}

    def for_cpu(self, steps: int, learning_rate: float, **sizes: Any) -> Self:
        """The same structure and loss, smaller, and with an optimiser that needs fewer steps."""
        fast: dict[str, Any] = {"optimizer": "adamw", "schedule": "cosine", "momentum": 0.0}
        fast |= {
            "adam_beta2": 0.99,
            "decay": 1.0,
            "decay_at": (),
            "steps": steps,
            "learning_rate": learning_rate,
        }
        return replace(self, **fast, **sizes)

    def make_optimizer(self, steps: int, pace: float = 1.0) -> optax.GradientTransformation:
        """The optimiser of the settings for a stage of `steps`, at `pace` times their rate."""
        rate = self._rate(max(steps, 1), pace * self.learning_rate)
        # TensorFlow 1's form. With optax's defaults the first steps are far larger.
        rmsprop = partial(optax.rmsprop, rate, 0.9, 1e-10, 1.0, momentum=self.momentum)
        optimizer = {
            "adamw": optax.adamw(rate, b2=self.adam_beta2, weight_decay=self.weight_decay),
            # Matrices take orthogonal steps of AdamW's usual size. The rest is left to Adam.
            "muon": optax.contrib.muon(
                rate, weight_decay=self.weight_decay, adam_b2=self.adam_beta2, consistent_rms=0.2
            ),
            "rmsprop": rmsprop(),
            "centred_rmsprop": rmsprop(centered=True),
            "sgd": optax.sgd(rate, self.momentum or None),
        }[self.optimizer]
        return optax.chain(optax.clip_by_global_norm(self.clip_norm), optimizer)

    def _rate(self, steps: int, peak: float) -> optax.Schedule:
        if self.schedule == "cosine":
            return optax.warmup_cosine_decay_schedule(peak / 100, peak, steps // 20, steps)
        drops = jnp.array([round(share * steps) for share in self.decay_at])
        return lambda step: peak * jnp.float32(self.decay) ** (step >= drops).sum()


class Presets(NamedTuple):
    """A named model at its two budgets.

    Attributes:
        source: its paper, or "ours".
        by_protocol: the `cpu` settings that differ on a protocol, by that protocol's name.
        plants_feet: whether its runs on a user's captures keep their feet from sliding. Published
            models forecast as they were published.
    """

    source: str
    summary: str
    cpu: Model
    paper: Model
    by_protocol: Mapping[str, Mapping[str, Any]] = {}
    plants_feet: bool = False
