"""Training windows, cut on the device from one array of frames and a table of valid starts."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Key

from vtln.errors import InputError

# An axis whose name starts with `_` may differ between two arguments, as past and future do.
Poses = Float[Array, "_frames batch features"]
# The label of each single frame, as against the action of a whole take.
FrameLabels = Int[Array, "_frames batch"]


class Batch(NamedTuple):
    """Windows of features. A window that outruns its take repeats the last frame, masked."""

    frames: Poses
    mask: Bool[Array, "frames batch"]
    labels: Int[Array, " batch"]
    keys: Key[Array, " batch"]
    frame_labels: FrameLabels | None = None


class WindowTable(NamedTuple):
    """All takes end to end, and for each valid start its take's last frame and label."""

    frames: Float[Array, "all_frames features"]
    starts: Int[Array, " windows"]
    lasts: Int[Array, " windows"]
    labels: Int[Array, " windows"]
    frame_labels: Int[Array, " all_frames"] | None = None


def index_windows(
    takes: Sequence[Float[np.ndarray, "frames features"]],
    labels: Sequence[int],
    seed_frames: int,
    horizon: int,
) -> WindowTable:
    """Long takes give whole windows only. Short ones give every window with some future."""
    window = seed_frames + horizon
    rows, offset = [], 0
    for take, label in zip(takes, labels, strict=True):
        needed = window if len(take) >= 2 * window else seed_frames + min(horizon, 5)
        starts = offset + np.arange(len(take) - needed + 1)
        offset += len(take)
        rows.append(np.broadcast_arrays(starts, offset - 1, label))
    table = np.concatenate(rows, axis=1).astype(np.int32)
    if not table.size:
        raise InputError(
            f"the longest training take has {max(map(len, takes))} frames, which leaves no future "
            f"after a past of {seed_frames}: lower --seed_frames"
        )
    return WindowTable(np.concatenate(takes, dtype=np.float32), *table)  # type: ignore[arg-type]


def cut(windows: WindowTable, keys: Key[Array, " batch"], length: int) -> Batch:
    """One random window for each key."""
    choosing, rest = jax.vmap(jax.random.split, out_axes=1)(keys)
    chosen = jax.vmap(lambda key: jax.random.randint(key, (), 0, len(windows.starts), jnp.int32))(
        choosing
    )
    rows = windows.starts[chosen][None] + jnp.arange(length)[:, None]
    lasts = windows.lasts[chosen][None]
    held = jnp.minimum(rows, lasts)
    frame_labels = None if windows.frame_labels is None else windows.frame_labels[held]
    return Batch(windows.frames[held], rows <= lasts, windows.labels[chosen], rest, frame_labels)
