"""Normalised power spectrum similarity (Gopalakrishnan et al. 2019, section 3.5)."""

from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from vtln.errors import InputError

Spectrum = Literal["power", "real"]
SPECTRA: tuple[Spectrum, ...] = ("power", "real")


class WeightedScores(NamedTuple):
    """Values whose mean, weighted by `weight`, is the NPSS."""

    value: Float[Array, "..."]
    weight: Float[Array, "..."]


def npss(
    truth: Float[ArrayLike, "*clips frames features"],
    prediction: Float[ArrayLike, "*clips frames features"],
    spectrum: Spectrum = "power",
) -> Float[Array, ""]:
    """How far the prediction's spectra are from the truth's. Lower is better, and 0 is equal.

    For each clip and feature, the earth mover's distance between the two normalised two-sided
    spectra; then the mean of these, weighted by the truth's power. Works under `jit`, `vmap` and
    `grad`.

    Args:
        truth: `[clips, frames, features]`, or `[frames, features]` for one clip.
        prediction: the same shape.
        spectrum: `"power"`, the squared magnitude, is the paper's definition. `"real"`, the
            squared real part, is what every published table uses.
    """
    return _npss(*_checked(truth, prediction, spectrum), spectrum)


def npss_per_clip(
    truth: Float[ArrayLike, "*clips frames features"],
    prediction: Float[ArrayLike, "*clips frames features"],
    spectrum: Spectrum = "power",
) -> WeightedScores:
    """Each clip's own NPSS, and its weight (its truth's total power) in the NPSS of any set."""
    return _per_clip(*_checked(truth, prediction, spectrum), spectrum)


def _checked(truth: Any, prediction: Any, spectrum: str) -> tuple[Array, Array]:
    if spectrum not in SPECTRA:
        raise InputError(f"spectrum must be 'power' or 'real', not {spectrum!r}")
    truth, prediction = (x if isinstance(x, Array) else np.asarray(x) for x in (truth, prediction))
    if truth.shape != prediction.shape:
        raise InputError(
            f"truth has shape {truth.shape} and prediction {prediction.shape}: they must be equal"
        )
    if truth.ndim not in (2, 3) or truth.size == 0:
        raise InputError(
            "expected [clips, frames, features] or [frames, features] with no empty axis, "
            f"got shape {truth.shape}"
        )
    if jnp.iscomplexobj(truth) or jnp.iscomplexobj(prediction):
        raise InputError("truth and prediction must be real, not complex")
    return truth, prediction


@partial(jax.jit, static_argnums=2)
def _npss(truth: Array, prediction: Array, spectrum: Spectrum) -> Array:
    return _weighted_mean(*_channel_scores(truth, prediction, spectrum), None).value


@partial(jax.jit, static_argnums=2)
def _per_clip(truth: Array, prediction: Array, spectrum: Spectrum) -> WeightedScores:
    return _weighted_mean(*_channel_scores(truth, prediction, spectrum), -1)


def _weighted_mean(distance: Array, power: Array, size: Array, axis: int | None) -> WeightedScores:
    """Weighs by `power * size**2`, in a unit that cannot overflow."""
    unit = size.max(axis, keepdims=True)
    weights = power * _ratio(size, unit) ** 2
    total = weights.sum(axis)
    return WeightedScores(
        _ratio((distance * weights).sum(axis), total), total * unit.squeeze(axis) ** 2
    )


def _channel_scores(
    truth: Array, prediction: Array, spectrum: Spectrum
) -> tuple[Array, Array, Array]:
    """Each channel's distance, its true power, and the size that this power is measured in."""
    dtype = jnp.promote_types(jnp.result_type(truth.dtype, prediction.dtype), jnp.float32)
    score = partial(_sequence_scores, spectrum=spectrum)
    pair = truth.astype(dtype), prediction.astype(dtype)
    if truth.ndim == 2:
        return score(*pair)
    # On a CPU one clip at a time is faster, since it stays in the cache.
    return jax.lax.platform_dependent(
        *pair,
        cpu=lambda *pair: jax.lax.map(lambda clip: score(*clip), pair),
        default=jax.vmap(score),
    )


def _sequence_scores(
    truth: Float[Array, "frames features"],
    prediction: Float[Array, "frames features"],
    spectrum: Spectrum,
) -> tuple[Array, Array, Array]:
    frames = len(truth)
    true_shares, power, size = _spectrum(truth, spectrum)
    predicted_shares, predicted_power, _ = _spectrum(prediction, spectrum)
    # The two cumulative spectra differ by `gap` less the difference of their tails. Tails keep
    # their precision when the zero frequency holds nearly all the power, as in millimetre data.
    gap = (power != 0).astype(power.dtype) - (predicted_power != 0).astype(power.dtype)
    excess = true_shares - predicted_shares
    tail = _two_sided_sum(excess, frames)

    def add(sums: tuple[Array, Array], share: Array) -> tuple[tuple[Array, Array], None]:
        # A real signal's spectrum is symmetric, so each step serves a frequency and its mirror.
        below, distance = sums
        return (below + share, distance + abs(gap - below) + abs(gap - tail + below)), None

    (below, distance), _ = jax.lax.scan(add, (jnp.zeros_like(tail),) * 2, excess)
    return distance + (frames % 2) * abs(gap - below), power, size


def _spectrum(signal: Float[Array, "frames features"], spectrum: Spectrum) -> tuple[Array, ...]:
    """The share of each positive frequency, the total power of `signal / size`, and `size`."""
    frames = len(signal)
    size = jax.lax.stop_gradient(abs(signal).max(0))
    # Dividing keeps the squares in range, and a small motion far from zero survives the FFT.
    first, change = _ratio(signal[0], size), _ratio(signal - signal[:1], size[None])
    waves = jnp.fft.rfft(change, axis=0)
    power = waves[1:].real ** 2 + (waves[1:].imag ** 2 if spectrum == "power" else 0)
    total = (waves[0].real + frames * first) ** 2 + _two_sided_sum(power, frames)
    return _ratio(power, total[None]), total, size


def _two_sided_sum(positive: Float[Array, "frequencies features"], frames: int) -> Array:
    """Every frequency counts twice, but for the highest of an even length."""
    return 2 * positive.sum(0) - (0 if frames % 2 else positive[-1])


def _ratio(part: Array, whole: Array) -> Array:
    """`part / whole`, where both are zero together. NaN stays NaN."""
    return part / jnp.where(whole == 0, 1, whole)
