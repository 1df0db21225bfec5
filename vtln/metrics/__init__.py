"""Scores of forecasts, as pure functions: arrays in, numbers out.

The truth comes first. Arrays are `[clips, frames, features]`, or `[clips, frames, joints, 3]` for
positions, and one clip may come without its axis. Several samples add an axis in front.

NumPy arrays are scored by NumPy, at their own precision, and JAX arrays by JAX, also under `jit`,
`vmap` and `grad`. NPSS is always computed by JAX.
"""

# `vtln.npss` loads these modules too, so they import nothing but JAX and NumPy.
# The function `npss` hides its module, which `from vtln.metrics.npss import ...` still finds.
from vtln.metrics.errors import angle_error, liveliness, mpjpe
from vtln.metrics.npss import npss, npss_per_clip, npss_per_feature
from vtln.metrics.realism import bone_stretch, foot_skate, ndms
from vtln.metrics.samples import ade, apd, energy_score, fde

__all__ = [
    "ade",
    "angle_error",
    "apd",
    "bone_stretch",
    "energy_score",
    "fde",
    "foot_skate",
    "liveliness",
    "mpjpe",
    "ndms",
    "npss",
    "npss_per_clip",
    "npss_per_feature",
]
