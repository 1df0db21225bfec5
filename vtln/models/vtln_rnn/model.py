"""VTLN-RNN behind the model interface: the guide and the body, and the two-part loss."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from vtln.data.windows import Batch, Poses
from vtln.models import losses
from vtln.models.losses import masked_mean
from vtln.models.stages import Losses, stepwise
from vtln.models.vtln_rnn import body, guide
from vtln.models.vtln_rnn.body import Context
from vtln.models.vtln_rnn.config import Config
from vtln.nn import layers, noise
from vtln.nn.cells import Params
from vtln.nn.derivatives import with_derivatives
from vtln.nn.scan import project
from vtln.representations.features import Features

# Lambda of equation 6 from each share of the run on, as in the authors' code.
LAMBDA = {0.05: 0.2, 0.1: 0.4, 0.2: 0.6, 0.4: 0.8, 0.7: 1.0}
ERRORS = {"squared": losses.squared_error, "norm": losses.norm_error}
# Further terms on the closed loop. The setting `<name>_weight` weighs each.
EXTRAS = {"speed": losses.speed_error, "npss": losses.npss_error}


@dataclass(frozen=True)
class VtlnRnn(Config):
    @property
    def stochastic(self) -> bool:
        return self.guide_width > 0

    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        modules = body.declare(self, features)
        params = layers.initialise(key, modules | guide.declare(self, features))
        return {"body": {name: params.pop(name) for name in modules}, **params}

    def forecast(
        self,
        params: Params,
        features: Features,
        seed: Poses,
        labels: Int[Array, " batch"],
        keys: noise.Keys,
        frames: int,
        temperature: Float[ArrayLike, ""],
    ) -> Poses:
        eps = noise.normal(keys, -(-frames // self.horizon), self.guide_width) * temperature
        drive = self._drive(params, labels, eps)[: len(seed) - 1 + frames]
        return self._predict(params, features, seed, Context(drive))[1]

    def loss(self, features: Features, params: Params, batch: Batch, progress: Array) -> Losses:
        """Equation 6: the open loop, plus lambda times the closed loop with its extra terms."""
        guide_keys, mask_keys, size_keys = noise.split(batch.keys, 3)
        frames, seed = self._resized(batch.frames, size_keys), self.seed_frames
        eps, terms = noise.normal(guide_keys, 1, self.guide_width), {}
        if self.noise_cost and self.guide_width:
            eps, terms["noise"] = guide.hindsight(self, params, frames, eps)
        masks = body.dropout_masks(self, features, mask_keys)
        context = Context(self._drive(params, batch.labels, eps), *masks)
        one_step, future = self._predict(params, features, frames, context)

        error = partial(ERRORS[self.error], features)
        opened = slice(1, len(one_step) + 1)
        open_loop = masked_mean(error(one_step, frames[opened]), batch.mask[opened])
        if self.closed_loop == "none":
            return {"loss": open_loop}

        truth, known = frames[seed:], batch.mask[seed:]
        future = jnp.where(known[..., None], future, truth)
        by_time = np.arange(1, self.horizon + 1, dtype=np.float32)[:, None] ** -self.time_decay
        terms["closed_loop"] = masked_mean(error(future, truth), known * by_time)
        weights = {"closed_loop": 1, "noise": self.noise_cost}
        weights |= {name: getattr(self, f"{name}_weight") for name in EXTRAS}
        terms |= {name: f(features, future, truth) for name, f in EXTRAS.items() if weights[name]}
        closed_loop = sum(weights[name] * term for name, term in terms.items())
        weight = stepwise(progress, LAMBDA) if self.closed_loop == "schedule" else 1.0
        total = (self.open_loop != "none") * open_loop + weight * closed_loop
        return {"loss": total, "open_loop": open_loop, **terms}

    def _resized(self, frames: Poses, keys: noise.Keys) -> Poses:
        """Each channel's motion at a random size, as another person might move."""
        if not self.amplitude:
            return frames
        centre = frames[: self.seed_frames].mean(0)
        sizes = jnp.exp(self.amplitude * noise.normal(keys, 1, frames.shape[-1]))
        return centre + (frames - centre) * sizes

    def _drive(
        self, params: Params, labels: Array, eps: guide.Noise
    ) -> Float[Array, "frames batch 3*width"]:
        """The first layer's bias, and the V p_t of equations 1-3."""
        bias = params["body"]["layer0"]["drive"]["bias"]
        if not self.guide_width:
            return jnp.tile(bias, (self.seed_frames - 1 + len(eps) * self.horizon, len(labels), 1))
        vectors = guide.guide_vectors(self, params, labels, eps)
        return project(vectors, params["hint"]["kernel"]) + bias

    def _predict(
        self, params: Params, features: Features, known: Poses, context: Context
    ) -> tuple[Poses, Poses]:
        """One-step predictions of the known frames, and the future from the seed's state.

        `known` is the seed, and in training the true future too.
        """
        last = self.seed_frames - 1
        centre = known[: last + 1].mean(0) if self.centre else 0.0
        orders = with_derivatives(known - centre, self.derivatives)
        count = len(known) - 1 if self.open_loop == "window" else last
        states, one_step = body.open_loop(
            self, features, params["body"], [x[:count] for x in orders], context.cut(0, count)
        )
        forced = None
        if self.condition_length and len(known) > self.seed_frames:
            is_true = np.arange(1, self.horizon + 1) // self.condition_length % 2 == 1
            forced = orders[0][last + 1 :], jnp.asarray(is_true)
        start = [state[last - 1] for state in states], [x[last] for x in orders]
        future = body.closed_loop(self, features, params["body"], start, context.cut(last), forced)
        return one_step + centre, future + centre
