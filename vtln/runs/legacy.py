"""All that exists only for the runs of earlier releases.

Their files become today's records as they are opened, and are never rewritten.
"""

import contextlib
import itertools
import json
import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from vtln.data.custom.building import CUSTOM, split_dataset
from vtln.data.custom.cleaning import cleaned
from vtln.data.custom.recordings import Recording
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError
from vtln.formats.forms import as_plain
from vtln.formats.motions import read_motion
from vtln.formats.reading import Reading
from vtln.motion.records import Motion
from vtln.representations.features import Features
from vtln.representations.matching import MismatchError, match
from vtln.representations.storage import features_from_json, with_tuples

logger = logging.getLogger(__name__)

Stored = dict[str, Any]

_MAX_SUBSETS = 2**16


def upgraded_config(stored: Stored) -> Stored:
    """The contents of a config.json, with the keys that its release did not write."""
    settings, features = stored["settings"], stored["features"]
    if "noise_cost" in settings:  # These two once followed from other settings of the recipe.
        slow, alone = settings["noise_cost"] > 0, settings["closed_loop"] == "none"
        settings = {"slow_gates": slow, "open_loop_alone": alone} | settings
    reading = asdict(_by_position()) if reads_by_position(stored) else None
    layout = features["layout"] | {"reading": features["layout"].get("reading") or reading}
    upgraded = {"symbols": [], "feet": [], "mirror": None} | features | {"layout": layout}
    if stored["model"] == "mixer" and "mirror" not in features:
        upgraded["mirror"] = _probed_mirror(features_from_json(upgraded))
    return (
        {"validation": {}, "init_from": None}
        | stored
        | {"settings": settings, "features": upgraded}
    )


def upgraded_results(stored: Stored) -> Stored:
    """The contents of a results.json, with the keys that its release did not write."""
    counts = dict.fromkeys(stored["actions"], stored["clips"])
    return {"clip_counts": counts} | stored | {"data": {"protocol": None} | stored["data"]}


def _probed_mirror(features: Features) -> list[list[int]] | None:
    """The mixer found its mirror by trying each feature, and its forecasts depend on the answer."""
    if not features.representation.space.is_symmetric:
        return None
    probes = np.vstack([np.zeros(features.size), np.eye(features.size)])
    sample = np.random.default_rng(0).normal(size=(2, features.size))
    images = features.representation.mirrored(features.decode(np.vstack([probes, sample])))
    shift, effects, expected = np.split(features.encode(images), [1, len(probes)])
    partners = abs(effects - shift).argmax(axis=0)
    scale = (effects - shift)[partners, np.arange(features.size)]
    for before, after in ((sample, expected), (expected, sample)):
        if not np.allclose(before[:, partners] * scale + shift, after, atol=1e-3):
            return None
    return [partners.tolist(), np.sign(scale).astype(int).tolist()]


def reads_by_position(stored: Stored) -> bool:
    """Whether a config.json is that of a custom run from before columns were read by name."""
    return stored["data"]["name"] == CUSTOM and not stored["features"]["layout"].get("reading")


def _by_position(fps: float | None = None) -> Reading:
    return Reading(fps, "plain", ignore="transl", drop_empty_rows=True, exact_rate=True)


def dataset_by_position(
    features: Features,
    read: Callable[[Reading], Sequence[Recording]],
    fps: float | None,
    title: str,
) -> SplitDataset:
    """The data of a run that `reads_by_position`: plain numbers, in the run's representation."""
    logger.info("Reading the files as when the run began: by position, and as they are")
    clips = [clip._replace(motion=as_plain(clip.motion)) for clip in read(_by_position(fps))]
    for clip in clips:
        try:
            match(features.usual_pose, clip.motion, None)
        except MismatchError as error:
            raise InputError(
                f"the run in --out and {clip.source} have different skeletons: {error}."
                " Give the run's own files, or change --out"
            ) from None
    return split_dataset(cleaned(clips), title, lambda train: features.representation)


def past_by_name(path: Path, given: Reading, training: Reading) -> Motion | None:
    """A past for a run that read by position, if it reads by name. Those runs took no options."""
    if training == _by_position():
        with contextlib.suppress(InputError):  # Then it may be a table that needed no --fps.
            return read_motion(path, **asdict(given))
    return None


def without_copies(digests: Mapping[str, str], copies: Collection[str]) -> dict[str, str]:
    """A run that began before `copies` of held-out takes were noticed may go on without them."""
    if used := [take for take in copies if take in digests]:
        logger.warning(
            "This run began with copies of held-out takes among its training takes"
            f" ({', '.join(used)}). They are left out from now on, but its weights have seen them:"
            " for clean scores, train again with another --out"
        )
    return {take: digest for take, digest in digests.items() if take not in used}


def earlier_folder(
    folders: Iterable[Path], given: Stored, preset: Stored, name: Callable[[Sequence[str]], str]
) -> Path | None:
    """Which of the folders the first release would have put a command's run in, if any.

    It was named after those `given` settings that differed from the preset, in the order of
    config.json. The preset may have changed since, so any subset of them could be the one.
    """
    for folder in sorted(folders):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            stored = with_tuples(json.loads((folder / "config.json").read_bytes())["settings"])
            if any(stored.get(key) != value for key, value in given.items()):
                continue
            keys = [key for key in stored if key in given]
            likeliest = [key for key in keys if given[key] != preset[key]]
            sizes = range(len(keys), -1, -1)
            subsets = (each for size in sizes for each in itertools.combinations(keys, size))
            if folder.name in map(name, [likeliest, *itertools.islice(subsets, _MAX_SUBSETS)]):
                return folder
    return None


def array_folder(checkpoint: Path) -> Path:
    """The folder that holds a checkpoint's arrays, which the first release could misplace.

    Under a name with brackets, it left only its process's own database. Under a name with a
    backslash, it wrote that database as if the backslash were a slash.
    """
    own = checkpoint / "ocdbt.process_0"
    if own.exists():
        return checkpoint if (checkpoint / "manifest.ocdbt").exists() else own
    written = f"{checkpoint.resolve()}.orbax-checkpoint-tmp"
    stray = Path(written.replace("\\", "/"), own.name)
    if stray.parent == Path(written) or not stray.exists():
        return checkpoint
    logger.warning("The weights of %s lie in %s: move its contents there", checkpoint, stray.parent)
    return stray
