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
from vtln.nn.cells import Params

WEIGHTS = Path(__file__).with_name("weights.npz")


class Shipped(NamedTuple):
    """`facts` say how the weights were made."""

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
    content = io.BytesIO()
    np.savez_compressed(content, facts=json.dumps(facts), **arrays)
    return content.getvalue()
