"""The symbolic-label model behind the model interface, and its presets."""

import math
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, FrameLabels, Poses, WindowTable
from vtln.models.intention import clusters, generator, labelling
from vtln.models.intention.config import IntentionConfig
from vtln.models.interface import PLAIN_ADAM, Insight, Portraits, Presets
from vtln.models.losses import masked_mean, norm_error
from vtln.models.stages import Losses, Stage, Update, divided
from vtln.nn import layers
from vtln.nn.cells import Params
from vtln.nn.noise import Keys
from vtln.nn.rounds import in_rounds, round_windows
from vtln.representations.features import Features

_NETWORKS = ("predictor", "forecaster", "generator")
# Training frames that the clusters and the typical poses are found from.
_SAMPLED = 20_000
# The future over which the paper takes the forecast labels' accuracy.
_ACCURACY_FRAMES = 25


@dataclass(frozen=True)
class Intention(IntentionConfig):
    @property
    def future_frames(self) -> int:
        return self.horizon + clusters.LOOKAHEAD

    def symbols(self, features: Features) -> tuple[str, ...]:
        return features.frame_labels or tuple(map(str, range(self.clusters)))

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        count = len(self.symbols(features))
        modules = {
            **labelling.declare(self, features, count),
            "generator": generator.declare(self, features, count),
        }
        found = {} if features.frame_labels else {"clusters": clusters.blank(count, features)}
        typical = jnp.zeros((count, features.size), jnp.float32)
        return layers.initialise(key, modules) | found | {"typical": typical}

    def fit(self, params: Params, features: Features, windows: WindowTable, seed: int) -> Params:
        random = np.random.default_rng(seed)
        chosen = random.integers(len(windows.starts), size=(_SAMPLED, 1))
        within = random.integers(self.seed_frames + self.future_frames, size=(_SAMPLED, 1))
        starts = windows.starts[chosen] + within
        rows = np.minimum(starts + np.arange(clusters.LOOKAHEAD + 1), windows.lasts[chosen])
        snippets, count = np.asarray(windows.frames[rows]), len(self.symbols(features))
        if windows.frame_labels is None:
            arrays, frame_labels = clusters.fit(snippets, features, count, seed)
            params = params | {"clusters": arrays}
        else:
            frame_labels = np.asarray(windows.frame_labels[rows[:, 0]])
        typical = clusters.typical_poses(snippets[:, 0], frame_labels, features, count)
        return params | {"typical": typical}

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
        return self.steered(params, features, past, jnp.full((frames, past.shape[1]), -1))

    def steered(self, params: Params, features: Features, past: Poses, plan: FrameLabels) -> Poses:
        given = jnp.pad(plan, ((len(past), 0), (0, 0)), constant_values=-1)
        return self._follow(params, features, past, given)[0]

    def stages(self, features: Features) -> list[Stage]:
        loss, (second, first) = partial(self.loss, features), divided(self.steps, self.sgd_share)
        plain = replace(
            self, optimizer="sgd", learning_rate=self.sgd_rate, schedule="steps", decay_at=()
        )
        stages = [
            Stage("training", first, [Update(loss, self.make_optimizer(first), _NETWORKS)]),
            Stage("SGD", second, [Update(loss, plain.make_optimizer(second), _NETWORKS)]),
        ]
        return [stage for stage in stages if stage.steps]

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        """Equations 2, 7 and 10. The forecaster and the generator are fed the true labels."""
        frame_labels, past_frames = self._true_labels(params, batch), self.seed_frames
        frames, mask = batch.frames[: len(frame_labels)], batch.mask[: len(frame_labels)]
        past, labels = frames[:past_frames], _one_hot(params, frame_labels)
        observed = labelling.predict(params["predictor"], past)
        before = labels[:past_frames]
        expected = labelling.forecast(params["forecaster"], past, before, self.horizon)
        warm_up, future = generator.generate(self, features, params["generator"], past, labels)
        poses = jnp.concatenate([warm_up, future])
        entropy, made = optax.softmax_cross_entropy, slice(-len(poses), None)
        terms = {
            "predictor": entropy(observed, before).mean(0),
            "forecaster": masked_mean(entropy(expected, labels[past_frames:]), mask[past_frames:]),
            "generator": masked_mean(norm_error(features, poses, frames[made]), mask[made]),
        }
        return {"loss": terms["predictor"] + terms["forecaster"] + terms["generator"], **terms}

    def insight(self, params: Params, features: Features, clips: Batch, frames: int) -> Insight:
        past_frames = self.seed_frames
        past = clips.frames[:past_frames]
        true = self._true_labels(params, clips)[: past_frames + frames]
        observed = labelling.predict(params["predictor"], past).argmax(-1)
        expected = self._follow(params, features, past, jnp.full_like(true, -1))[1]
        soon = true[past_frames:][:_ACCURACY_FRAMES]
        return Insight(
            oracles={"with true labels": self._follow(params, features, past, true)[0]},
            measures={
                "label_accuracy/observed": (observed == true[:past_frames]).mean(0),
                "label_accuracy/forecast": (expected[: len(soon)] == soon).mean(0),
                "label_accuracy/repeated": (observed[-1:] == soon).mean(0),
            },
            frame_labels={"true": true, "model": jnp.concatenate([observed, expected])},
        )

    def portraits(self, params: Params, features: Features, poses: Array) -> Portraits:
        typical = dict(zip(self.symbols(features), params["typical"], strict=True))
        return {"A typical pose of each label": typical}

    def _true_labels(self, params: Params, batch: Batch) -> FrameLabels:
        """The label of each frame but the last few, since a cluster needs the frames after it."""
        if batch.frame_labels is None:
            return clusters.assign(params["clusters"], batch.frames)
        return batch.frame_labels[: -clusters.LOOKAHEAD]

    def _follow(
        self, params: Params, features: Features, past: Poses, given: FrameLabels
    ) -> tuple[Poses, FrameLabels]:
        """The future and its labels. `given` covers the past too; -1 takes the model's argmax."""
        past_frames, frames = len(past), len(given) - len(past)

        def one_round(past: Poses, given: FrameLabels) -> tuple[Poses, FrameLabels]:
            logits = labelling.predict(params["predictor"], past)
            observed = jnp.where(given[:past_frames] < 0, logits.argmax(-1), given[:past_frames])
            before = _one_hot(params, observed)
            logits = labelling.forecast(params["forecaster"], past, before, self.horizon)
            expected = jnp.where(given[past_frames:] < 0, logits.argmax(-1), given[past_frames:])
            labels = jnp.concatenate([before, _one_hot(params, expected)])
            _, future = generator.generate(self, features, params["generator"], past, labels)
            return future, expected

        rounds = math.ceil(frames / self.horizon)
        padded = jnp.pad(given, ((0, rounds * self.horizon - frames), (0, 0)), "edge")
        windows = round_windows(padded, past_frames, self.horizon, rounds)
        poses, frame_labels = in_rounds(one_round, past, windows)
        return poses[:frames], frame_labels[:frames]


def _one_hot(params: Params, frame_labels: FrameLabels) -> labelling.ByLabel:
    return jax.nn.one_hot(frame_labels, len(params["typical"]), dtype=jnp.float32)


_PAPER = Intention(steps=100_000, batch_size=16, learning_rate=5e-4, **PLAIN_ADAM)
_SMALL = dict(seed_frames=30, horizon=25, width=160, label_width=32, predictor_width=24, clusters=4)
_QUICKER = dict(residual=True, feed_steps=True, mirror=True, tempo=0.25, weight_decay=0.1)

PRESETS = {
    "intention": Presets(
        "Tanke et al.",
        "Forecasts a label for each frame, and then poses that follow the labels",
        _PAPER.for_cpu(14_000, 4e-3, sgd_share=0.02, clip_norm=1.0, **_SMALL, **_QUICKER),
        _PAPER,
    )
}
