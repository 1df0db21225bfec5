"""Whether the spread of several samples is calibrated.

Samples are on the first axis. They are calibrated if the truth is distributed as one more of them.
"""

import numpy as np
from jaxtyping import Float
from scipy.special import stdtrit

Ensemble = Float[np.ndarray, "samples frames joints 3"]
Truth = Float[np.ndarray, "frames joints 3"]

# What lies beyond each end of the central 90%.
_TAIL = 0.05


def squared_error_of_mean(truth: Truth, samples: Ensemble) -> Float[np.ndarray, " frames"]:
    """The squared distance of the samples' mean from the truth, averaged over the joints."""
    return ((samples.mean(axis=0, dtype=float) - truth) ** 2).sum(axis=-1).mean(axis=-1)


def squared_spread(samples: Ensemble) -> Float[np.ndarray, " frames"]:
    """What `squared_error_of_mean` is expected to be if the samples are calibrated.

    That is their variance times 1 + 1 / count, which adds the error of their own mean.
    """
    variance = samples.var(axis=0, dtype=float, ddof=1).sum(axis=-1).mean(axis=-1)
    return variance * (1 + 1 / len(samples))


def coverage(truth: Truth, samples: Ensemble) -> Truth:
    """1 for each true coordinate inside the samples' central 90% range, and 0 outside it.

    Calibrated samples cut the line into gaps that are equally likely to hold the truth. A gap that
    straddles the range's end counts in part. Under 19 samples, the range reaches beyond them all,
    so it is Student's prediction interval, which is exact for Gaussian samples.
    """
    count = len(samples)
    gaps = count + 1
    if gaps * _TAIL < 1:
        deviation = samples.std(axis=0, dtype=float, ddof=1) * np.sqrt(1 + 1 / count)
        error = np.abs(truth - samples.mean(axis=0, dtype=float))
        return (error <= stdtrit(count - 1, 1 - _TAIL) * deviation).astype(float)
    below = (samples < truth).sum(axis=0)
    from_nearer_end = np.minimum(below, count - below)
    return np.clip(from_nearer_end + 1 - gaps * _TAIL, 0, 1)
