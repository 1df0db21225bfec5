from itertools import permutations, product
from math import dist

import numpy as np
import pytest

from vtln.metrics import ade, energy_score, ensembles, fde, mpjpe
from vtln.metrics.displacement import best_displacements, cumulative_motion_distance, similar_poses
from vtln.metrics.errors import joint_speed


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_the_energy_score_is_its_definition_for_draws_and_for_shares():
    truth, *samples = normal(5, 1, 2, 3)
    shares, plain, weighted = np.array([0.4, 0.3, 0.2, 0.1]), [], []
    for joint, y in enumerate(truth[0]):
        xs = [sample[0, joint] for sample in samples]
        apart = np.mean([dist(a, b) for a, b in permutations(xs, 2)])
        plain.append(np.mean([dist(x, y) for x in xs]) - apart / 2)
        atoms = list(zip(shares, xs, strict=True))
        apart = sum(p * q * dist(a, b) for (p, a), (q, b) in product(atoms, atoms))
        weighted.append(sum(p * dist(x, y) for p, x in atoms) - apart / 2)
    assert energy_score(truth, np.array(samples)) == pytest.approx(np.mean(plain))
    found = energy_score(truth, np.array(samples), shares)
    assert found == pytest.approx(np.mean(weighted))
    alone = energy_score(truth, samples[0][None])
    assert alone == pytest.approx(mpjpe(truth, samples[0]))


def test_the_true_distribution_has_the_least_energy_score():
    draws = normal(5, 1, 5000, 3)
    frozen, narrow, honest, wide = (
        energy_score(draws[0], scale * draws[1:]) for scale in (0, 0.6, 1, 1.5)
    )
    assert honest < min(narrow, wide) < frozen


@pytest.mark.parametrize("count", [2, 5, 18, 19, 30, 50])
def test_honest_samples_of_any_count_are_seen_as_honest_and_narrow_ones_are_not(count):
    draws = normal(count + 1, 1, 8000, 3)
    truth, samples = draws[0], draws[1:]
    error = ensembles.squared_error_of_mean(truth, samples)
    assert error == pytest.approx(3 * (1 + 1 / count), rel=0.03)
    assert ensembles.squared_spread(samples) == pytest.approx(error, rel=0.04)
    assert ensembles.coverage(truth, samples).mean() == pytest.approx(0.9, abs=0.006)
    assert ensembles.coverage(truth, samples / 1000).mean() < 0.02
    assert ensembles.coverage(truth, samples * 1000).mean() > 0.93  # Two samples reach 0.94.


def test_coverage_counts_the_gaps_between_many_samples_whatever_their_shape():
    # 29 samples make 30 gaps, so a tail is one gap and a half.
    samples = np.broadcast_to(2.0 ** np.arange(29)[:, None, None, None], (29, 1, 2, 3))
    truth = 2.0 ** np.array([[[-0.5, 0.5, 1.5], [26.5, 27.5, 28.5]]])
    assert ensembles.coverage(truth, samples).ravel().tolist() == [0, 0.5, 1, 1, 0.5, 0]


def test_the_best_sample_is_chosen_apart_for_ade_and_fde():
    futures, samples = normal(3, 4, 6), normal(7, 4, 6, seed=1)
    mean = [min(np.mean(list(map(dist, y, x))) for x in samples) for y in futures]
    final = [min(dist(y[-1], x[-1]) for x in samples) for y in futures]
    np.testing.assert_allclose(best_displacements(futures, samples), [mean, final])
    np.testing.assert_allclose([ade(y, samples) for y in futures], mean)
    np.testing.assert_allclose([fde(y, samples) for y in futures], final)


def test_poses_are_similar_within_half_a_metre():
    similar = similar_poses(np.array([[0, 0], [0.3, 0.39], [0.3, 0.41]]))
    assert similar.tolist() == [[1, 1, 0], [1, 1, 1], [0, 1, 1]]


def test_cmd_is_its_definition_on_the_clips_and_on_a_resample():
    truth, made, actions = normal(5, 4, 2, 3), normal(5, 4, 2, 3, seed=1), np.array([0, 0, 1, 1, 1])

    def speed(clips, t):
        return np.mean([list(map(dist, clip[t], clip[t - 1])) for clip in clips])

    def slowly(clips):
        total = 0
        for action in set(actions[clips]):
            own = [clip for clip in clips if actions[clip] == action]
            usual = np.mean([speed(truth[own], t) for t in (1, 2, 3)])
            gap = sum((4 - t) * abs(speed(made[own], t) - usual) for t in (1, 2, 3))
            total += gap * len(own) / len(clips)
        return total

    counts = np.array([[1.0, 1, 1, 1, 1], [0, 0, 2, 0, 1]])
    found = cumulative_motion_distance(joint_speed(truth), joint_speed(made), actions, counts)
    assert found == pytest.approx([slowly([0, 1, 2, 3, 4]), slowly([2, 2, 4])])
