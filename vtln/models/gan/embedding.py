"""The adversarial pose autoencoder. Without one, a pose is its own embedding."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from vtln.data.windows import Batch
from vtln.models.gan.config import GanConfig
from vtln.models.losses import absolute_error
from vtln.models.stages import Losses
from vtln.nn import layers, noise
from vtln.nn.cells import Params, dense, mlp
from vtln.representations.features import Features

# Poses of each window that a step reads. Neighbouring frames are nearly the same.
_POSES = 8


def declare(config: GanConfig, features: Features) -> layers.Modules:
    def network(inputs: int, outputs: int) -> layers.Modules:
        hidden = layers.declare_mlp("dense", [inputs, *[config.pose_width] * 2, outputs])
        return {"shortcut": layers.Dense(inputs, outputs, gain=0.5), **hidden}

    modules = {
        "pose_encoder": network(features.size, config.embedding),
        "pose_decoder": network(config.embedding, features.size),
        "pose_critic": network(features.size, 1),
    }
    return modules if config.embedding else {}


def embed(params: Params, poses: Float[Array, "... features"]) -> Float[Array, "... embedding"]:
    return _network(params["pose_encoder"], poses) if "pose_encoder" in params else poses


def unembed(params: Params, z: Float[Array, "... embedding"]) -> Float[Array, "... features"]:
    return _network(params["pose_decoder"], z) if "pose_decoder" in params else z


def critic_loss(config: GanConfig, params: Params, batch: Batch, progress: Array) -> Losses:
    """The cross-entropy of telling true poses from those decoded from the prior."""
    poses, z = _draw(config, batch)
    real, fake = (_realism_logit(params, each) for each in (poses, unembed(params, z)))
    loss = (jax.nn.softplus(-real) + jax.nn.softplus(fake)).mean(0)
    return {"loss": loss, "discriminator": loss}


def autoencoder_loss(
    config: GanConfig, features: Features, params: Params, batch: Batch, progress: Array
) -> Losses:
    """The errors of pose to embedding and back, and of embedding to pose and back.

    The decoder also gets an adversarial loss on the poses that it makes from the prior.
    """
    poses, z = _draw(config, batch)
    decoded = unembed(params, z)
    pose_cycle = absolute_error(features, unembed(params, embed(params, poses)), poses).mean(0)
    embedding_cycle = abs(embed(params, decoded) - z).mean((0, 2))
    realism = jax.nn.softplus(-_realism_logit(params, decoded)).mean(0)
    return {
        "loss": pose_cycle + embedding_cycle + config.pose_realism * realism,
        "pose_cycle": pose_cycle,
        "embedding_cycle": embedding_cycle,
        "realism": realism,
    }


def interpolation(
    params: Params, ends: Float[Array, "2 features"], count: int
) -> Float[Array, "count features"]:
    """The poses along the straight line between two embeddings."""
    start, end = embed(params, ends)
    return unembed(params, jnp.linspace(start, end, count))


def _network(params: Params, x: Array) -> Array:
    return dense(params["shortcut"], x) + mlp(params, "dense", x)


def _realism_logit(params: Params, poses: Array) -> Array:
    return _network(params["pose_critic"], poses)[..., 0]


def _draw(config: GanConfig, batch: Batch) -> tuple[Array, Array]:
    """True poses, and as many embeddings from the prior."""
    poses = batch.frames[:: math.ceil(len(batch.frames) / _POSES)]
    return poses, noise.normal(batch.keys, len(poses), config.embedding)
