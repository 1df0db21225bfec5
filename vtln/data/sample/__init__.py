"""The built-in sample: synthetic takes in the columns of Human3.6M's text files.

An action plans where the feet and hands go, and inverse kinematics finds the joint angles.
Everything follows from anatomy and a random seed; nothing is fitted to captured motion.
"""

import numpy as np
from jaxtyping import Float

from vtln.data.sample._actions import PERFORMANCES
from vtln.data.sample._body import to_columns
from vtln.data.sample._gait import walk
from vtln.data.sample._plan import Subject
from vtln.errors import InputError

__all__ = ["ACTIONS", "synthetic_take"]

ACTIONS = tuple(PERFORMANCES)


def synthetic_take(subject: int, action: str, take: int) -> Float[np.ndarray, "frames 99"]:
    """Forty seconds of synthetic motion at 50 Hz, the same on every call.

    Columns 0-5 are the root's step and turn since the previous frame, and the others are the
    exponential maps of joints 1-31 of `H36M`. A subject keeps its posture, stride and pace.
    """
    if action not in ACTIONS:
        raise InputError(
            f"the synthetic sample has no action {action!r}: choose from {', '.join(ACTIONS)}"
        )
    person = Subject.draw(np.random.default_rng(subject))
    rng = np.random.default_rng([subject, ACTIONS.index(action), take])
    performance = PERFORMANCES[action](rng, person)
    return to_columns(rng, person, walk(rng, person, performance.going), performance)
