"""samples.h5, the file in which motion-forecasting code usually saves its forecasts.

It holds `expmap/gt/<action>_<i>` and `expmap/preds/<action>_<i>`, each `[frames, columns]`, and
optionally `mean_<action>_error`, `[frames]`.
"""

import io
import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats.archive import Entry
from vtln.formats.arrays import finite
from vtln.formats.files import PathLike, check_size, local_path, read_bytes, write_atomic

try:
    import h5py
except ImportError:  # It has no wheel for the newest Python, where vtln installs without it.
    h5py = None

logger = logging.getLogger(__name__)

HAS_H5PY = h5py is not None
H5PY_ADVICE = "it needs h5py, so run `pip install h5py`, or use Python 3.14 or older if that fails"
SAMPLES_SUFFIXES = (".h5", ".hdf5")
_GROUPS = ("expmap/gt", "expmap/preds")


class Samples(NamedTuple):
    """One action's clips, and the mean angle error by frame that their author computed."""

    truth: Float[np.ndarray, "clips frames columns"]
    prediction: Float[np.ndarray, "clips frames columns"]
    stored_error: Float[np.ndarray, " frames"] | None = None


def read_samples(path: PathLike, trim: bool = False) -> dict[str, Samples]:
    """Each action's samples as float64, with the clips in the order of their numbers.

    A truth that is longer than its forecast begins with the past, as Li et al. write it, so its
    last frames are kept. With `trim` its first ones are.
    """
    with _opened(read_bytes(path), str(path)) as file:
        return _read(file, str(path), trim)


def is_samples(entry: Entry) -> bool:
    """Whether it is an HDF5 file, and not one of a tracker's poses."""
    if not entry.name.lower().endswith(SAMPLES_SUFFIXES):
        return False
    with _opened(entry.read(), entry.source) as file:
        return "expmap" in list(file) or not list(file)


def read_arrays(data: bytes, source: str, *names: str) -> dict[str, np.ndarray]:
    """Those of these arrays that lie at the top of an HDF5 file."""
    with _opened(data, source) as file:
        arrays = {}
        for name in names:
            if file.get(name, getlink=True) is not None:
                dataset = _dataset(file, name, source, "fiuSO")
                check_size(max(dataset.dtype.itemsize, 8) * dataset.size, source)
                arrays[name] = np.asarray(dataset[()])
        return arrays


def write_samples(
    path: PathLike, samples: Mapping[str, Samples], *, overwrite: bool = False
) -> None:
    """Writes each action's samples, whole or not at all."""
    _require_h5py(f"cannot write {local_path(path)}")
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        for action, (truth, prediction, error) in samples.items():
            if not action or "/" in action:
                raise InputError(f"cannot write {path}: name the action {action!r} without a slash")
            if np.ndim(truth) != 3 or np.shape(truth) != np.shape(prediction):
                raise InputError(
                    f"cannot write {path}: the truth of {action!r} is {list(np.shape(truth))}"
                    f" and its prediction {list(np.shape(prediction))};"
                    " give both as [clips, frames, columns]"
                )
            for group, clips in zip(_GROUPS, (truth, prediction), strict=True):
                finite(clips, f"cannot write {path}: {group}/{action}")
                for number, clip in enumerate(np.asarray(clips)):
                    file[f"{group}/{action}_{number}"] = clip
            if error is not None:
                file[f"mean_{action}_error"] = np.asarray(error)
    write_atomic(path, buffer.getvalue(), overwrite=overwrite)


@contextmanager
def _opened(data: bytes, source: str) -> Iterator["h5py.File"]:
    _require_h5py(f"cannot read {source}")
    try:
        with h5py.File(io.BytesIO(data)) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError):
        raise InputError(f"{source} is not a complete HDF5 file; write or copy it again") from None


def _require_h5py(failure: str) -> None:
    if not HAS_H5PY:
        raise InputError(f"{failure}: {H5PY_ADVICE}")


def _read(file: "h5py.File", source: str, trim: bool) -> dict[str, Samples]:
    groups = [_member(file, name, h5py.Group, source) for name in _GROUPS]
    numbered = defaultdict(list)
    for name in {*groups[0], *groups[1]}:
        if not (match := re.fullmatch(r"(.+)_([0-9]{1,9})", name)):
            raise InputError(f"{source}: found the clip {name!r}; name each one <action>_<number>")
        numbered[match[1]].append((int(match[2]), name))
    if not numbered:
        raise InputError(f"{source} holds no clips; expected expmap/gt/<action>_<number>")

    samples, size, lengths = {}, 0, None
    for action in sorted(numbered):
        names = [f"{group}/{name}" for group in _GROUPS for _, name in sorted(numbered[action])]
        clips = [_dataset(file, name, source) for name in names]
        count = len(clips) // 2
        _check_shapes(names, clips, source)
        size += 8 * len(clips) * math.prod(clips[0].shape)
        check_size(size, source)
        arrays = [finite(c[()], f"{source}, {n!r}") for n, c in zip(names, clips, strict=True)]
        truth, prediction = np.stack(arrays[:count]), np.stack(arrays[count:])
        frames = prediction.shape[1]
        if truth.shape[1] > frames:
            lengths = truth.shape[1], frames
            truth = truth[:, :frames] if trim else truth[:, -frames:]
        samples[action] = Samples(truth, prediction, _error(file, action, frames, source))
    if lengths and not trim:
        note = "%s has %d true frames for %d forecast ones: comparing the last, after its past"
        logger.warning(note + "; `vtln score --trim` compares from the start", source, *lengths)
    return samples


def _check_shapes(names: list[str], clips: list["h5py.Dataset"], source: str) -> None:
    """The truths come first, and then as many forecasts, which may all be shorter."""
    count, truth = len(clips) // 2, clips[0]
    for index, (name, clip) in enumerate(zip(names, clips, strict=True)):
        first = truth if index < count else clips[count]
        is_usable = clip.ndim == 2 and clip.size and clip.shape == first.shape
        if not is_usable or clip.shape[1] != truth.shape[1] or len(clip) > len(truth):
            raise InputError(
                f"{source}: {name!r} is {list(clip.shape)}; every clip of an action needs the"
                " same [frames, columns]"
            )


def _error(file: "h5py.File", action: str, frames: int, source: str) -> np.ndarray | None:
    name = f"mean_{action}_error"
    if file.get(name, getlink=True) is None:
        return None
    error = _dataset(file, name, source)
    if error.shape != (frames,):
        logger.warning("%s: ignoring %r, which is not one number a frame", source, name)
        return None
    return error[()].astype(np.float64)


def _dataset(file: "h5py.File", name: str, source: str, kinds: str = "fiu") -> "h5py.Dataset":
    dataset = _member(file, name, h5py.Dataset, source)
    if dataset.is_virtual or dataset.external or dataset.dtype.kind not in kinds:
        raise InputError(f"{source}: {name!r} is not an array of numbers in this file; save one")
    check_size(8 * math.prod(dataset.chunks or ()), source)
    return dataset


def _member(file: "h5py.File", name: str, kind: type, source: str) -> Any:
    """Follows no links, which could lead to other files."""
    node = file
    for part in name.split("/"):
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        node = node[part] if isinstance(link, h5py.HardLink) else None
    if not isinstance(node, kind):
        raise InputError(
            f"{source} has no {name!r}; it needs expmap/gt/<action>_<number> and"
            " expmap/preds/<action>_<number> for every clip"
        )
    return node
