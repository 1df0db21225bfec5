"""A few futures of each test clip that stand for many draws. They are made from its past alone."""

import numpy as np

from vtln.evaluation.candidates import centres
from vtln.evaluation.evaluate import Pasts, Scoring, check_finite, forecast_numbered
from vtln.runs.forecasts import Centres
from vtln.runs.trained import Trained

# No more draws than this are held at once, unless one clip has more.
_DRAWS_AT_ONCE = 2048


def forecast_centres(
    trained: Trained, pasts: Pasts, frames: int, action: str, scoring: Scoring, offset: int = 0
) -> Centres:
    """Each clip's `scoring.trials` k-means centres of `scoring.candidates` draws.

    The first draws are the plain trials. `offset` other clips come before these.
    """
    weights, seed = trained.config.features.representation.importance(), trained.config.spec.seed
    futures = np.empty((scoring.trials, len(pasts), frames, pasts.shape[2]), np.float32)
    shares = np.empty((scoring.trials, len(pasts)))
    at_once = max(_DRAWS_AT_ONCE // scoring.candidates, 1)
    for first in range(0, len(pasts), at_once):
        clips = range(first, min(first + at_once, len(pasts)))
        trials = range(scoring.candidates)
        draws = forecast_numbered(trained, pasts, frames, action, scoring, trials, clips, offset)
        check_finite(draws, action)
        for clip, own in zip(clips, draws.swapaxes(0, 1), strict=True):
            futures[:, clip], shares[:, clip] = centres(own, scoring.trials, weights, seed)
    return Centres(futures, shares, scoring.candidates)
