"""The motion player: its data, and a page that holds nothing else."""

import base64
import zlib
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from vtln.motion.parts import stretches
from vtln.viewer.clips import Clip
from vtln.viewer.pages import render
from vtln.viewer.staging import Figure, Scene, stage

# In body heights: about a millimetre on a person.
_STEP = 1 / 1500


def player_page(clips: Sequence[Clip], title: str, note: str = "") -> str:
    """A self-contained HTML page that plays the clips."""
    return render("viewer/templates/view.html", title=title, note=note, clips=player_data(clips))


def player_data(clips: Sequence[Clip]) -> dict[str, Any]:
    """The argument of the `player` macro in `templates/player.html`."""
    data = pack([stage(clip) for clip in clips])
    for packed, clip in zip(data["clips"], clips, strict=True):
        if clip.overlaid:
            packed["overlaid"] = True
        packed["strips"] = [
            {"name": name, "runs": [[*label, len(list(run))] for label, run in groupby(labels)]}
            for name, labels in clip.strips.items()
        ]
    return data


def pack(scenes: Sequence[Scene]) -> dict[str, Any]:
    """Scenes as the JSON that `templates/figures.js` unpacks."""
    rigs: list[dict[str, Any]] = []

    def describe(figure: Figure) -> dict[str, Any]:
        radii = [round(radius, 3) for radius in figure.radii]
        rig: dict[str, Any] = dict(
            names=figure.names, parents=figure.parents, sides=figure.sides, radii=radii
        )
        # A survey's id is a digest of this data, so keys that few figures need are left out.
        rare: dict[str, Any] = {"links": figure.links, "flat": figure.is_flat}
        rig |= {key: value for key, value in rare.items() if value}
        if rig not in rigs:
            rigs.append(rig)
        entry: dict[str, Any] = dict(rig=rigs.index(rig), fps=figure.fps, frames=len(figure.points))
        if not figure.has_rate:
            entry["guessedRate"] = True
        masks = {"gaps": figure.hidden, "fills": figure.filled}
        return entry | {key: _stretches(mask) for key, mask in masks.items() if mask is not None}

    clips = [
        {
            "name": scene.name,
            "seed": scene.past_seconds,  # Renaming this key would change surveys' ids.
            "truth": describe(scene.truth) if scene.truth else None,
            "models": [
                {"name": name, "samples": [describe(figure) for figure in samples]}
                for name, samples in scene.models.items()
            ],
            "points": _compressed(scene.figures),
        }
        for scene in scenes
    ]
    return {"step": _STEP, "rigs": rigs, "clips": clips}


def _stretches(mask: np.ndarray) -> list[list[int]]:
    """Each marked stretch as its point, its first frame and the frame after it."""
    return [[i, each.start, each.stop] for i, row in enumerate(mask.T) for each in stretches(row)]


def _compressed(figures: Sequence[Figure]) -> str:
    """Each coordinate over time, in whole `_STEP`s, differenced twice so that numbers are small.

    Zigzag coding (0, -1, 1, -2 ...) makes them unsigned. Their bytes are grouped and deflated.
    """
    tracks = [np.rint(figure.points / _STEP).transpose(1, 2, 0).ravel() for figure in figures]
    changes = np.diff(np.concatenate(tracks), n=2, prepend=[0, 0]).astype(np.int32)
    zigzag = ((changes << 1) ^ (changes >> 31)).astype("<u4")
    planes = zigzag.view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()
