"""Features as JSON values, so that a run can forecast without its training data."""

from dataclasses import asdict
from typing import Any

import numpy as np

from vtln.formats.reading import Reading
from vtln.motion.records import EndSite, Skeleton
from vtln.representations.arrays import FeatureRepresentation
from vtln.representations.expmap import ExpmapRepresentation, PositionRepresentation
from vtln.representations.features import Features
from vtln.representations.heading import HeadingRepresentation
from vtln.representations.interface import Representation, SignedPermutation
from vtln.representations.points import PointRepresentation
from vtln.representations.rooted import RootedRepresentation

# Stored runs name their representation by these keys.
_REPRESENTATIONS: dict[str, type[Representation]] = {
    "expmap": ExpmapRepresentation,
    "positions": PositionRepresentation,
    "heading": HeadingRepresentation,
    "points": PointRepresentation,
    "rooted": RootedRepresentation,
    "features": FeatureRepresentation,
}
# Each array of `Features`, with its key in config.json and its type.
_ARRAYS = {
    "mean": ("mean", np.float32),
    "deviation": ("deviation", np.float32),
    "derivative_scales": ("changes", np.float32),
    "kept": ("kept", np.int32),
    "source": ("source", np.int32),
}


def representation_kind(representation: Representation) -> str:
    return next(kind for kind, cls in _REPRESENTATIONS.items() if type(representation) is cls)


def features_to_json(features: Features) -> dict[str, Any]:
    # Stored runs keep the keys "layout", "carrier" and "symbols".
    fields = _renamed(asdict(features.representation), "root_joint", "carrier")
    return {
        "layout": {"kind": representation_kind(features.representation), **fields},
        "actions": features.actions,
        "symbols": features.frame_labels,
        "feet": features.feet,
        "mirror": features.mirror,
        **{key: getattr(features, name).tolist() for name, (key, _) in _ARRAYS.items()},
    }


def features_from_json(stored: dict[str, Any]) -> Features:
    fields = _renamed(with_tuples(stored["layout"]), "carrier", "root_joint")
    joints = fields.pop("skeleton")
    skeleton = Skeleton(**joints | {"end_sites": tuple(EndSite(*e) for e in joints["end_sites"])})
    if fields["reading"]:
        fields["reading"] = Reading(**fields["reading"])
    return Features(
        representation=_REPRESENTATIONS[fields.pop("kind")](skeleton, **fields),
        actions=tuple(stored["actions"]),
        frame_labels=tuple(stored["symbols"]),
        feet=tuple(stored["feet"]),
        mirror=stored["mirror"] and SignedPermutation(*with_tuples(stored["mirror"])),
        **{name: np.array(stored[key], dtype) for name, (key, dtype) in _ARRAYS.items()},
    )


def _renamed(fields: dict[str, Any], old: str, new: str) -> dict[str, Any]:
    return {new if key == old else key: value for key, value in fields.items()}


def with_tuples(value: Any) -> Any:
    """A JSON value with its lists as tuples, as frozen records hold them."""
    if isinstance(value, dict):
        return {key: with_tuples(item) for key, item in value.items()}
    return tuple(map(with_tuples, value)) if isinstance(value, list) else value
