import inspect
import textwrap
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.sharding import NamedSharding, PartitionSpec

import vtln
from vtln.metrics import npss_per_feature
from vtln.metrics.npss import _scores

both_spectra = pytest.mark.parametrize("spectrum", ["power", "real"])


def slow_npss(truth, prediction, spectrum="power"):
    """The definition, in float64, with the Fourier transform written out."""
    truth, prediction = np.asarray(truth, float), np.asarray(prediction, float)
    times = np.arange(truth.shape[1])
    waves = np.exp(-2j * np.pi * np.outer(times, times) / len(times))

    def cumulative(signal):
        transform = waves @ signal
        power = abs(transform) ** 2 if spectrum == "power" else transform.real**2
        return np.cumsum(power / (power.sum() or 1)), power.sum()

    distances, weights = [], []
    for clip, feature in np.ndindex(len(truth), truth.shape[2]):
        (true, weight), (predicted, _) = (
            cumulative(x[clip, :, feature]) for x in (truth, prediction)
        )
        distances.append(abs(true - predicted).sum())
        weights.append(weight)
    return np.average(distances, weights=weights)


def pair(frames=20, seed=0):
    return np.random.default_rng(seed).normal(0.5, 1, (2, 3, frames, 4))


@both_spectra
@pytest.mark.parametrize("frames", [1, 2, 3, 20, 25, 100, 601])
def test_matches_the_definition(spectrum, frames):
    truth, prediction = pair(frames)
    truth[0, :, 0], prediction[1, :, 1], prediction[2, :, 2] = 0, 0, 3
    expected = slow_npss(truth, prediction, spectrum)
    assert vtln.npss(truth, prediction, spectrum) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("frames", [2, 3, 20, 25])
def test_matches_the_textbook_form_in_its_own_docstring(frames):
    code = textwrap.dedent(inspect.getmodule(vtln.npss).__doc__.split("\n\n")[2])
    assert len(code.splitlines()) == 5
    truth, prediction = pair(frames) * [1, 5, 0.3, 2]
    names = {"np": np, "truth": truth, "prediction": prediction}
    exec(code, names)
    assert vtln.npss(truth, prediction) == pytest.approx(names["npss"], rel=1e-5)


def test_two_tones_are_as_far_apart_as_their_frequencies():
    phase = 2 * np.pi * np.arange(50)[:, None] / 50
    assert vtln.npss(np.sin(3 * phase), np.sin(7 * phase)) == pytest.approx(4, rel=1e-5)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 1000), st.integers(1, 19), st.floats(-25, 25))
def test_power_ignores_shifts_in_time_and_units(seed, shift, exponent):
    truth, prediction = pair(seed=seed) * 10**exponent
    moved = vtln.npss(truth, np.roll(prediction, shift, axis=1))
    assert moved == pytest.approx(slow_npss(*pair(seed=seed)), rel=1e-4)
    assert vtln.npss(truth, truth) == 0


@both_spectra
def test_small_motion_far_from_the_origin_survives_float32(spectrum):
    truth, prediction = (5000 + pair(100)).astype(np.float32)
    expected = slow_npss(truth, prediction, spectrum)
    assert expected < 1e-5
    assert vtln.npss(truth, prediction, spectrum) == pytest.approx(expected, rel=1e-3)


def test_float64_is_kept_where_jax_allows_it():
    home = jax if hasattr(jax, "enable_x64") else jax.experimental  # As in jax 0.5.3.
    with home.enable_x64():
        value = vtln.npss(*pair())
        assert value.dtype == jnp.float64
        assert value == pytest.approx(slow_npss(*pair()), rel=1e-12)


@pytest.mark.parametrize(
    "convert", [np.int32, np.uint8, np.float16, jnp.asarray, np.ndarray.tolist]
)
def test_takes_any_real_array(convert):
    truth, prediction = np.round(abs(10 * pair()))
    assert vtln.npss(convert(truth), convert(prediction)) == pytest.approx(
        slow_npss(truth, prediction), rel=1e-4
    )


@pytest.mark.parametrize("dtype", [np.int64, np.uint64, ">f4", ">f8", ">i8", object, np.longdouble])
def test_large_values_are_read_right_in_any_type_and_byte_order(dtype):
    truth, prediction = np.round(abs(10 * pair())) * 2**31
    score = vtln.npss(truth.astype(np.int64).astype(dtype), prediction.astype(dtype))
    assert score == pytest.approx(slow_npss(truth, prediction), rel=1e-4)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([np.ones((3, 2)), np.ones((4, 2))], "ragged"),
        (np.array([np.ones((3, 2)), np.ones((4, 2))], object), "ragged"),
        ([[1.0, None]], "real numbers"),
        ([["1", "2"]], "real numbers"),
        (np.ones((3, 2), complex), "real numbers"),
        (None, "real numbers"),
    ],
)
def test_what_is_no_array_of_real_numbers_is_named(values, message):
    with pytest.raises(vtln.InputError, match=f"prediction .*{message}"):
        vtln.npss(np.ones((3, 2)), values)


@both_spectra
@pytest.mark.parametrize(("frames", "offset"), [(1, 0), (25, 0), (100, 5000)])
def test_the_form_for_accelerators_is_as_precise(monkeypatch, spectrum, frames, offset):
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *x, cpu, default: default(*x))
    truth, prediction = (offset + pair(frames)).astype(np.float32)
    prediction[1, :, 1] *= bool(offset)  # A channel with no power.
    score = jax.jit(lambda *pair: _scores.__wrapped__(*pair, spectrum, None).value)
    expected = slow_npss(truth, prediction, spectrum)
    assert score(truth, prediction) == pytest.approx(expected, rel=1e-3)


def test_clips_values_and_weights_give_the_whole():
    truth, prediction = pair()
    value, weight = vtln.npss_per_clip(truth, prediction)
    np.testing.assert_allclose(value, jax.vmap(vtln.npss)(truth, prediction), rtol=1e-5)
    np.testing.assert_allclose(weight, 20 * (truth**2).sum((1, 2)), rtol=1e-5)  # Parseval.
    assert np.average(value, weights=weight) == pytest.approx(
        slow_npss(truth, prediction), rel=1e-5
    )


def test_axes_after_the_frames_are_all_features():
    truth, prediction = pair()
    joints = [x.reshape(3, 20, 2, 2) for x in (truth, prediction)]
    assert vtln.npss(*joints) == pytest.approx(slow_npss(truth, prediction), rel=1e-5)
    np.testing.assert_allclose(vtln.npss_per_clip(*joints), vtln.npss_per_clip(truth, prediction))


def test_each_features_value_is_its_own_npss_and_their_parts_give_the_whole():
    truth, prediction = pair() * [1, 5, 0, 0.1]
    value, weight = npss_per_feature(*(x.reshape(3, 20, 2, 2) for x in (truth, prediction)))
    assert value.shape == weight.shape == (2, 2)
    alone = [slow_npss(truth[..., [j]], prediction[..., [j]]) if j != 2 else 0 for j in range(4)]
    np.testing.assert_allclose(value.ravel(), alone, rtol=1e-4)
    parts = value * weight / weight.sum()
    assert parts.sum() == pytest.approx(slow_npss(truth, prediction), rel=1e-5)
    one_clip = npss_per_feature(truth[0], prediction[0]).value
    assert one_clip[1] == pytest.approx(slow_npss(truth[:1, :, 1:2], prediction[:1, :, 1:2]), 1e-4)


@both_spectra
def test_gradient_matches_finite_differences(spectrum):
    both, direction = pair(), pair(seed=1)
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        gradient = jax.jit(jax.grad(lambda x: vtln.npss(x[0], x[1], spectrum)))(both)
    ahead, behind = (slow_npss(*(both + step * direction), spectrum) for step in (1e-6, -1e-6))
    assert (gradient * direction).sum() == pytest.approx((ahead - behind) / 2e-6, rel=1e-3)


@both_spectra
def test_still_channels_have_finite_values_and_gradients(spectrum):
    score = jax.jit(jax.value_and_grad(lambda t, p: vtln.npss(t, p, spectrum), (0, 1)))
    signals = [np.zeros((3, 20, 4)), np.full((3, 20, 4), 7.0), pair()[0]]
    for truth in signals:
        for prediction in signals:
            assert all(np.isfinite(x).all() for x in jax.tree.leaves(score(truth, prediction)))


@both_spectra
@pytest.mark.parametrize("fault", [np.nan, np.inf])
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("frame", [0, 7])
def test_one_bad_value_gives_nan_even_in_a_channel_of_no_weight(spectrum, fault, side, frame):
    both = pair()
    both[:, 1, :, 2] = 0
    both[side, 1, frame, 2] = fault
    assert np.isnan(vtln.npss(*both, spectrum))
    values, weights = vtln.npss_per_clip(*both, spectrum)
    assert np.isnan(values).tolist() == [False, True, False]
    assert np.isfinite(weights[::2]).all()


@pytest.mark.parametrize(
    ("shapes", "spectrum", "message"),
    [
        ([(2, 10, 3), (2, 11, 3)], "power", r"\(2, 10, 3\) and prediction \(2, 11, 3\)"),
        ([(1, 10, 3), (10, 3)], "power", "must be equal"),
        ([(10,), (10,)], "power", r"\[frames, features\]"),
        ([(2, 0, 3), (2, 0, 3)], "power", "no empty axis"),
        ([(10, 3), (10, 3)], "magnitude", "'power' or 'real'"),
    ],
)
def test_mistakes_are_named(shapes, spectrum, message):
    with pytest.raises(ValueError, match=message):
        vtln.npss(*map(np.ones, shapes), spectrum)


def padded(both, lengths, filling=np.nan):
    is_real = np.arange(both.shape[2])[:, None] < np.array(lengths)[:, None, None]
    return np.where(is_real, both, filling)


def slow_clips(both, lengths, spectrum="power"):
    """The value and the weight of each clip, when it is cut to its length."""
    cut = [both[:, [clip], :length] for clip, length in enumerate(lengths)]
    waves = [np.fft.fft(truth, axis=1) for truth, _ in cut]
    weights = [(abs(each if spectrum == "power" else each.real) ** 2).sum() for each in waves]
    return np.array([slow_npss(*clip, spectrum) for clip in cut]), np.array(weights)


def slow_padded(both, lengths, spectrum="power"):
    values, weights = slow_clips(both, lengths, spectrum)
    return np.average(values, weights=weights)


@both_spectra
@pytest.mark.parametrize("frames", [1, 2, 12, 21])
def test_a_padded_clip_of_every_length_scores_as_if_it_were_cut(spectrum, frames):
    lengths = np.arange(1, frames + 1)
    both = np.random.default_rng(0).normal(0.5, 1, (2, frames, frames, 4))
    both[0, :, :, 0], both[1, :, :, 1], both[1, :, :, 2] = 0, 0, 3
    found = vtln.npss_per_clip(*padded(both, lengths), spectrum, lengths=lengths)
    np.testing.assert_allclose(found, slow_clips(both, lengths, spectrum), rtol=1e-4)


@both_spectra
@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (5000, 1), (0, 1e-25), (0, 1e25)])
def test_long_padded_clips_are_as_precise_in_any_unit(spectrum, offset, unit):
    both, lengths = ((offset + pair(601)) * unit).astype(np.float32), [601, 7, 400]
    found = vtln.npss(*padded(both, lengths, np.inf), spectrum, lengths=lengths)
    assert found == pytest.approx(slow_padded(both.astype(float), lengths, spectrum), rel=1e-3)


def test_a_length_whose_square_overflows_32_bits_is_transformed_right():
    phase = 2 * np.pi * np.arange(70_001)[:, None] / 70_000
    found = vtln.npss(np.sin(3000 * phase), np.sin(7000 * phase), lengths=70_000)
    assert found == pytest.approx(4000, rel=1e-3)


@both_spectra
def test_gradients_with_traced_lengths_are_the_cut_clips_and_zero_in_the_padding(spectrum):
    both, direction, lengths = pair(), pair(seed=1), [20, 7, 12]
    gradient = jax.jit(jax.grad(lambda x, n: vtln.npss(x[0], x[1], spectrum, lengths=n)))
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        slope = np.array(gradient(padded(both, lengths), lengths))
    ahead, behind = (slow_padded(both + s * direction, lengths, spectrum) for s in (1e-6, -1e-6))
    assert (slope * direction).sum() == pytest.approx((ahead - behind) / 2e-6, rel=1e-3)
    np.testing.assert_array_equal(slope, padded(slope, lengths, 0))


def test_lengths_may_be_mapped_or_sharded_and_serve_each_feature():
    both, lengths = pair()[:, :2], np.array([13, 6], np.uint8)
    arrays = *padded(both, lengths), lengths

    def score(truth, prediction, lengths):
        return vtln.npss(truth, prediction, lengths=lengths)

    np.testing.assert_allclose(jax.vmap(score)(*arrays), slow_clips(both, lengths)[0], rtol=1e-4)
    rows = NamedSharding(jax.make_mesh((2,), ("data",)), PartitionSpec("data"))
    sharded = jax.device_put(arrays, rows)
    for found in (score(*sharded), jax.jit(score)(*sharded)):
        assert found == pytest.approx(slow_padded(both, lengths), rel=1e-4)
    alone = [slow_padded(both[..., [j]], lengths) for j in range(4)]
    np.testing.assert_allclose(npss_per_feature(*arrays[:2], lengths=lengths).value, alone, 1e-4)
    one_clip = npss_per_feature(arrays[0][1], arrays[1][1], lengths=6).value
    assert one_clip[2] == pytest.approx(slow_npss(*both[:, 1:, :6, 2:3]), rel=1e-4)


def test_an_impossible_length_under_jit_gives_nan_for_its_clip():
    score = jax.jit(lambda lengths: vtln.npss_per_clip(*pair(), lengths=lengths).value)
    assert np.isnan(score(np.array([0, 20, 21]))).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("lengths", "message"),
    [
        ([20, 21, 5], "from 1 to 20, not 21"),
        ([20, 0, 5], "from 1 to 20, not 0"),
        ([20.0, 4.5, 5], "not of the type float"),
        ([20, 5], r"one for each clip, as \[3\]"),
        (20, r"one for each clip, as \[3\]"),
    ],
)
def test_wrong_lengths_are_named(lengths, message):
    with pytest.raises(vtln.InputError, match=message):
        vtln.npss(*pair(), lengths=lengths)


def test_a_shape_that_looks_like_one_clip_of_positions_is_read_as_clips_with_a_warning():
    truth, prediction = np.random.default_rng(0).normal(size=(2, 100, 18, 3))
    with pytest.warns(UserWarning, match=r"100 clips of 18 frames.*x\[None\]"):
        assert vtln.npss(truth, prediction) == pytest.approx(slow_npss(truth, prediction), 1e-4)
    with warnings.catch_warnings(action="error"):
        for x in (truth[None], truth[..., None], truth[:8], truth[..., :2], np.ones((32, 100, 3))):
            jax.eval_shape(vtln.npss, x, x)


@pytest.mark.slow
def test_loads_nothing_heavy_and_changes_no_setting(start):
    program = """
import os, sys, jax, numpy
before = dict(jax.config.values), dict(os.environ)
import vtln
from vtln.metrics.npss import _scores
assert before == (dict(jax.config.values), dict(os.environ))
vtln.npss(numpy.ones((4, 2)), numpy.ones((4, 2)))
assert before[0] == dict(jax.config.values)
heavy = {"flax", "orbax", "optax", "matplotlib", "h5py", "scipy", "vtln.motion"}
print(sorted(heavy & sys.modules.keys()))
"""
    assert start("-c", program).communicate() == ("[]\n", "")
