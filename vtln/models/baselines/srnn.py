"""Structural-RNN (Jain et al. 2016): an LSTM for each kind of body part, and of link between parts.

Left and right share weights by passing through them as two halves of the batch.
"""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Int, PRNGKeyArray

from vtln.data.windows import Poses
from vtln.errors import InputError
from vtln.models.baselines.noise_scheduled import (
    PAPER_TRAINING,
    Memory,
    NoiseScheduled,
    lstm_layer,
)
from vtln.models.interface import Presets
from vtln.motion.limbs import arms_and_legs
from vtln.nn.cells import Params, mlp
from vtln.nn.layers import LSTM, declare_mlp, initialise
from vtln.representations.features import Features

_LIMBS = ("arm", "leg")


def body_parts(features: Features) -> dict[str, Int[np.ndarray, "sides slots"]]:
    """The features of each kind of part. -1 marks a channel that moves on the other side only."""
    limbs = arms_and_legs(features.representation.skeleton)
    if limbs is None:
        raise InputError(
            "srnn needs a torso, two arms and two legs, with joints named left and right, and this"
            " skeleton has no such parts: choose another --model"
        )
    joints = features.representation.column_joints()
    feature_of = np.full(len(joints), -1)
    feature_of[features.kept] = np.arange(features.size)
    parts = {}
    for name, limb in zip(_LIMBS, limbs, strict=True):
        left, right = (np.concatenate([feature_of[joints == j] for j in side]) for side in limb)
        slots = np.full((2, max(len(left), len(right))), -1)
        slots[0, : len(left)], slots[1, : len(right)] = left, right
        parts[name] = slots[:, (slots >= 0).any(axis=0)]
    in_limbs = np.concatenate([slots.ravel() for slots in parts.values()])
    parts["torso"] = np.setdiff1d(np.arange(features.size), in_limbs)[None]
    if still := [name for name, slots in parts.items() if not slots.size]:
        raise InputError(
            f"srnn needs five moving parts, and no {still[0]} moves: use another --model"
        )
    return parts


@dataclass(frozen=True)
class Srnn(NoiseScheduled):
    def init(self, key: PRNGKeyArray, features: Features) -> Params:
        size = {name: slots.shape[1] for name, slots in body_parts(features).items()}
        links = {f"{part}_past": 2 * size[part] for part in size}
        links |= {f"{limb}_{limb}": 2 * size[limb] for limb in _LIMBS}
        links |= {f"torso_{limb}": size["torso"] + size[limb] for limb in _LIMBS}
        half = math.ceil(self.width / 2)
        modules: dict[str, nn.Module] = {}
        for link, inputs in links.items():
            modules |= declare_mlp(link, [inputs, half, half]) | {link: LSTM(half, self.width)}
        for part in size:
            modules[part] = LSTM(size[part] + 3 * self.width, self.width)
            modules |= declare_mlp(part, [self.width, half, 100, size[part]])
        return initialise(key, modules)

    def network(
        self, params: Params, features: Features, memory: Memory, poses: Poses
    ) -> tuple[Memory, Poses]:
        parts, batch = body_parts(features), poses.shape[1]
        memory = dict(memory)

        def link(name: str, *inputs: Array) -> Array:
            encoded = mlp(params, name, jnp.concatenate(inputs, axis=-1))
            updated, outputs = lstm_layer(params, name, memory, encoded)
            memory.update(updated)
            return outputs

        def by_part(x: Poses) -> dict[str, Array]:
            return {
                part: jnp.concatenate(
                    [jnp.where(side >= 0, x[..., side], 0) for side in slots], axis=1
                )
                for part, slots in parts.items()
            }

        now = by_part(poses)
        steps = by_part(jnp.diff(poses, axis=0, prepend=memory.get("pose", poses[:1])))
        memory["pose"] = poses[-1:]
        inputs_of = {
            part: [now[part], link(f"{part}_past", now[part], steps[part])] for part in parts
        }
        for limb in _LIMBS:
            left, right = jnp.split(now[limb], 2, axis=1)
            other_side = jnp.concatenate([right, left], axis=1)
            inputs_of[limb].append(link(f"{limb}_{limb}", now[limb], other_side))
            # Each limb reads its own link to the torso, and the torso reads the sum of the two.
            ends = jnp.concatenate([left, right, left + right], axis=1)
            shared = link(f"torso_{limb}", jnp.tile(now["torso"], (1, 3, 1)), ends)
            inputs_of[limb].append(shared[:, : 2 * batch])
            inputs_of["torso"].append(shared[:, 2 * batch :])

        sides = []
        for part, slots in parts.items():
            inputs = jnp.concatenate(inputs_of[part], axis=-1)
            memory, states = lstm_layer(params, part, memory, inputs)
            sides += jnp.split(mlp(params, part, states), len(slots), axis=1)
        slots = np.concatenate([slots.ravel() for slots in parts.values()])
        return memory, jnp.concatenate(sides, axis=-1)[..., np.argsort(slots)[-features.size :]]


_PAPER = Srnn(width=512, **PAPER_TRAINING)
PRESETS = {
    "srnn": Presets(
        "Jain et al. 2016",
        "LSTMs for the torso, arms, legs and their links",
        cpu=_PAPER.for_cpu(800, 6e-3, width=48, batch_size=8),
        paper=_PAPER,
    )
}
