from dataclasses import replace

import numpy as np

from vtln.viewer.clips import Clip


def files_clip(motions):
    """Unrelated motions, by name, as one clip with no past and no truth."""
    return Clip("Files", forecasts={name: [motion] for name, motion in motions.items()})


def with_fill(motion, frames, parts=slice(None), field="filled"):
    mask = np.zeros(motion.rotations.shape[:2], bool)
    mask[frames, parts] = True
    return replace(motion, **{field: mask})
