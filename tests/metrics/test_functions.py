"""The public metrics, each against its definition written out with loops."""

from functools import partial
from inspect import signature
from itertools import combinations, pairwise, permutations, product
from math import atan2, dist, hypot
from statistics import fmean, pstdev

import jax
import numpy as np
import pytest
from jax.sharding import NamedSharding, PartitionSpec
from scipy.spatial.transform import Rotation

from vtln import InputError, metrics

PARENTS, HIPS = (-1, 0, 0, 1), (1, 2)


def slow_angle_error(truth, samples):
    truth, prediction = (clip.reshape(len(clip), -1) for clip in (truth, samples[0]))
    moving = [pstdev(angle) > 1e-4 for angle in truth.T]
    return [dist(y[moving], x[moving]) for y, x in zip(truth, prediction, strict=True)]


def slow_mpjpe(truth, samples):
    return [fmean(map(dist, y, x)) for y, x in zip(truth, samples[0], strict=True)]


def slow_energy_score(truth, samples):
    errors = [slow_mpjpe(truth, [x]) for x in samples]
    apart = [slow_mpjpe(a, [b]) for a, b in permutations(samples, 2)]
    return np.mean(errors, axis=0) - np.mean(apart, axis=0) / 2


def slow_ade(truth, samples):
    return min(fmean(dist(y.flat, x.flat) for y, x in zip(truth, s, strict=True)) for s in samples)


def slow_fde(truth, samples):
    return min(dist(truth[-1].flat, sample[-1].flat) for sample in samples)


def slow_apd(truth, samples):
    return fmean(dist(a.flat, b.flat) for a, b in combinations(samples, 2))


def slow_bone_stretch(truth, samples):
    def size(clip, joint):
        return fmean(dist(pose[joint], pose[PARENTS[joint]]) for pose in clip)

    return fmean(abs(size(samples[0], j) / size(truth, j) - 1) for j in (1, 2, 3))


def slow_foot_skate(truth, samples):
    clip = samples[0] / 20
    steps, sliding = len(clip) - 1, set()
    for foot in clip.swapaxes(0, 1):
        speeds = [5 * hypot(b[0] - a[0], b[2] - a[2]) for a, b in pairwise(foot)]
        for t in range(steps):
            is_low = foot[t, 1] < 0.05 and foot[t + 1, 1] < 0.05
            if is_low and speeds[t] > 0.5 and sum(speeds[max(t - 2, 0) : t + 3]) / 5 > 0.5:
                sliding.add(t)
    return len(sliding) / steps


def slow_words(clip):
    for start in range(len(clip) - 7):
        left, right = clip[start, list(HIPS)]
        turn = Rotation.from_euler("y", atan2((left - right)[2], (left - right)[0]))
        centre = (left + right) / 2 * [1, 0, 1]
        yield np.array([turn.apply(pose - centre) for pose in clip[start : start + 8]])


def slow_ndms(takes, clip):
    known, scores = [word for take in takes for word in slow_words(take)], []
    for word in slow_words(clip):
        nearest = min(known, key=lambda other: dist(other.flat, word.flat))
        for t, joint in product(range(7), range(clip.shape[1])):
            a, b = (each[t + 1, joint] - each[t, joint] for each in (nearest, word))
            slow, fast = sorted(max(hypot(*velocity), 1e-7) for velocity in (a, b))
            scores.append((1 + a @ b / (slow * fast)) / 2 * slow / fast)
    return fmean(scores)


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


TAKES = normal(2, 14, 4, 3, seed=1)
# Each metric as a function of a truth and its samples, and its definition for one clip.
METRICS = {
    "angle_error": (lambda y, xs: metrics.angle_error(y, xs[0]), slow_angle_error),
    "mpjpe": (lambda y, xs: metrics.mpjpe(y, xs[0]), slow_mpjpe),
    "energy_score": (metrics.energy_score, slow_energy_score),
    "ade": (metrics.ade, slow_ade),
    "fde": (metrics.fde, slow_fde),
    "apd": (lambda y, xs: metrics.apd(xs), slow_apd),
    "bone_stretch": (lambda y, xs: metrics.bone_stretch(y, xs[0], PARENTS), slow_bone_stretch),
    "foot_skate": (lambda y, xs: metrics.foot_skate(xs[0] / 20, 5), slow_foot_skate),
    "ndms": (
        lambda y, xs: metrics.ndms(TAKES, xs[0], HIPS),
        lambda y, xs: slow_ndms(TAKES, xs[0]),
    ),
}
each_metric = pytest.mark.parametrize("name", METRICS)


def motions():
    truth, samples = normal(2, 11, 4, 3), normal(3, 2, 11, 4, 3, seed=2)
    truth[0, :, 3] = 3 + 1e-5 * truth[0, :, 3]  # Angles that count as fixed in one clip alone.
    return truth, samples


def slowly(name, truth, samples):
    return np.array([METRICS[name][1](y, samples[:, clip]) for clip, y in enumerate(truth)])


@each_metric
def test_numpy_arrays_give_the_definition_in_float64(name):
    found, expected = METRICS[name][0](*motions()), slowly(name, *motions())
    assert isinstance(found, np.ndarray) and expected.min() > 0
    np.testing.assert_allclose(found, expected, rtol=1e-12, strict=True)


@each_metric
def test_jitted_values_and_gradients_follow_the_definition_and_are_finite_at_rest(name):
    @jax.jit
    @partial(jax.grad, argnums=(0, 1), has_aux=True)
    def gradient(truth, samples):
        values = METRICS[name][0](truth, samples)
        return values.sum(), values

    truth, samples = motions()
    with jax.numpy_rank_promotion("raise"):
        (_, slope), values = gradient(truth, samples)
        at_rest = gradient(0 * truth, 0 * samples)
    np.testing.assert_allclose(values, slowly(name, truth, samples), rtol=1e-4)
    way = normal(*samples.shape, seed=3)
    ahead, behind = (slowly(name, truth, samples + step * way).sum() for step in (1e-7, -1e-7))
    assert (slope * way).sum() == pytest.approx((ahead - behind) / 2e-7, rel=1e-2, abs=1e-6)
    assert all(np.isfinite(each).all() for each in jax.tree.leaves(at_rest))


@pytest.mark.parametrize("name", ["mpjpe", "energy_score", "apd", "ndms", "foot_skate"])
def test_clips_may_be_sharded(name):
    truth, samples = motions()
    mesh = jax.make_mesh((2,), ("data",))
    sharded = (
        jax.device_put(truth, NamedSharding(mesh, PartitionSpec("data"))),
        jax.device_put(samples, NamedSharding(mesh, PartitionSpec(None, "data"))),
    )
    found = jax.jit(METRICS[name][0])(*sharded)
    np.testing.assert_allclose(found, METRICS[name][0](truth, samples), rtol=1e-4)


@each_metric
def test_nan_spoils_its_own_clip_alone(name):
    truth, samples = motions()
    samples[0, 1, -1, 3, 0] = np.nan
    spoiled = np.isnan(METRICS[name][0](truth, samples)).reshape(2, -1).any(axis=1)
    assert spoiled.tolist() == [False, True]


@each_metric
def test_one_clip_needs_no_axis_of_clips(name):
    truth, samples = motions()
    expected = METRICS[name][0](truth, samples)[1]
    if name in ("angle_error", "ade", "fde", "apd"):
        truth, samples = truth.reshape(2, 11, 12), samples.reshape(3, 2, 11, 12)
    found = METRICS[name][0](truth[1].tolist(), samples[:, 1])
    np.testing.assert_allclose(found, expected, strict=True)


def test_liveliness_is_one_ratio_of_the_speeds_in_the_second_half():
    def speed(clips):
        return fmean(fmean(map(dist, a, b)) for clip in clips for a, b in pairwise(clip[5:]))

    truth, (prediction, *_) = motions()
    expected = speed(prediction) / speed(truth)
    assert metrics.liveliness(truth, prediction) == pytest.approx(expected, rel=1e-12)
    score = jax.jit(jax.value_and_grad(metrics.liveliness, argnums=1))
    assert score(truth, prediction)[0] == pytest.approx(expected, rel=1e-5)
    value, gradient = score(truth, 0 * prediction)
    assert value == 0 and not gradient.any()
    assert np.isnan(metrics.liveliness(0 * truth, prediction))


def test_each_clip_has_its_own_shares():
    truth, samples = motions()
    found = metrics.energy_score(truth, samples, [[2, 0], [0, 0], [0, 1]])
    np.testing.assert_allclose(found, metrics.mpjpe(truth, [samples[0, 0], samples[2, 1]]))


def test_ndms_finds_a_true_word_wherever_it_stands_and_faces():
    takes = [TAKES[0, :9], TAKES[1]]
    moved = Rotation.from_euler("y", 2).apply(TAKES[1, 2:].reshape(-1, 3)).reshape(-1, 4, 3)
    moved += [9, 0, 9]
    assert metrics.ndms(takes, moved, HIPS) == pytest.approx(1)
    clip = normal(15, 4, 3)
    z_up = metrics.ndms([np.roll(t, 1, -1) for t in takes], np.roll(clip, 1, -1), HIPS, up=2)
    assert z_up == pytest.approx(slow_ndms(takes, clip))
    ends = fmean(slow_ndms(takes, word) for word in (clip[:8], clip[7:]))
    assert metrics.ndms(takes, clip, HIPS, stride=7) == pytest.approx(ends)


def test_ndms_keeps_the_height_of_the_hips():
    low, high = TAKES[0, :8], TAKES[1, :8] + [0, 50, 0]
    lifted = low + np.array([0, 50, 0])
    assert metrics.ndms([low, high], low, HIPS) == pytest.approx(1)
    # Without its height it would be the low word. With it, the high word is the nearer one.
    expected = slow_ndms([high], lifted)
    assert expected < 0.5
    assert metrics.ndms([low, high], lifted, HIPS) == pytest.approx(expected)


def test_a_bone_of_next_to_no_length_cannot_stretch():
    truth = np.array([[[0, 0, 0], [0, 1, 0], [0, 1e-4, 0], [0, 1, 0]]])
    prediction = np.array([[[0, 0, 0], [0, 1.1, 0], [0, 0.01, 0], [0, 1, 0]]])
    assert metrics.bone_stretch(truth, prediction, PARENTS) == pytest.approx(0.1)


@pytest.mark.slow
def test_pytorch_tensors_are_read():
    torch = pytest.importorskip("torch")
    ones = torch.ones((2, 4, 3), dtype=torch.bfloat16, requires_grad=True)
    np.testing.assert_allclose(metrics.mpjpe(ones, 2 * ones), [3**0.5] * 2, rtol=1e-6)


CLIPS = np.ones((2, 9, 4, 3))
ARGUMENTS = dict(
    truth=CLIPS, prediction=CLIPS, feet=CLIPS, samples=CLIPS[None], shares=np.ones((1, 2))
) | dict(lengths=np.array([9, 9]), hips=HIPS, parents=PARENTS, fps=25)


@pytest.mark.parametrize("name", metrics.__all__)
def test_a_masked_array_is_refused_unless_nothing_in_it_is_masked(name):
    function = getattr(metrics, name)
    given = {key: ARGUMENTS[key] for key in signature(function).parameters if key in ARGUMENTS}
    for key in given.keys() - {"hips", "parents", "fps"}:
        masked = np.ma.array(given[key], mask=False)
        np.testing.assert_array_equal(function(**given | {key: masked}), function(**given))
        masked[(-1,) * masked.ndim] = np.ma.masked
        for form in (masked, list(masked)):
            with pytest.raises(InputError, match=f"{key} has masked values"):
                function(**given | {key: form})


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (metrics.angle_error, (CLIPS, CLIPS[:1]), "must be equal"),
        (metrics.angle_error, (np.ones(5), np.ones(5)), r"\[clips, frames, features\]"),
        (metrics.mpjpe, [CLIPS.reshape(2, 9, 12)] * 2, r"\[clips, frames, joints, 3\]"),
        (metrics.mpjpe, [CLIPS[:0]] * 2, "no empty axis"),
        (metrics.liveliness, [CLIPS[:, :2]] * 2, "3 frames or more"),
        (metrics.energy_score, (CLIPS, CLIPS), r"prediction\[None\]"),
        (metrics.energy_score, (CLIPS, CLIPS[None], [1]), r"expected \(1, 2\)"),
        (metrics.ade, (CLIPS, CLIPS[:, None]), "first axis of samples"),
        (metrics.fde, (CLIPS, CLIPS[None][:0]), "first axis of samples"),
        (metrics.apd, (np.ones((4, 5)),), r"\[samples, clips, frames, features\]"),
        (metrics.ndms, (CLIPS, CLIPS[:, :7], HIPS), "8 frames or more"),
        (metrics.ndms, (CLIPS[:, :, :3], CLIPS, HIPS), "3 joints and prediction 4"),
        (metrics.ndms, (CLIPS, CLIPS, (1, 4)), "two different joints from 0 to 3"),
        (metrics.ndms, (CLIPS, CLIPS, HIPS, 1, 0), "stride must be"),
        (metrics.foot_skate, (CLIPS, 0), "fps must be above 0"),
        (metrics.foot_skate, (CLIPS, 25, "y"), "0, 1 or 2, not 'y'"),
        (metrics.bone_stretch, (CLIPS, CLIPS, PARENTS[1:]), "each of the 4 joints"),
        (metrics.bone_stretch, (CLIPS, CLIPS, [-1] * 4), "no bone"),
    ],
)
def test_mistakes_are_named(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
