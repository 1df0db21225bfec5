"""The points of a sweep's grid: their flags, their labels and their run folders."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

from vtln.errors import InputError
from vtln.runs.names import sweep_run_name
from vtln.runs.scoring import Scoring

_MAX_POINTS = 100_000


class GridPoint(NamedTuple):
    """One run. `varied` is what tells it from the sweep's other runs."""

    varied: dict[str, str]
    flags: dict[str, str]
    folder: Path

    @property
    def label(self) -> str:
        return label(self.varied)

    @property
    def arguments(self) -> list[str]:
        return [f"--{name}={value}" for name, value in (self.flags | {"out": self.folder}).items()]


def label(varied: Mapping[str, str]) -> str:
    bare = ("action", "model", "variant")
    return " ".join(v if name in bare else f"{name}={v}" for name, v in varied.items()) or "run"


def combinations(axes: Mapping[str, list[str]]) -> Iterator[dict[str, str]]:
    """Every choice of one value from each axis, with the seeds changing fastest."""
    names = sorted(axes, key=lambda name: name == "seed")
    for count, values in enumerate(itertools.product(*(axes[name] for name in names))):
        if count == _MAX_POINTS:
            raise InputError(f"the grid has over {_MAX_POINTS:,} runs: give fewer values")
        yield dict(zip(names, values, strict=True))


def folder_name(experiment: str, flags: Mapping[str, str], varied: Mapping[str, str]) -> str:
    """Depends on what is trained and not on the rest of the grid, so a wider sweep reuses runs."""
    after_training = {
        "details",
        "tensorboard",
        "cpu_devices",
        *(field.name for field in fields(Scoring)),
    }
    training = {k: v for k, v in flags.items() if k not in after_training or k in varied}
    return sweep_run_name(experiment, training)


def sliced(points: list[GridPoint], part: str) -> list[GridPoint]:
    """`part` is I/N: every Nth point from point I, counted from 0."""
    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", part)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--slice must be I/N with I from 0 to N-1, such as 0/4, not {part!r}")
    return points[int(match[1]) :: int(match[2])]
