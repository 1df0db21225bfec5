"""The network behind the interface that training and scoring know."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, Poses, WindowTable
from vtln.models.any_body.columns import future_columns, training_points
from vtln.models.any_body.loss import FOLLOWING, window_loss
from vtln.models.any_body.parameters import fresh_parameters
from vtln.models.any_body.shipped import shipped
from vtln.models.any_body.window import BEFORE
from vtln.models.interface import MAX_WIDTH, Model, Presets
from vtln.models.settings import setting
from vtln.models.stages import Losses
from vtln.nn.cells import Params
from vtln.nn.noise import Keys
from vtln.representations.features import Features

# The least past of a training window. A take's first frames come after unknown ones.
_FEWEST_FRAMES = 4


@dataclass(frozen=True)
class AnyBody(Model):
    width: int = setting(128, "Units for each point.", 1, MAX_WIDTH)
    layers: int = setting(4, "Blocks of attention over the points.", 1, 64)
    gap_share: float = setting(0.3, "The share of windows that train in-betweens.", 0, 1)

    @property
    def takes_any_body(self) -> bool:
        return True

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        return fresh_parameters(key, self.width, self.layers)

    def training_frames(self, features: Features, columns: np.ndarray) -> np.ndarray:
        points = training_points(features.representation, columns)
        padding = (max(self.seed_frames - _FEWEST_FRAMES, 0), 0), (0, 0)
        return np.pad(points.reshape(len(points), -1), padding, constant_values=np.nan)

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        # A window of any other length is cut or padded to the network's own.
        tracks = batch.frames.reshape(*batch.frames.shape[:2], -1, 3).transpose(1, 2, 3, 0)
        rows = self.seed_frames + np.arange(-BEFORE, FOLLOWING)
        held = np.clip(rows, 0, len(batch.frames) - 1)
        tracks = jnp.where(rows[None, None, None] < 0, jnp.nan, tracks[..., held])
        is_real = (batch.mask.T[:, held] & (rows == held)[None])[:, BEFORE:]
        return {"loss": window_loss(params, tracks, is_real, batch.keys, self.gap_share)}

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
        pasts = features.decode(np.asarray(past, float).swapaxes(0, 1))
        futures = future_columns(jax.device_get(params), features.representation, pasts, frames)
        return jnp.asarray(features.encode(futures).swapaxes(0, 1), jnp.float32)


@dataclass(frozen=True)
class Pretrained(AnyBody):
    """A run stores its sizes and all of its weights, so other shipped weights cannot change it."""

    width: int = setting(128, None, 1, MAX_WIDTH)
    layers: int = setting(4, None, 1, 64)

    def fit(self, params: Params, features: Features, windows: WindowTable, seed: int) -> Params:
        return shipped().params


PRETRAINING = AnyBody(
    seed_frames=BEFORE,
    horizon=FOLLOWING,
    batch_size=64,
    steps=25_000,
    optimizer="muon",
    learning_rate=3e-3,
    weight_decay=0.1,
)
_FINE_TUNING = Pretrained(
    seed_frames=BEFORE,
    horizon=FOLLOWING,
    tempo=0.15,
    steps=400,
    optimizer="muon",
    learning_rate=1e-3,
)
PRESETS = {
    "pretrained": Presets(
        "ours",
        "Fine-tunes the shipped model, which forecasts any human body and fills its gaps",
        cpu=_FINE_TUNING,
        paper=replace(_FINE_TUNING, batch_size=64, steps=5000),
    ),
    "any-body": Presets(
        "ours",
        "The same network from fresh weights, as experiments.pretrain trains it",
        cpu=PRETRAINING,
        paper=replace(PRETRAINING, batch_size=256, steps=100_000),
    ),
}
