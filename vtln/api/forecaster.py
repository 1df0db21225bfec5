"""A trained run that continues a Motion, or arrays under `jit`."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from vtln.api.any_body import PRETRAINED, SECONDS, body_futures, checked_past, shipped_trained
from vtln.api.futures import Request, action_label, check_not_diverged, draw_futures, forecast_rows
from vtln.api.pasts import Past, prepare_past
from vtln.api.plans import Plan
from vtln.errors import InputError, check_count
from vtln.formats.files import PathLike, local_path
from vtln.metrics.arrays import real_array
from vtln.motion.records import Motion
from vtln.nn.cells import Params
from vtln.nn.noise import row_keys
from vtln.representations.matching import check_scale
from vtln.runs.trained import Corrections, Trained, load_trained


def load(run: PathLike) -> "Forecaster":
    """The model in a run folder of `vtln train` or of an experiment. It needs no training data."""
    return forecaster_of(load_run(run))


def load_run(run: PathLike) -> Trained:
    """The name "pretrained" stands for the shipped model, unless there is such a folder."""
    is_shipped = run == PRETRAINED and not local_path(run).exists()
    return shipped_trained() if is_shipped else load_trained(local_path(run))


def forecaster_of(trained: Trained) -> "Forecaster":
    return (_AnyBody if trained.config.spec.model.takes_any_body else Forecaster)(trained)


@dataclass(frozen=True, eq=False, repr=False)
class Forecaster:
    """What `vtln.train`, `vtln.load` and `vtln.pretrained` return."""

    _trained: Trained
    _scale: float | None = None
    _corrections: Corrections | None = None

    @property
    def actions(self) -> tuple[str, ...]:
        return self._trained.config.features.actions

    @property
    def labels(self) -> tuple[str, ...]:
        """What a plan can ask for. Empty for a model that cannot be steered."""
        return self._trained.config.spec.model.symbols(self._trained.config.features)

    @property
    def fps(self) -> float:
        """The rate of the model's own frames."""
        return self._trained.config.features.representation.true_fps

    @property
    def seed_frames(self) -> int:
        """How many of its own frames the model reads."""
        return self._trained.config.spec.model.seed_frames

    @property
    def params(self) -> Params:
        """The weights, as nested dictionaries of JAX arrays. Changing them changes no forecast."""
        return jax.tree.map(lambda leaf: leaf, self._trained.params)

    def __repr__(self) -> str:
        name = self._trained.config.spec.name
        return f"Forecaster({name} at {self.fps:g} fps, for {', '.join(self.actions)})"

    def with_scale(self, scale: float | None) -> "Forecaster":
        """The same model, told the factor from a past's unit to its own. None lets it guess."""
        check_scale(scale)
        return replace(self, _scale=scale)

    def with_corrections(self, corrections: Corrections) -> "Forecaster":
        """The same model, with these corrections in every forecast and in `vtln.evaluate`."""
        if not isinstance(corrections, Corrections):
            raise InputError(f"give a vtln.Corrections, not {corrections!r}")
        return replace(self, _corrections=corrections)

    def forecast(
        self,
        motion: Motion,
        seconds: float = 4.0,
        *,
        seed: int = 0,
        action: str | None = None,
        temperature: float = 1.0,
        plan: Plan | None = None,
    ) -> Motion:
        """The frames that follow `motion`, with its skeleton, frame rate and place in the world.

        They have its names, order, unit and up axis too, also where the model has others.

        Args:
            seed: chooses the noise.
            action: one of `actions`.
            temperature: scales the noise. 0 is deterministic.
            plan: `labels` to follow, such as `"walk:2,sit"` or `[("walk", 2), "sit"]`.
        """
        return self.sample(
            motion, 1, seconds, seed=seed, action=action, temperature=temperature, plan=plan
        )[0]

    def sample(
        self,
        motion: Motion,
        samples: int,
        seconds: float = 4.0,
        *,
        seed: int = 0,
        action: str | None = None,
        temperature: float = 1.0,
        plan: Plan | None = None,
    ) -> list[Motion]:
        """Several futures. The first is that of `forecast`. Warns if they barely differ."""
        request = Request(seconds, seed, action, temperature, plan)
        return [future for future, _ in self._draw(motion, request, samples, None)]

    def representatives(
        self,
        motion: Motion,
        samples: int,
        candidates: int,
        seconds: float = 4.0,
        *,
        seed: int = 0,
        action: str | None = None,
        temperature: float = 1.0,
        plan: Plan | None = None,
    ) -> list[tuple[Motion, float]]:
        """`samples` futures that stand for `candidates` draws, with their shares, largest first.

        The draws are clustered by k-means, and each cluster gives the draw nearest its centre.
        The centre itself is a mean of motions that are out of step, so its feet would slide.
        """
        request = Request(seconds, seed, action, temperature, plan)
        return self._draw(motion, request, samples, candidates)

    def to_columns(self, motion: Motion) -> Float[np.ndarray, "seed_frames columns"]:
        """The end of a motion as the model reads it."""
        past = self._past(motion)
        past.explain()
        return past.window

    def forecast_columns(
        self,
        seeds: Float[ArrayLike, "*batch seed_frames columns"],
        key: PRNGKeyArray,
        frames: int,
        *,
        action: str | None = None,
        temperature: Float[ArrayLike, ""] = 1.0,
        plan: Plan | None = None,
    ) -> Float[Array, "*batch frames columns"]:
        """The next `frames` rows of each past. Jittable, with `frames`, `action`, `plan` static."""
        features = self._trained.config.features
        seeds = jnp.asarray(real_array(seeds, "seeds"), jnp.float32)
        needed = self.seed_frames, len(features.mean)
        if seeds.ndim not in (2, 3) or seeds.shape[-1] != needed[1] or seeds.shape[-2] < needed[0]:
            raise InputError(
                f"seeds must be {list(needed)}, or a batch of those, not {list(seeds.shape)}:"
                " make them with to_columns"
            )
        frames = check_count("frames, which is static under jit,", frames)
        batch = seeds.reshape(-1, *seeds.shape[-2:])[:, -self.seed_frames :]
        keys, label = row_keys(key, len(batch)), action_label(self.actions, action)
        futures = forecast_rows(self._corrected, batch, keys, frames, label, temperature, plan)
        return futures if seeds.ndim == 3 else futures[0]

    def to_motion(
        self, future: Float[ArrayLike, "frames columns"], after: Motion, frames: int | None = None
    ) -> Motion:
        """Forecast rows as the motion that follows `after`, at its rate and `frames` long."""
        past, rows = self._past(after), np.asarray(future, float)
        width = past.columns.shape[1]
        if rows.ndim != 2 or rows.shape[1] != width:
            raise InputError(f"a future is [frames, {width}], not {list(rows.shape)}")
        check_not_diverged(self._trained.config.features, rows)
        frames = int(len(rows) * after.fps / self.fps + 1e-6) if frames is None else frames
        return past.followed_by(rows, frames)

    @property
    def _corrected(self) -> Trained:
        return replace(self._trained, corrections=self._corrections or Corrections())

    def _past(self, motion: Motion) -> Past:
        return prepare_past(self._trained.config, motion, self._scale)

    def _draw(
        self, motion: Motion, request: Request, samples: int, candidates: int | None
    ) -> list[tuple[Motion, float]]:
        return draw_futures(self._corrected, self._past(motion), request, samples, candidates)


class _AnyBody(Forecaster):
    """The shipped model, or a fine-tuned one. It gives one second unless asked for another."""

    def __repr__(self) -> str:
        config = self._trained.config
        name = "fine-tuned" if config.is_fine_tuned else config.spec.name
        return f"Forecaster({name}, for any human body)"

    def forecast(self, motion: Motion, seconds: float = SECONDS, **options: Any) -> Motion:
        return super().forecast(motion, seconds, **options)

    def sample(
        self, motion: Motion, samples: int, seconds: float = SECONDS, **options: Any
    ) -> list[Motion]:
        return super().sample(motion, samples, seconds, **options)

    def representatives(
        self,
        motion: Motion,
        samples: int,
        candidates: int,
        seconds: float = SECONDS,
        **options: Any,
    ) -> list[tuple[Motion, float]]:
        return super().representatives(motion, samples, candidates, seconds, **options)

    def _no_columns(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError(
            "this model reads any body, so it has no columns and cannot run under jit: call"
            " forecast, or make a model of one skeleton with `vtln train`"
        )

    to_columns = forecast_columns = to_motion = _no_columns

    def _draw(
        self, motion: Motion, request: Request, samples: int, candidates: int | None
    ) -> list[tuple[Motion, float]]:
        return body_futures(self._trained, checked_past(motion), request, samples, candidates)
