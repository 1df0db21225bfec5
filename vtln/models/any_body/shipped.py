"""The weights that come with vtln: an .npz of 16-bit arrays, which holds no code."""

import io
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from vtln.errors import InputError
from vtln.models.any_body.points import future_points, points_between
from vtln.models.any_body.window import FPS, FUTURE
from vtln.nn.cells import Params

WEIGHTS = Path(__file__).with_name("weights.npz")


class Shipped(NamedTuple):
    """`facts` hold the data's name, the seed and the settings of training, and the `probe`."""

    params: Params
    facts: dict[str, Any]


@cache
def shipped() -> Shipped:
    try:
        return read_weights(WEIGHTS)
    except Exception:  # Each way in which a zip can be damaged has an error of its own.
        raise InputError(f"{WEIGHTS} is missing or damaged: install vtln again") from None


def read_weights(path: Path) -> Shipped:
    with np.load(path, allow_pickle=False) as stored:
        arrays = {name: stored[name].astype(np.float32) for name in stored if name != "facts"}
        return Shipped(unflatten_dict(arrays, sep="."), json.loads(stored["facts"].item()))


def weights_file(params: Params, facts: Mapping[str, Any]) -> bytes:
    arrays: dict[str, Any] = {
        name: np.asarray(leaf, np.float16) for name, leaf in flatten_dict(params, sep=".").items()
    }
    rounded = unflatten_dict({name: x.astype(np.float32) for name, x in arrays.items()}, sep=".")
    content = io.BytesIO()
    np.savez_compressed(content, facts=json.dumps({**facts, "probe": probe(rounded)}), **arrays)
    return content.getvalue()


def probe(params: Params) -> list[float]:
    """Answers for some waving points. If a file's own differ, the network has changed since."""
    phases = np.arange(36).reshape(12, 3) ** 2
    points = np.cos(phases) + 0.2 * np.sin(phases + np.arange(70)[None, :, None, None] / 4)
    future = future_points(params, points[:, :50], FPS, FUTURE)
    between = points_between(params, points[:, :50], points[:, 62:], FPS, 12)
    return np.append(future[0, -1], between[0, 6]).round(5).tolist()
