"""The best weights so far, by their validation error."""

from typing import NamedTuple

import jax
import numpy as np

from vtln.nn.cells import Params
from vtln.runs.validation import Validation


class Best(NamedTuple):
    """It is saved with each checkpoint, so that a resumed run makes the same choices.

    Attributes:
        params: None unless they are to be kept.
        step: 0 until a validation has given a finite error.
        since: how many validations have followed it.
    """

    params: Params | None
    error: np.ndarray
    step: np.ndarray
    since: np.ndarray

    @classmethod
    def at(cls, step: int, error: float, params: Params, validation: Validation) -> "Best":
        # A copy, since the next step reuses the memory of these.
        kept = jax.tree.map(np.array, params) if validation.keep == "best" else None
        return cls(
            kept, np.array(error, np.float32), np.array(step, np.int32), np.zeros((), np.int32)
        )

    def after(self, step: int, error: float, params: Params, validation: Validation) -> "Best":
        if np.float32(error) < self.error:
            return Best.at(step, error, params, validation)
        return self._replace(since=np.array(self.since + 1, np.int32))
