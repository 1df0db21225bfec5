"""forecasts/<action>.npz: an action's test clips, and what the model forecast for them."""

import io
import math
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vtln.errors import InputError
from vtln.formats.archive import ZIP_ERRORS
from vtln.formats.files import write_atomic

FORECASTS = "forecasts"


class Forecasts(NamedTuple):
    """`labels` holds the "true" and the "model" frame labels, which end where the truth ends."""

    past: Float[np.ndarray, "clips past_frames columns"]
    truth: Float[np.ndarray, "clips frames columns"]
    prediction: Float[np.ndarray, "samples clips frames columns"]
    labels: Mapping[str, Int[np.ndarray, "clips _"]] = {}

    def first(self, clips: int | None) -> "Forecasts":
        labels = {whose: rows[:clips] for whose, rows in self.labels.items()}
        return Forecasts(self.past[:clips], self.truth[:clips], self.prediction[:, :clips], labels)

    @classmethod
    def joined(cls, parts: Sequence["Forecasts"]) -> "Forecasts":
        """The clips of all the parts, in order."""
        pasts, truths, predictions, labels = zip(*parts, strict=True)
        return cls(
            np.concatenate(pasts),
            np.concatenate(truths),
            np.concatenate(predictions, axis=1),
            {whose: np.concatenate([each[whose] for each in labels]) for whose in labels[0]},
        )


class Centres(NamedTuple):
    """Futures that stand for a clip's many `draws`, each for its share, the largest first."""

    futures: Float[np.ndarray, "centres clips frames columns"]
    shares: Float[np.ndarray, "centres clips"]
    draws: int

    def first(self, clips: int) -> "Centres":
        return Centres(self.futures[:, :clips], self.shares[:, :clips], self.draws)

    @classmethod
    def joined(cls, parts: Sequence["Centres"]) -> "Centres":
        futures, shares, draws = zip(*parts, strict=True)
        return cls(np.concatenate(futures, axis=1), np.concatenate(shares, axis=1), draws[0])


def write_forecasts(
    folder: Path, action: str, forecasts: Forecasts, centres: Centres | None = None
) -> None:
    past, truth, prediction, labels = forecasts
    arrays: dict[str, Any] = {"seed": past, "truth": truth, "prediction": prediction}
    arrays |= {f"{whose}_labels": rows for whose, rows in labels.items()}
    if centres:
        arrays |= {"centres": centres.futures, "shares": centres.shares}
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    write_atomic(_path(folder, action), archive.getvalue(), overwrite=True)


def has_forecasts(folder: Path, action: str) -> bool:
    return _path(folder, action).exists()


def read_forecasts(folder: Path, action: str, clips: int | None, samples: int) -> Forecasts:
    """The first clips (None for all) and samples. The other samples are never read."""
    path = _path(folder, action)
    try:
        with zipfile.ZipFile(path) as archive:
            past, truth = (_first(archive, name, clips) for name in ("seed", "truth"))
            prediction = _first(archive, "prediction", samples)[:, :clips].copy()
            labels = {
                whose: _first(archive, f"{whose}_labels", clips)
                for whose in ("true", "model")
                if f"{whose}_labels.npy" in archive.namelist()
            }
        if prediction.shape[1:] == truth.shape and prediction.size:
            return Forecasts(past, truth, prediction, labels)
    except (*ZIP_ERRORS, LookupError):
        pass
    raise InputError(f"{path} is missing or damaged: repeat the run's command to score it again")


def _path(folder: Path, action: str) -> Path:
    return folder / FORECASTS / f"{action}.npz"


def _first(archive: zipfile.ZipFile, name: str, count: int | None) -> np.ndarray:
    """The first entries of a stored array, which may take gigabytes in all."""
    with archive.open(f"{name}.npy") as file:
        np.lib.format.read_magic(file)
        (length, *shape), by_columns, dtype = np.lib.format.read_array_header_1_0(file)
        if count is not None and not by_columns:
            length = min(length, count)
        values = np.frombuffer(file.read(length * math.prod(shape) * dtype.itemsize), dtype)
        return values.reshape(length, *shape, order="F" if by_columns else "C")[:count]
