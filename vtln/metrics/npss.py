"""Normalised power spectrum similarity (Gopalakrishnan et al. 2019, section 3.5).

For `truth` and `prediction` of the shape [clips, frames, features], it is, in NumPy:

    X = abs(np.fft.fft(truth, axis=1)) ** 2
    Y = abs(np.fft.fft(prediction, axis=1)) ** 2
    X_norm, Y_norm = X / X.sum(1, keepdims=True), Y / Y.sum(1, keepdims=True)  # equation 7
    emd = abs(X_norm.cumsum(1) - Y_norm.cumsum(1)).sum(1)                      # equation 8
    npss = np.average(emd, weights=X.sum(1))                                   # equation 9

The paper prints equation 8 without the cumulative sums, and the weights as sums of X_norm. Its text
and its code are as above. One function below computes each equation, in a form that holds up in
float32 whatever the data's unit. There, a feature with no power has a spectrum of zeros, not NaN.
"""

from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from vtln.errors import InputError
from vtln.metrics.arrays import on_each_shard
from vtln.metrics.axes import as_features, pair_of

Spectrum = Literal["power", "real"]
SPECTRA: tuple[Spectrum, ...] = ("power", "real")

OneClip = Float[Array, "frames features"]
PerFeature = Float[Array, " features"]


class WeightedScores(NamedTuple):
    """Values whose mean, weighted by `weight`, is the NPSS."""

    value: Float[Array, "..."]
    weight: Float[Array, "..."]


class Normalised(NamedTuple):
    """A spectrum's share at each positive frequency. Its total power is `power * size ** 2`."""

    shares: Float[Array, "frequencies features"]
    power: PerFeature
    size: PerFeature


def normalised_spectrum(x: OneClip, spectrum: Spectrum) -> Normalised:
    """Equation 7."""
    # Dividing by the largest value keeps the squares from overflowing or vanishing.
    size = jax.lax.stop_gradient(abs(x).max(0))
    # The FFT would round away a small motion far from zero. So the first frame is taken out, and
    # put back into the zero frequency, which is the only one that it changes.
    first, change = _ratio(x[0], size), _ratio(x - x[:1], size[None])
    # A real signal's spectrum is symmetric, so half of it is enough.
    waves = jnp.fft.rfft(change, axis=0)
    X = waves[1:].real ** 2 + (waves[1:].imag ** 2 if spectrum == "power" else 0)
    power = (waves[0].real + len(x) * first) ** 2 + _two_sided_sum(X, len(x))
    return Normalised(_ratio(X, power[None]), power, size)


def earth_movers_distance(X: Normalised, Y: Normalised, frames: int) -> PerFeature:
    """Equation 8.

    A cumulative sum is the total less the tail that is still to come. Tails keep their precision
    when the zero frequency holds nearly all the power, as it does in millimetre data.
    """
    # Each total is 1, or 0 for a channel with no power.
    totals = (X.power != 0).astype(X.power.dtype) - (Y.power != 0).astype(X.power.dtype)
    excess = X.shares - Y.shares
    tail = _two_sided_sum(excess, frames)

    def gaps(below: Array, tail: Array, totals: Array) -> Array:
        """At a frequency and at its mirror image, from the excess at the positive ones below it."""
        return abs(totals - below) + abs(totals - tail + below)

    def at_once(excess: Array) -> Array:
        below = jnp.cumsum(jnp.pad(excess, ((1, 0), (0, 0))), axis=0)[:-1]
        return gaps(below, tail[None], totals[None]).sum(0)

    def in_a_loop(excess: Array) -> Array:
        def add(sums: tuple[Array, Array], share: Array) -> tuple[tuple[Array, Array], None]:
            below, distance = sums
            return (below + share, distance + gaps(below, tail, totals)), None

        return jax.lax.scan(add, (jnp.zeros_like(tail),) * 2, excess)[0][1]

    # XLA's cumulative sum is slow on a CPU, and a loop is slow everywhere else.
    distance = jax.lax.platform_dependent(excess, cpu=in_a_loop, default=at_once)
    # An odd length has a middle frequency, which is its own mirror image.
    return distance + abs(totals - excess.sum(0)) if frames % 2 else distance


def power_weighted_mean(emd: Array, power: Array, size: Array, axis: int | None) -> WeightedScores:
    """Equation 9, and its denominator."""
    # Powers are taken relative to the largest channel, so that they cannot overflow.
    unit = size.max(axis, keepdims=True)
    p = power * _ratio(size, unit) ** 2
    total = p.sum(axis)
    return WeightedScores(_ratio((p * emd).sum(axis), total), total * unit.squeeze(axis) ** 2)


def npss(truth: Any, prediction: Any, spectrum: str = "power") -> Float[Array, ""]:
    """How far the prediction's spectra are from the truth's. Lower is better, and 0 is equal.

    Works under `jit`, `vmap` and `grad`, and on clips that are sharded over devices.

    Args:
        truth: real numbers, as `[clips, frames, features]`, or `[frames, features]` for one clip.
            Further axes, as in `[clips, frames, joints, 4]`, are all features.
        prediction: the same shape.
        spectrum: `"power"`, the squared magnitude, is the paper's definition. `"real"`, the
            squared real part, is what every published table uses.
    """
    return _scores(*_checked(truth, prediction, spectrum), spectrum, None).value


def npss_per_clip(truth: Any, prediction: Any, spectrum: str = "power") -> WeightedScores:
    """Each clip's own NPSS, and its weight (its truth's total power) in the NPSS of any set."""
    return _scores(*_checked(truth, prediction, spectrum), spectrum, -1)


def npss_per_feature(truth: Any, prediction: Any, spectrum: str = "power") -> WeightedScores:
    """Each feature's own NPSS over all clips, and its weight (its truth's total power).

    Both have the shape of one frame. `value * weight / weight.sum()` is each feature's part of the
    NPSS, so it shows which joints cause a score.
    """
    truth, prediction = _checked(truth, prediction, spectrum)
    if truth.ndim == 2:
        truth, prediction = truth[None], prediction[None]
    scores = _scores(truth, prediction, spectrum, 0)
    return WeightedScores(*(each.reshape(truth.shape[2:]) for each in scores))


@partial(jax.jit, static_argnums=(2, 3))
def _scores(truth: Array, prediction: Array, spectrum: Spectrum, axis: int | None) -> Any:
    def one_clip(x: OneClip, y: OneClip) -> tuple[Array, Array, Array]:
        X, Y = normalised_spectrum(x, spectrum), normalised_spectrum(y, spectrum)
        return earth_movers_distance(X, Y, len(x)), X.power, X.size

    def all_clips(*pair: Array) -> tuple[Array, Array, Array]:
        # On a CPU one clip at a time is faster, since it stays in the cache.
        return jax.lax.platform_dependent(
            *pair,
            cpu=lambda *pair: jax.lax.map(lambda clip: one_clip(*clip), pair),
            default=jax.vmap(one_clip),
        )

    dtype = jnp.promote_types(truth.dtype, prediction.dtype)
    pair = [as_features(x).astype(dtype) for x in (truth, prediction)]
    emd, power, size = one_clip(*pair) if truth.ndim == 2 else on_each_shard(all_clips, pair)
    return power_weighted_mean(emd, power, size, axis)


def _checked(truth: Any, prediction: Any, spectrum: str) -> tuple[Any, Any]:
    if spectrum not in SPECTRA:
        raise InputError(f"spectrum must be 'power' or 'real', not {spectrum!r}")
    return pair_of("features", truth, prediction)


def _two_sided_sum(positive: Float[Array, "frequencies features"], frames: int) -> Array:
    """Every frequency counts twice, but for the highest of an even length."""
    return 2 * positive.sum(0) - (0 if frames % 2 else positive[-1])


def _ratio(part: Array, whole: Array) -> Array:
    """`part / whole`, where both are zero together. NaN stays NaN."""
    return part / jnp.where(whole == 0, 1, whole)
