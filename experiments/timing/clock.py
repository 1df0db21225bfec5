"""Timing several programs side by side."""

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import numpy as np

Program = Callable[[], object]

# The first call compiles. The heap grows for a call or two more, and new pages are slow to touch.
_WARM_UP = 3


class Timing(NamedTuple):
    """Seconds: the first call, which compiles, and the quartiles after the warm-up."""

    first: float
    low: float
    median: float
    high: float

    def __str__(self) -> str:
        return f"{1e3 * self.median:9.2f} ms ({1e3 * self.low:.2f} to {1e3 * self.high:.2f})"


def interleaved(programs: Mapping[str, Program], rounds: int) -> dict[str, Timing]:
    """Each round runs every program once, so that a busy moment slows them all alike."""
    seconds = np.array([[*map(_seconds, programs.values())] for _ in range(_WARM_UP + rounds)])
    quartiles = np.percentile(seconds[_WARM_UP:], [25, 50, 75], axis=0).T
    return {name: Timing(seconds[0, i], *quartiles[i]) for i, name in enumerate(programs)}


def _seconds(program: Program) -> float:
    time.sleep(0.02)  # The threads of the last program spin for a while before they sleep.
    began = time.perf_counter()
    jax.block_until_ready(program())
    return time.perf_counter() - began
