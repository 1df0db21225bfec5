"""The block bootstrap. Test clips overlap, so neighbours are resampled together."""

import numpy as np
from jaxtyping import Float, Int

RESAMPLES = 1000
_FEWEST_CLIPS = 64
_FEWEST_BLOCKS = 4


def block_counts(
    takes: Int[np.ndarray, " clips"], starts: Int[np.ndarray, " clips"], block_frames: int
) -> Float[np.ndarray, "sets clips"]:
    """How often each set takes each clip. Set 0 is the clips as they are; the rest are resamples.

    A block is the clips that start in one stretch of `block_frames` frames of one take. Too few
    clips or blocks get no resamples.
    """
    stretches = np.column_stack([takes, starts // block_frames])
    blocks, block_of_clip = np.unique(stretches, axis=0, return_inverse=True)
    original = np.ones((1, len(takes)))
    if len(takes) < _FEWEST_CLIPS or len(blocks) < _FEWEST_BLOCKS:
        return original
    # Actions get independent resamples, and every model of an action gets the same ones.
    random = np.random.default_rng(starts)
    draws = random.multinomial(len(blocks), np.full(len(blocks), 1 / len(blocks)), RESAMPLES)
    return np.vstack([original, draws[:, block_of_clip]])


def interval(resampled: Float[np.ndarray, " resamples"]) -> list[float]:
    """The central 95%."""
    return np.percentile(resampled, [2.5, 97.5]).tolist()
