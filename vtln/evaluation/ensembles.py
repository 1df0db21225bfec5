"""The scores that take all samples of a clip together. Clips are viewed one at a time."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from vtln.data.dataset import Clips, Dataset
from vtln.evaluation.scoring import Futures, Ratio, Ratios, Trials, horizons, pooled
from vtln.metrics import ensembles
from vtln.metrics.displacement import best_displacements, cumulative_motion_distance, similar_poses
from vtln.metrics.errors import joint_speed, pairwise_distance, position_error
from vtln.representations.interface import Representation

# Each sample's share of its clip's distribution. Plain samples, which are random draws, have none.
Shares = Float[np.ndarray, "trials clips"]

# As a share of the body's size. Coordinates that differ by less differ by rounding.
_ROUNDING = 1e-5


def distribution_scores(
    representation: Representation, truth: Futures, samples: Trials, shares: Shares | None = None
) -> Ratios:
    """APD, and at each horizon the energy score and, for plain samples, those of their spread."""
    at = horizons(truth.shape[1], representation.fps)
    frames, poses = list(at.values()), representation.pose_columns()

    def of_clip(clip: int) -> Ratios:
        own = samples[:, clip]
        apd = pairwise_distance(own[..., poses].reshape(len(own), -1))
        ratios = {"apd": Ratio.mean(np.array([apd]))}
        true = representation.pose_positions(truth[clip, frames])
        made = representation.pose_positions(own[:, frames])
        if true is None or made is None or not frames:
            return ratios
        energy = ensembles.energy_score(true, made, None if shares is None else shares[:, clip])
        ratios |= _by_horizon("energy_score", list(at), energy)
        return ratios | _spread_scores(list(at), true, made) if shares is None else ratios

    return pooled([of_clip(clip) for clip in range(len(truth))])


def displacement_scores(dataset: Dataset, clips: Clips, samples: Trials) -> Ratios:
    """ADE and FDE of the best of the samples, and on the stochastic protocol MMADE and MMFDE."""
    poses = dataset.representation.pose_columns()
    truth = clips.truth[..., poses]

    def mean_errors(prefix: str, futures: Sequence[np.ndarray]) -> Ratios:
        """`futures` are, for each clip, the clips whose truths its samples are held against."""
        errors = [
            np.mean(best_displacements(truth[others], samples[:, clip][..., poses]), axis=1)
            for clip, others in enumerate(futures)
        ]
        ade, fde = np.transpose(errors)
        return {f"{prefix}ade": Ratio.mean(ade), f"{prefix}fde": Ratio.mean(fde)}

    ratios = mean_errors("", list(np.arange(len(truth))[:, None]))
    if dataset.on_stochastic_protocol:
        ratios |= mean_errors("mm", list(similar_poses(clips.past[:, -1, poses])))
    return ratios


def cmd_of_sets(
    dataset: Dataset,
    clips: Clips,
    samples: Trials,
    shares: Shares | None,
    counts: Float[np.ndarray, "sets clips"],
) -> Float[np.ndarray, " sets"]:
    """CMD on the stochastic protocol. It is no ratio of sums, so it is taken on each set anew."""

    def speeds(futures: np.ndarray) -> np.ndarray:
        return joint_speed(np.asarray(dataset.representation.pose_positions(futures), float))

    made = [
        np.average(speeds(samples[:, clip]), 0, None if shares is None else shares[:, clip])
        for clip in range(len(clips.truth))
    ]
    activities = [dataset.held_out[take].activity for take in clips.takes]
    actions = np.unique(activities, return_inverse=True)[1]
    return cumulative_motion_distance(speeds(clips.truth), np.array(made), actions, counts)


def _spread_scores(times: list[int], true: ensembles.Truth, made: ensembles.Samples) -> Ratios:
    # A coordinate that the skeleton fixes, such as the root's, is neither covered nor missed.
    is_free = np.abs(made - true).max(axis=0) > _ROUNDING * np.abs(true).max()
    covered = (ensembles.coverage(true, made) * is_free).sum(axis=(1, 2))
    error = ensembles.squared_error_of_mean(true, made)
    return (
        _by_horizon("sample_spread", times, position_error(made[1:], made[:-1]).mean(0))
        | _by_horizon("rms_spread", times, ensembles.squared_spread(made), exponent=0.5)
        | _by_horizon("rms_error_of_mean", times, error, exponent=0.5)
        | _by_horizon("coverage", times, covered, is_free.sum(axis=(1, 2)))
    )


def _by_horizon(
    metric: str,
    times: list[int],
    parts: Float[np.ndarray, " frames"],
    wholes: np.ndarray | None = None,
    exponent: float = 1.0,
) -> Ratios:
    """One clip's terms of a metric at each of the `times`, in milliseconds."""
    wholes = np.ones(len(parts)) if wholes is None else wholes.astype(float)
    return {
        f"{metric}/{ms}": Ratio(parts[None, [i]], wholes[[i]], exponent)
        for i, ms in enumerate(times)
    }
