"""L2Q, L2P and NPSS of in-betweens, as LAFAN1's benchmark takes them (Harvey et al. 2020)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from vtln.data.benchmarks.lafan1 import PAST, Lafan1
from vtln.errors import InputError
from vtln.metrics.npss import npss
from vtln.motion.records import Motion, concatenated, frame_arrays
from vtln.motion.resampling import sample_at

InBetweens = Callable[[list[Motion], list[Motion], int], Sequence[Motion]]
Scores = dict[str, dict[int, float]]  # By the score's name, and then by the gap's frames.

GAPS = (5, 15, 30, 45)
_BATCH = 256

# On the full data. From the results notebook of boreshkinai/delta-interpolator, and from the README
# of victorqin/motion_inbetweening.
PUBLISHED: dict[str, Scores] = {
    "Delta-interpolator": {
        "l2q": {5: 0.114, 15: 0.317, 30: 0.572},
        "l2p": {5: 0.129, 15: 0.467, 30: 0.995},
        "npss": {5: 0.0014, 15: 0.0217, 30: 0.1217},
    },
    "Two-stage transformers": {
        "l2q": {5: 0.099, 15: 0.284, 30: 0.545, 45: 0.873},
        "l2p": {5: 0.105, 15: 0.394, 30: 0.895, 45: 1.678},
        "npss": {5: 0.0011, 15: 0.0188, 30: 0.1124, 45: 0.3217},
    },
}


def zero_velocity(befores: list[Motion], afters: list[Motion], frames: int) -> list[Motion]:
    return [sample_at(before[-1:], np.zeros(frames), before.fps) for before in befores]


def interpolation(befores: list[Motion], afters: list[Motion], frames: int) -> list[Motion]:
    """A straight line for the root, and slerp for each joint's rotation in its parent's frame."""
    shares = np.arange(1, frames + 1) / (frames + 1)
    return [
        sample_at(concatenated(before[-1:], after), shares / before.fps, before.fps)
        for before, after in zip(befores, afters, strict=True)
    ]


BASELINES: dict[str, InBetweens] = {"Zero velocity": zero_velocity, "Interpolation": interpolation}


def score_in_betweens(functions: dict[str, InBetweens], data: Lafan1) -> dict[str, Scores]:
    """Each function's scores at each length of gap."""
    scores: dict[str, Scores] = {name: {"l2q": {}, "l2p": {}, "npss": {}} for name in functions}
    longest = [window[PAST : PAST + max(GAPS)] for window in data.windows]
    true_quaternions, true_positions = _in_the_world(longest, data.windows)
    for name, function in functions.items():
        for frames in GAPS:
            gaps = _filled(function, name, data.windows, frames)
            quaternions, positions = _in_the_world(gaps, data.windows)
            truth = true_quaternions[:, :frames]
            errors = (positions - true_positions[:, :frames]) / data.deviation
            scores[name]["l2q"][frames] = _mean_norm(quaternions - truth)
            scores[name]["l2p"][frames] = _mean_norm(errors)
            scores[name]["npss"][frames] = float(npss(truth, quaternions, spectrum="real"))
    return scores


def _mean_norm(errors: Float[np.ndarray, "windows frames joints values"]) -> float:
    return float(np.linalg.norm(errors, axis=(2, 3)).mean())


def _in_the_world(gaps: list[Motion], windows: list[Motion]) -> tuple[np.ndarray, np.ndarray]:
    """Quaternions whose signs go on from the past's last frame, and positions on the true bones."""
    lasts = [window[PAST - 1 : PAST] for window in windows]
    pieces = [piece for pair in zip(lasts, gaps, strict=True) for piece in pair]
    rotations = np.concatenate([piece.rotations for piece in pieces])
    translations = np.concatenate([last.translations for last in lasts]).repeat(len(gaps[0]) + 1, 0)
    translations[:, 0] = np.concatenate([piece.translations[:, 0] for piece in pieces])
    everything = replace(lasts[0], rotations=rotations, translations=translations)
    quaternions, positions = (
        values.reshape(len(gaps), -1, *values.shape[1:])
        for values in (everything.quaternions(world=True), everything.positions())
    )
    # A window's signs must not depend on the window before it.
    largest = np.abs(quaternions[:, :1]).argmax(axis=-1, keepdims=True)
    signs = np.sign(np.take_along_axis(quaternions[:, :1], largest, axis=-1))
    return signs * quaternions[:, 1:], positions[:, 1:]


def _filled(function: InBetweens, name: str, windows: list[Motion], frames: int) -> list[Motion]:
    """What the function makes of each window's known frames, checked."""
    gaps: list[Motion] = []
    for start in range(0, len(windows), _BATCH):
        batch = windows[start : start + _BATCH]
        befores = [_copy(window[:PAST]) for window in batch]
        afters = [_copy(window[PAST + frames : PAST + frames + 1]) for window in batch]
        returned = function(befores, afters, frames)
        is_list = isinstance(returned, list | tuple)
        if not is_list or len(returned) != len(batch):
            found = f"{len(returned)} items" if is_list else type(returned).__name__
            raise InputError(
                f"{name} returned {found} for {len(batch)} windows: return a list of Motions,"
                " one for each"
            )
        for number, gap in enumerate(returned, start):
            if fault := _fault(gap, windows[number], frames):
                raise InputError(f"for window {number}, {name} returned {fault}")
            gaps.append(_copy(gap))
    return gaps


def _copy(motion: Motion) -> Motion:
    """A function may write to its arrays, and a view would lead it to the hidden frames."""
    arrays: dict[str, Any] = {name: np.array(each) for name, each in frame_arrays(motion).items()}
    return replace(motion, **arrays)


def _fault(gap: Any, window: Motion, frames: int) -> str | None:
    if not isinstance(gap, Motion):
        return f"{type(gap).__name__}: make a Motion, as with vtln.Motion.from_quaternions"
    if len(gap) != frames:
        return f"{len(gap)} frames: return the {frames} of the gap, without the known ones"
    shapes = {np.shape(gap.rotations), np.shape(gap.translations)}
    has_every_joint = shapes == {(frames, *window.rotations.shape[1:])}
    if gap.kind != "angles" or gap.skeleton.names != window.skeleton.names or not has_every_joint:
        return "another skeleton: return rotations on the skeleton that it was given"
    if not np.isfinite([gap.rotations, gap.translations]).all():
        return "NaN or infinity: see whether it diverged"
    return None
