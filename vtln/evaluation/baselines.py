"""Forecasts that learn nothing. Every table shows them, since they are hard to beat."""

import numpy as np
from jaxtyping import Float, Int

ZERO_VELOCITY = "zero velocity"


def baseline_forecasts(
    past: Float[np.ndarray, "clips past_frames columns"],
    frames: int,
    rate_columns: Int[np.ndarray, " rates"],
) -> dict[str, Float[np.ndarray, "clips frames columns"]]:
    def held_mean(last: int) -> np.ndarray:
        return np.repeat(past[:, -last:].mean(axis=1, keepdims=True), frames, axis=1)

    # A frozen pose takes no steps. The running averages keep gliding at the past's speed.
    frozen = held_mean(1)
    frozen[..., rate_columns] = 0
    return {
        ZERO_VELOCITY: frozen,
        "running average 2": held_mean(2),
        "running average 4": held_mean(4),
        "seed replay": past[:, np.arange(frames) % past.shape[1]],
    }
