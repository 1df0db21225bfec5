"""The scores that take all samples of a clip together. Clips are viewed one at a time."""

import numpy as np
from jaxtyping import Float

from vtln.data.dataset import Clips, Places, SplitDataset
from vtln.evaluation.scoring import Futures, Ratio, Ratios, Spans, Trials, pooled
from vtln.metrics import ade, apd, energy_score, ensembles, fde, mpjpe
from vtln.metrics.displacement import best_displacements, cumulative_motion_distance, similar_poses
from vtln.metrics.errors import joint_speed
from vtln.representations.interface import Representation

# Each sample's share of its clip's distribution. Plain samples, which are random draws, have none.
Shares = Float[np.ndarray, "trials clips"]

# As a share of the body's size. Coordinates that differ by less differ by rounding.
_ROUNDING = 1e-5


def distribution_scores(
    representation: Representation,
    truth: Futures,
    samples: Trials,
    shares: Shares | None,
    spans: Spans,
) -> Ratios:
    """APD, and by horizon the energy score and, for plain samples, those of their spread."""
    poses = representation.pose_columns()

    def of_clip(clip: int) -> Ratios:
        own = samples[:, clip]
        ratios = {"apd": Ratio.mean(np.array([apd(own[..., poses])], float))}
        true, predicted = spans.pose(representation, truth[clip]), spans.pose(representation, own)
        if true is None or predicted is None or not spans.errors:
            return ratios
        energy = energy_score(true, predicted, None if shares is None else shares[:, clip])
        ratios |= _by_horizon("energy_score", spans, energy)
        return ratios | _spread_scores(spans, true, predicted) if shares is None else ratios

    return pooled([of_clip(clip) for clip in range(len(truth))])


def displacement_scores(
    representation: Representation, clips: Clips, samples: Trials, among: Clips | None
) -> Ratios:
    """ADE and FDE of the best of the samples, and with `among` also MMADE and MMFDE.

    `among` are all the clips of the action, in which each clip's similar pasts are found.
    """
    poses = representation.pose_columns()
    similar = None if among is None else similar_poses(among.past[:, -1, poses])

    def of_clip(clip: int) -> Ratios:
        truth, own = clips.truth[clip][:, poses].astype(float), samples[:, clip][..., poses]
        errors = {"ade": ade(truth, own), "fde": fde(truth, own)}
        if among is not None and similar is not None:
            truths = among.truth[similar[clips.first + clip]][..., poses]
            errors["mmade"], errors["mmfde"] = np.mean(best_displacements(truths, own), axis=1)
        return {key: Ratio.mean(np.array([error])) for key, error in errors.items()}

    return pooled([of_clip(clip) for clip in range(len(clips.truth))])


def cmd_terms(
    representation: Representation, truth: Futures, samples: Trials, shares: Shares | None
) -> Ratio:
    """What `cmd_of_sets` needs of each clip: its speed at each step, and its truth's mean speed."""

    def speeds(futures: np.ndarray) -> np.ndarray:
        return joint_speed(np.asarray(representation.pose_positions(futures), float))

    predicted = [
        np.average(speeds(samples[:, clip]), 0, None if shares is None else shares[:, clip])
        for clip in range(len(truth))
    ]
    return Ratio(np.transpose(predicted), speeds(truth).mean(axis=1))


def cmd_of_sets(
    dataset: SplitDataset, places: Places, terms: Ratio, counts: Float[np.ndarray, "sets clips"]
) -> Float[np.ndarray, " sets"]:
    """CMD on the stochastic protocol. It is no ratio of sums, so it is taken on each set anew."""
    activities = [dataset.held_out[take].activity for take in places.takes]
    actions = np.unique(activities, return_inverse=True)[1]
    true_speeds = np.broadcast_to(terms.wholes, terms.parts.shape)
    return cumulative_motion_distance(true_speeds.T, terms.parts.T, actions, counts)


def _spread_scores(spans: Spans, true: ensembles.Truth, predicted: ensembles.Ensemble) -> Ratios:
    # A coordinate that the skeleton fixes, such as the root's, is neither covered nor missed.
    is_free = np.abs(predicted - true).max(axis=0) > _ROUNDING * np.abs(true).max()
    covered = (ensembles.coverage(true, predicted) * is_free).sum(axis=(1, 2))
    error = ensembles.squared_error_of_mean(true, predicted)
    return (
        _by_horizon("sample_spread", spans, mpjpe(predicted[1:], predicted[:-1]).mean(0))
        | _by_horizon("rms_spread", spans, ensembles.squared_spread(predicted), exponent=0.5)
        | _by_horizon("rms_error_of_mean", spans, error, exponent=0.5)
        | _by_horizon("coverage", spans, covered, is_free.sum(axis=(1, 2)))
    )


def _by_horizon(
    metric: str,
    spans: Spans,
    parts: Float[np.ndarray, " error_frames"],
    wholes: np.ndarray | None = None,
    exponent: float = 1.0,
) -> Ratios:
    """One clip's terms of a metric at each horizon."""
    terms = np.array([parts, np.ones(len(parts)) if wholes is None else wholes], float)
    return {
        name: Ratio(np.array([[part]]), np.array([whole]), exponent)
        for name, (part, whole) in spans.by_horizon(metric, terms).items()
    }
