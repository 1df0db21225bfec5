"""A plan of future labels, such as "walk for two seconds, then sit", as a label for each frame."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from vtln.data.frame_labels import plain
from vtln.errors import InputError

# Text such as "walk:2,sit", or labels alone or with their seconds: [("walk", 2), "sit"].
Plan = str | Sequence[str | int | tuple[str | int, float]]


def planned_frames(
    plan: Plan, labels: Sequence[str], frames: int, fps: float
) -> Int[np.ndarray, " frames"]:
    """Each frame's index in `labels`, or -1 after the plan's end, where the model chooses."""
    if not labels:
        raise InputError("this model follows no plan: train one with --model intention")
    names = [plain(label) for label in labels]
    parts = _parsed(plan, names) if isinstance(plan, str) else list(plan)
    planned, elapsed = np.full(frames, -1), 0.0
    for number, part in enumerate(parts, 1):
        label, seconds = part if isinstance(part, tuple | list) and len(part) == 2 else (part, None)
        if plain(str(label)) not in names:
            raise InputError(f"the model has no label {label!r}: choose from {', '.join(labels)}")
        first = round(elapsed * fps)
        if first >= frames:
            raise InputError(
                f"{label!r} would start at {elapsed:g} s, after the forecast: ask for more seconds"
            )
        if seconds is None and number < len(parts):
            raise InputError(f"only the plan's last label may lack its seconds: write {label}:2")
        elapsed += frames / fps if seconds is None else _seconds(seconds, label)
        planned[first : round(min(elapsed * fps, frames))] = names.index(plain(str(label)))
    return planned


def _parsed(text: str, names: Sequence[str]) -> list:
    parts: list = []
    for part in map(str.strip, text.split(",")):
        label, colon, seconds = part.rpartition(":")
        parts.append((label.strip(), seconds) if colon and plain(part) not in names else part)
    return parts


def _seconds(given: str | float, label: object) -> float:
    try:
        seconds = float(str(given).removesuffix("s"))
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(f"the seconds of {label!r} must be a positive number, not {given!r}")
    return seconds
