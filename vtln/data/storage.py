"""Features as JSON values, so that a run can forecast without its training data."""

from dataclasses import asdict
from typing import Any

import numpy as np

from vtln.data.array_layouts import FeatureLayout, PointLayout
from vtln.data.expmap_layout import ExpmapLayout, PositionLayout
from vtln.data.features import Features
from vtln.data.heading_layout import HeadingLayout
from vtln.data.layout import Layout
from vtln.motion.records import EndSite, Skeleton

# Stored runs name their layout by these keys.
_LAYOUTS: dict[str, type[Layout]] = {
    "expmap": ExpmapLayout,
    "positions": PositionLayout,
    "heading": HeadingLayout,
    "points": PointLayout,
    "features": FeatureLayout,
}
_ARRAYS = {
    **dict.fromkeys(("mean", "deviation", "changes"), np.float32),
    **dict.fromkeys(("kept", "source"), np.int64),
}


def layout_kind(layout: Layout) -> str:
    return next(kind for kind, cls in _LAYOUTS.items() if type(layout) is cls)


def features_to_json(features: Features) -> dict[str, Any]:
    return {
        "layout": {"kind": layout_kind(features.layout), **asdict(features.layout)},
        "actions": features.actions,
        "symbols": features.symbols,
        **{name: getattr(features, name).tolist() for name in _ARRAYS},
    }


def features_from_json(stored: dict[str, Any]) -> Features:
    fields = with_tuples(stored["layout"])
    joints = fields.pop("skeleton")
    skeleton = Skeleton(**joints | {"end_sites": tuple(EndSite(*e) for e in joints["end_sites"])})
    return Features(
        layout=_LAYOUTS[fields.pop("kind")](skeleton, **fields),
        actions=tuple(stored["actions"]),
        symbols=tuple(stored.get("symbols", ())),
        **{name: np.array(stored[name], dtype) for name, dtype in _ARRAYS.items()},
    )


def with_tuples(value: Any) -> Any:
    """A JSON value with its lists as tuples, as frozen records hold them."""
    if isinstance(value, dict):
        return {key: with_tuples(item) for key, item in value.items()}
    return tuple(map(with_tuples, value)) if isinstance(value, list) else value
