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

import warnings
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from vtln.errors import InputError
from vtln.metrics.arrays import on_each_shard, whole_numbers
from vtln.metrics.axes import as_features, pair_of

Spectrum = Literal["power", "real"]
SPECTRA: tuple[Spectrum, ...] = ("power", "real")

OneClip = Float[Array, "frames features"]
PerFeature = Float[Array, " features"]
# The frames of a clip that count: Python's int if all do, and an array if the rest is padding.
Length = int | Int[Array, ""]

# A shape [a, b, 3] is probably one clip of positions if a could be frames, and b joints.
_FEWEST_FRAMES, _MOST_JOINTS = 20, 64


class WeightedScores(NamedTuple):
    """Values whose mean, weighted by `weight`, is the NPSS."""

    value: Float[Array, "..."]
    weight: Float[Array, "..."]


class Normalised(NamedTuple):
    """A spectrum's share at each positive frequency. Its total power is `power * size ** 2`."""

    shares: Float[Array, "frequencies features"]
    power: PerFeature
    size: PerFeature


def normalised_spectrum(x: OneClip, frames: Length, spectrum: Spectrum) -> Normalised:
    """Equation 7."""
    x = _zero_from(frames, x)
    # Dividing by the largest value keeps the squares from overflowing or vanishing.
    size = jax.lax.stop_gradient(abs(x).max(0))
    # The FFT would round away a small motion far from zero. So the first frame is taken out, and
    # put back into the zero frequency, which is the only one that it changes.
    first, change = _ratio(x[0], size), _ratio(x - x[:1], size[None])
    # A real signal's spectrum is symmetric, so half of it is enough.
    waves = jnp.fft.rfft(change, axis=0) if isinstance(frames, int) else _rfft(change, frames)
    X = waves[1:].real ** 2 + (waves[1:].imag ** 2 if spectrum == "power" else 0)
    power = (waves[0].real + jnp.asarray(frames, x.dtype) * first) ** 2 + _two_sided_sum(X, frames)
    return Normalised(_ratio(X, power[None]), power, size)


def earth_movers_distance(X: Normalised, Y: Normalised, frames: Length) -> PerFeature:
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
        return _zero_from(frames // 2, gaps(below, tail[None], totals[None])).sum(0)

    def in_a_loop(excess: Array) -> Array:
        def add(sums: tuple[Array, Array], share: Array) -> tuple[tuple[Array, Array], None]:
            below, distance = sums
            return (below + share, distance + gaps(below, tail, totals)), None

        return jax.lax.scan(add, (jnp.zeros_like(tail),) * 2, excess)[0][1]

    # XLA's cumulative sum is slow on a CPU, and a loop is slow everywhere else.
    on_a_cpu = in_a_loop if isinstance(frames, int) else at_once
    distance = jax.lax.platform_dependent(excess, cpu=on_a_cpu, default=at_once)
    # An odd length has a middle frequency, which is its own mirror image.
    return _if_odd(frames, distance + abs(totals - excess.sum(0)), distance)


def power_weighted_mean(emd: Array, power: Array, size: Array, axis: int | None) -> WeightedScores:
    """Equation 9, and its denominator."""
    # Powers are taken relative to the largest channel, so that they cannot overflow.
    unit = size.max(axis, keepdims=True)
    p = power * _ratio(size, unit) ** 2
    total = p.sum(axis)
    return WeightedScores(_ratio((p * emd).sum(axis), total), total * unit.squeeze(axis) ** 2)


def npss(
    truth: Any, prediction: Any, spectrum: str = "power", *, lengths: Any = None
) -> Float[Array, ""]:
    """How far the prediction's spectra are from the truth's. Lower is better, and 0 is equal.

    Works under `jit`, `vmap` and `grad`, and on clips that are sharded over devices.

    Args:
        truth: real numbers, as `[clips, frames, features]`, or `[frames, features]` for one clip.
            Further axes, as in `[clips, frames, joints, 4]`, are all features.
        prediction: the same shape.
        spectrum: `"power"`, the squared magnitude, is the paper's definition. `"real"`, the
            squared real part, is what every published table uses.
        lengths: for padded clips, the frames of each, as `[clips]`. Each clip is scored as if cut
            to its length, and the rest is never read. They may be traced, and then a length that
            is not from 1 to `frames` gives NaN, since no error can be raised.
    """
    truth, prediction, lengths = _checked(truth, prediction, spectrum, lengths)
    match truth.shape:
        case (a, b, 3) if lengths is None and a >= _FEWEST_FRAMES and b <= _MOST_JOINTS:
            warnings.warn(
                f"npss reads the shape {truth.shape} as {a} clips of {b} frames. If it is one clip"
                f" of {b} joints, give both arrays as x[None]. If not, x[..., None] says so",
                stacklevel=2,
            )
    return _scores(truth, prediction, spectrum, None, lengths).value


def npss_per_clip(
    truth: Any, prediction: Any, spectrum: str = "power", *, lengths: Any = None
) -> WeightedScores:
    """Each clip's own NPSS, and its weight (its truth's total power) in the NPSS of any set."""
    truth, prediction, lengths = _checked(truth, prediction, spectrum, lengths)
    return _scores(truth, prediction, spectrum, -1, lengths)


def npss_per_feature(
    truth: Any, prediction: Any, spectrum: str = "power", *, lengths: Any = None
) -> WeightedScores:
    """Each feature's own NPSS over all clips, and its weight (its truth's total power).

    Both have the shape of one frame. `value * weight / weight.sum()` is each feature's part of the
    NPSS, so it shows which joints cause a score.
    """
    checked = _checked(truth, prediction, spectrum, lengths)
    if checked[0].ndim == 2:
        checked = jax.tree.map(lambda one_clip: one_clip[None], checked)
    truth, prediction, lengths = checked
    scores = _scores(truth, prediction, spectrum, 0, lengths)
    return WeightedScores(*(each.reshape(truth.shape[2:]) for each in scores))


@partial(jax.jit, static_argnums=(2, 3))
def _scores(
    truth: Array, prediction: Array, spectrum: Spectrum, axis: int | None, lengths: Any = None
) -> WeightedScores:
    def one_clip(x: OneClip, y: OneClip, length: Array | None = None) -> tuple[Array, Array, Array]:
        frames = len(x) if length is None else length.astype(jnp.int32)
        X, Y = normalised_spectrum(x, frames, spectrum), normalised_spectrum(y, frames, spectrum)
        emd = earth_movers_distance(X, Y, frames)
        if length is not None:
            emd = jnp.where((frames >= 1) & (frames <= len(x)), emd, jnp.nan)
        return emd, X.power, X.size

    def all_clips(*clips: Array) -> tuple[Array, Array, Array]:
        # On a CPU one clip at a time is faster, since it stays in the cache.
        return jax.lax.platform_dependent(
            *clips,
            cpu=lambda *clips: jax.lax.map(lambda clip: one_clip(*clip), clips),
            default=jax.vmap(one_clip),
        )

    dtype = jnp.promote_types(truth.dtype, prediction.dtype)
    clips = [as_features(x).astype(dtype) for x in (truth, prediction)]
    clips += [] if lengths is None else [lengths]
    emd, power, size = one_clip(*clips) if truth.ndim == 2 else on_each_shard(all_clips, clips)
    return power_weighted_mean(emd, power, size, axis)


def _checked(truth: Any, prediction: Any, spectrum: str, lengths: Any) -> tuple[Any, Any, Any]:
    if spectrum not in SPECTRA:
        raise InputError(f"spectrum must be 'power' or 'real', not {spectrum!r}")
    truth, prediction = pair_of("features", truth, prediction)
    if lengths is None:
        return truth, prediction, None
    *clips, frames = truth.shape[: min(truth.ndim - 1, 2)]
    lengths = whole_numbers(lengths, "each of lengths", 1, frames)
    if list(lengths.shape) != clips:
        raise InputError(f"lengths has shape {lengths.shape}: give one for each clip, as {clips}")
    return truth, prediction, lengths


def _rfft(x: OneClip, frames: Int[Array, ""]) -> Complex[Array, "frequencies features"]:
    """`rfft(x[:frames])` and then zeros, for a traced length, by Bluestein's algorithm.

    With the chirp w_n = exp(-i pi n^2 / frames), the transform is a convolution,
    X_k = w_k sum_t (x_t w_t) conj(w_k-t), which FFTs of a fixed size can compute.
    """
    padded, count = len(x), len(x) // 2 + 1
    # n^2 is the sum of the first n odd numbers. Taken modulo the chirp's period, it stays exact.
    odd = jnp.maximum(2 * jnp.arange(padded, dtype=frames.dtype) - 1, 0) % (2 * frames)
    squares = jax.lax.associative_scan(lambda a, b: (a + b) % (2 * frames), odd)
    angle = -np.pi * squares.astype(x.dtype)[:, None] / frames.astype(x.dtype)
    w = jax.lax.complex(jnp.cos(angle), jnp.sin(angle))
    signal, kernel = _zero_from(frames, x).astype(w.dtype) * w, w[abs(np.arange(1 - padded, count))]
    fft = partial(jnp.fft.fft, n=1 << (len(kernel) - 1).bit_length(), axis=0)
    convolved = jnp.fft.ifft(fft(signal) * fft(kernel.conj()), axis=0)[padded - 1 :][:count]
    return _zero_from(frames // 2 + 1, w[:count] * convolved)


def _zero_from(first: Length, rows: Array) -> Array:
    """Zeros in place of the padding. A clip of a static length has none."""
    if isinstance(first, int):
        return rows
    return jnp.where(jnp.arange(len(rows), dtype=first.dtype)[:, None] < first, rows, 0)


def _if_odd(frames: Length, odd: Any, even: Any) -> Array:
    if isinstance(frames, int):
        return odd if frames % 2 else even
    return jnp.where(frames % 2 == 1, odd, even)


def _two_sided_sum(positive: Float[Array, "frequencies features"], frames: Length) -> Array:
    """Every frequency counts twice, but for the highest of an even length."""
    twice = 2 * positive.sum(0)
    highest = positive[frames // 2 - 1] if len(positive) else 0
    return twice - _if_odd(frames, 0, highest)


def _ratio(part: Array, whole: Array) -> Array:
    """`part / whole`, where both are zero together. NaN stays NaN."""
    return part / jnp.where(whole == 0, 1, whole)
