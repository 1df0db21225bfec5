"""The two GANs behind the model interface, and their presets."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, Poses
from vtln.models.gan import discriminator, embedding, generator, losses
from vtln.models.gan.config import GanConfig
from vtln.models.interface import PLAIN_ADAM, Insight, Portraits, Presets
from vtln.models.stages import Stage, Update, divided
from vtln.nn import layers, noise
from vtln.nn.cells import Params
from vtln.representations.features import Features

# Draws of r for each clip, when its recovery is measured.
_DRAWS = 16
_INTERPOLATED = 9


@dataclass(frozen=True)
class Gan(GanConfig):
    @property
    def stochastic(self) -> bool:
        return True

    @property
    def future_frames(self) -> int:
        return self.horizon * (self.recursion if self.recovery_weight else 1)

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        size = self.embedding or features.size
        outputs = 1 + (self.noise_width if self.recovery_weight else 0)
        critic = discriminator.declare(
            2 * size if self.relative else size, self.critic_width, outputs, self.bidirectional
        )
        modules = embedding.declare(self, features) | generator.declare(self, size)
        return layers.initialise(key, modules | {"discriminator": critic})

    def forecast(
        self,
        params: Params,
        features: Features,
        past: Poses,
        labels: Int[Array, " batch"],
        keys: noise.Keys,
        frames: int,
        temperature: Float[ArrayLike, ""],
    ) -> Poses:
        rounds = math.ceil(frames / self.horizon)
        noises = noise.normal(keys, rounds, self.noise_width) * temperature
        return losses.continued(self, params, past, noises)[:frames]

    def stages(self, features: Features) -> list[Stage]:
        first, second = divided(self.steps, self.pose_share if self.embedding else 0)
        pose_critic = partial(embedding.critic_loss, self)
        autoencoder = partial(embedding.autoencoder_loss, self, features)
        poses = [
            Update(pose_critic, self.make_optimizer(first), ["pose_critic"]),
            Update(autoencoder, self.make_optimizer(first), ["pose_encoder", "pose_decoder"]),
        ]
        optimizer, both = partial(self.make_optimizer, second), ["encoder", "decoder"]
        critic = partial(losses.discriminator_loss, self)
        motion = [
            Update(critic, optimizer(), ["discriminator"], self.critic_steps),
            Update(partial(losses.adversarial_loss, self), optimizer(self.adversarial_pace), both),
        ]
        if self.recovery_weight:
            motion.append(Update(partial(losses.content_loss, self, features), optimizer(), both))
        stages = [
            Stage("pose embedding", first, poses, trains_forecast=False),
            Stage("motion", second, motion),
        ]
        return [stage for stage in stages if stage.steps]

    def insight(self, params: Params, features: Features, clips: Batch, frames: int) -> Insight:
        if not self.recovery_weight:
            return Insight()
        future = losses.at_true_noise(self, params, clips.frames, math.ceil(frames / self.horizon))
        recovered = self._recovery(params, clips.frames[: self.seed_frames], clips.keys)
        return Insight({"at r'": future[:frames]}, {"r_correlation": recovered})

    def portraits(self, params: Params, features: Features, poses: Array) -> Portraits:
        if not self.embedding:
            return {}
        farthest = jnp.linalg.norm((poses - poses[0]) * features.loss_weights, axis=-1).argmax()
        ends = jnp.stack([poses[0], poses[farthest]])
        between = embedding.interpolation(params, ends, _INTERPOLATED)
        row = {f"{i / (_INTERPOLATED - 1):.0%}": pose for i, pose in enumerate(between)}
        title = "From one pose to another, through the embedding"
        return {title: {"true start": ends[0], **row, "true end": ends[1]}}

    def _recovery(self, params: Params, past: Poses, keys: noise.Keys) -> Float[Array, " batch"]:
        """For each past, the correlation of r with what is regressed from its motion."""
        encoded, z = generator.encode(params, past), embedding.embed(params, past)

        def regressed(r: generator.GanNoise) -> generator.GanNoise:
            made = generator.decode(self, params, encoded, r)
            return losses.heads(self, params, z, embedding.embed(params, made))[1]

        draws = noise.normal(keys, _DRAWS, self.noise_width)
        correlation = jax.vmap(lambda a, b: jnp.corrcoef(a.ravel(), b.ravel())[0, 1], in_axes=1)
        return jnp.nan_to_num(correlation(draws, jax.lax.map(regressed, draws)))


_BIHMP = Gan(horizon=25, steps=100_000, learning_rate=5e-5, **PLAIN_ADAM)
_HP = replace(
    _BIHMP,
    embedding=0,
    residual=False,
    chain_state=False,
    add_noise=True,
    bidirectional=False,
    recovery_weight=0.0,
)
_SMALL: dict[str, Any] = dict(
    width=128, pose_width=128, critic_width=64, seed_frames=25, batch_size=16
)
_QUICKER: dict[str, Any] = dict(mirror=True, tempo=0.25, clip_norm=1.0, weight_decay=0.1)
_QUICKER |= dict(residual=True, relative=True, adversarial_pace=0.1)

PRESETS = {
    "bihmp-gan": Presets(
        "Kundu et al. 2019",
        "Pose embedding, a discriminator that regresses the noise, a content loss",
        _BIHMP.for_cpu(3000, 3e-3, pose_share=0.4, recovery_weight=5.0, **_SMALL, **_QUICKER),
        _BIHMP,
    ),
    "hp-gan": Presets(
        "Barsoum et al. 2017",
        "Noise added to the encoder's state, and a critic alone",
        _HP.for_cpu(1200, 1e-3, **_SMALL, **_QUICKER),
        _HP,
    ),
}
