"""The three losses of Algorithm 1 of Kundu et al."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from vtln.data.windows import Batch, Poses
from vtln.models.gan import discriminator, generator
from vtln.models.gan.config import GanConfig
from vtln.models.gan.discriminator import Trajectory
from vtln.models.gan.embedding import embed
from vtln.models.gan.generator import GanNoise
from vtln.models.losses import absolute_error, masked_mean
from vtln.models.stages import Losses
from vtln.nn import noise
from vtln.nn.cells import Params
from vtln.nn.rounds import in_rounds, round_windows
from vtln.representations.features import Features


def heads(
    config: GanConfig, params: Params, past: Trajectory, future: Trajectory
) -> tuple[Float[Array, " batch"], GanNoise]:
    """The critic's score and the regressed r, from embeddings."""
    if config.relative:
        past, future = (jnp.concatenate([x, x - past[-1]], -1) for x in (past, future))
    outputs = discriminator.judge(params["discriminator"], past, future, config.tau)
    return outputs[:, 0], outputs[:, 1:]


def discriminator_loss(config: GanConfig, params: Params, batch: Batch, progress: Array) -> Losses:
    """The Wasserstein critic's loss with its penalty, and the error of regressing r."""
    noise_keys, mix_keys = noise.split(batch.keys, 2)
    past, truth, known = _first_round(config, batch)
    r = noise.normal(noise_keys, 1, config.noise_width)[0]
    made = generator.decode(config, params, generator.encode(params, past), r)
    past, real, fake = (embed(params, x) for x in (past, truth, jnp.where(known, made, truth)))
    scores, regressed = heads(config, params, _pair(past, past), _pair(real, fake))
    share = jax.vmap(lambda key: jax.random.uniform(key, (), jnp.float32))(mix_keys)
    mixed = real + share[:, None] * (fake - real)
    distance = jnp.subtract(*jnp.split(scores, 2))
    penalty = discriminator.gradient_penalty(lambda x: heads(config, params, past, x)[0], mixed)
    loss = config.penalty_weight * penalty - distance
    terms = {"distance": distance, "penalty": penalty}
    if config.recovery_weight:
        terms["recovery"] = abs(regressed[len(r) :] - r).mean(-1)
        loss += config.recovery_weight * terms["recovery"]
    return {"loss": loss, **terms}


def adversarial_loss(config: GanConfig, params: Params, batch: Batch, progress: Array) -> Losses:
    """The critic's score trains the encoder and the decoder. Regressing r trains the decoder."""
    past, truth, known = _first_round(config, batch)
    r, encoded = noise.normal(batch.keys, 1, config.noise_width)[0], generator.encode(params, past)
    count, z = len(r), embed(params, past)
    if config.recovery_weight:  # A second copy of the batch, with no gradient to the encoder.
        encoded = jax.tree.map(lambda x: jnp.concatenate([x, jax.lax.stop_gradient(x)]), encoded)
        r, (z, truth, known) = jnp.tile(r, (2, 1)), (_pair(x, x) for x in (z, truth, known))
    made = jnp.where(known, generator.decode(config, params, encoded, r), truth)
    scores, regressed = heads(config, params, z, embed(params, made))
    loss = -scores[:count]
    if config.recovery_weight:
        loss += config.recovery_weight * abs(regressed - r)[count:].mean(-1)
    return {"loss": loss}


def content_loss(
    config: GanConfig, features: Features, params: Params, batch: Batch, progress: Array
) -> Losses:
    """The error at r', over `recursion` horizons of which each continues the last."""
    split = config.seed_frames
    future = at_true_noise(config, params, batch.frames, config.recursion)
    errors = absolute_error(features, future, batch.frames[split:])
    content = masked_mean(errors, batch.mask[split:])
    return {"loss": content, "content": content}


def at_true_noise(config: GanConfig, params: Params, frames: Poses, rounds: int) -> Poses:
    """The forecast from the past of `frames`, with each round's r' regressed from the truth."""
    split = config.seed_frames
    windows = round_windows(embed(params, frames), split, config.horizon, rounds)
    side_by_side = jnp.concatenate(windows, axis=1)
    r = heads(config, params, side_by_side[:split], side_by_side[split:])[1]
    noises = r.reshape(rounds, -1, config.noise_width)
    return continued(config, params, frames[:split], noises, detach=True)


def continued(
    config: GanConfig,
    params: Params,
    past: Poses,
    noises: Float[Array, "rounds batch noise_width"],
    detach: bool = False,
) -> Poses:
    """One horizon for each r. With `detach`, no gradient flows from a round into the one before."""

    def one_round(past: Poses, r: GanNoise) -> tuple[Poses, None]:
        encoded = generator.encode(params, jax.lax.stop_gradient(past) if detach else past)
        return generator.decode(config, params, encoded, r), None

    return in_rounds(one_round, past, noises)[0]


def _first_round(config: GanConfig, batch: Batch) -> tuple[Poses, Poses, Array]:
    """The past, the true future, and a mask of its real frames. The critic must see no padding."""
    future = slice(config.seed_frames, config.seed_frames + config.horizon)
    return batch.frames[: future.start], batch.frames[future], batch.mask[future, :, None]


def _pair(first: Array, second: Array) -> Array:
    return jnp.concatenate([first, second], axis=1)
