"""A critic and an action classifier that judge a model's motion (Table 3 of Kundu et al.).

Both have the shape of BiHMP-GAN's discriminator, read a past with its future, and learn from the
training takes after the model is trained.
"""

from collections import deque
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from vtln.data.dataset import Clips, SplitDataset
from vtln.data.windows import Batch
from vtln.evaluation.scoring import Measures, Trials
from vtln.models.gan import discriminator
from vtln.models.stages import Losses, Stage, Update
from vtln.nn import layers
from vtln.nn.cells import Params
from vtln.nn.compiling import jit_for_brief_use
from vtln.runs.trained import Trained
from vtln.training.loop import run_stages, training_windows
from vtln.training.step import TrainState

_WIDTH, _BATCH, _RATE = 64, 16, 3e-3
_judge = jax.jit(discriminator.judge)


@dataclass(frozen=True)
class Judges:
    """They see the first `frames` of a future. With a single action there is no classifier."""

    trained: Trained
    params: Params
    frames: int

    def measures(self, clips: Clips, action: str, predictions: Trials) -> Measures:
        """How often each is right on each clip. A critic that guesses scores 0.5."""
        features, model = self.trained.config.features, self.trained.config.spec.model
        past = features.encode(clips.past[:, -model.seed_frames :]).swapaxes(0, 1)

        def share(judge: str, answer: int, futures: Trials) -> np.ndarray:
            encoded = (features.encode(each[:, : self.frames]).swapaxes(0, 1) for each in futures)
            answers = [_judge(self.params[judge], past, each).argmax(-1) for each in encoded]
            return (np.array(answers) == answer).mean(0)

        truth, label = clips.truth[None], features.actions.index(action)
        right = share("critic", 1, truth) + share("critic", 0, predictions)
        measures = {"critic_accuracy": right / 2}
        if "classifier" in self.params:
            measures["classifier_accuracy/real"] = share("classifier", label, truth)
            measures["classifier_accuracy/generated"] = share("classifier", label, predictions)
        return measures


def train_judges(
    trained: Trained, dataset: SplitDataset, frames: int, steps: int, temperature: float
) -> Judges:
    spec, features = trained.config.spec, trained.config.features
    model = replace(spec.model, batch_size=_BATCH, mirror=False, tempo=0.0)
    past_frames, frames = model.seed_frames, min(frames, model.horizon)
    classes = {"critic": 2, "classifier": len(features.actions)}
    modules = {
        name: discriminator.declare(features.size, _WIDTH, count)
        for name, count in classes.items()
        if count > 1
    }

    def loss(params: Params, batch: Batch, progress: Array) -> Losses:
        past, truth = batch.frames[:past_frames], batch.frames[past_frames : past_frames + frames]
        predicted = model.forecast(
            params["model"], features, past, batch.labels, batch.keys, frames, temperature
        )
        predicted = jnp.where(
            batch.mask[past_frames : past_frames + frames, :, None], predicted, truth
        )
        real, fake = jnp.ones_like(batch.labels), jnp.zeros_like(batch.labels)
        lessons = [("critic", truth, real), ("critic", predicted, fake)]
        if "classifier" in params:
            lessons.append(("classifier", truth, batch.labels))
        entropy = optax.softmax_cross_entropy_with_integer_labels
        losses = [entropy(discriminator.judge(params[n], past, x), y) for n, x, y in lessons]
        return {"loss": jnp.stack(losses).sum(0)}

    adam = optax.adam(optax.cosine_decay_schedule(_RATE, steps))
    update = Update(loss, optax.chain(optax.clip_by_global_norm(1.0), adam), list(modules))
    params = jit_for_brief_use(lambda key: layers.initialise(key, modules))(
        jax.random.key(spec.seed)
    )
    windows = training_windows(replace(trained.config, spec=replace(spec, model=model)), dataset)
    start = TrainState(params | {"model": trained.params}, None)
    run = run_stages(model, [Stage("judges", steps, [update])], windows, start, spec.seed)
    ((state, _),) = deque(run, maxlen=1)
    return Judges(trained, jax.device_get(update.trained(state.params)), frames)
