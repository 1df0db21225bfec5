"""All that exists only for the runs of earlier releases.

Their files become today's records as they are opened, and are never rewritten.
"""

import contextlib
import itertools
import json
import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from vtln.data.custom.building import CUSTOM, split_dataset
from vtln.data.custom.cleaning import cleaned
from vtln.data.custom.matching import matched
from vtln.data.custom.recordings import Recording
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError
from vtln.formats import c3d
from vtln.formats.acclaim.amc import parse_amc, skeleton_beside
from vtln.formats.amass import parse_amass
from vtln.formats.forms import as_plain
from vtln.formats.motions import FORMATS, TABLES, read_with, table_reader
from vtln.formats.points import point_motion
from vtln.formats.reading import UPS, Format, Reading, Rules, length_unit
from vtln.formats.tables.clock import steady_timing
from vtln.formats.tables.exporters import guessed_table, trc_table, vicon_table
from vtln.motion.anatomy import shown_up, up_beside, up_name
from vtln.motion.individuals import Choice, chosen_points
from vtln.motion.parts import part_names
from vtln.motion.records import Motion, Up, source_of, with_source
from vtln.representations.features import Features, fit_features
from vtln.representations.interface import Representation
from vtln.representations.matching import MismatchError, match
from vtln.representations.storage import features_from_json, with_tuples

logger = logging.getLogger(__name__)

Stored = dict[str, Any]

_MAX_SUBSETS = 2**16


def _c3d_as_then(data: bytes, source: str, reading: Reading) -> Motion:
    """With the frames that the `c3d` package counted, and with the outputs of TYPE_GROUPS."""
    file = c3d.open_c3d(data, source)
    start, end = (file.numbers.get(f"TRIAL:ACTUAL_{each}_FIELD") for each in ("START", "END"))
    first = start[0] + 65535 * start[-1] if start else file.first
    lasts = [end[0] + 65536 * end[-1]] if end else []
    lasts += [
        n for name in ("LONG_FRAMES", "FRAMES") for n in file.numbers.get(f"POINT:{name}", [])
    ]
    last = next((each for each in lasts if file.last <= each < 2**32), file.last)
    outputs = {name for group in c3d.OUTPUTS for name in file.texts.get(f"POINT:{group}", [])}
    names = c3d.labels(file)
    kept = [
        index
        for index, name in enumerate(names)
        if not (name in outputs or name.startswith("*") or reading.ignores(name))
    ]
    if not kept:
        raise InputError(f"{source} has no markers to read; export it with labelled ones")
    choice = _every_point([names[index] for index in kept], reading.individual, source)
    points = c3d.positions(
        file, max(int(last - first) + 1, 0), [kept[i] for i in choice.points], source
    )
    unit = length_unit("".join(file.texts.get("POINT:UNITS", [])))
    return point_motion(points, choice.names, file.fps, source, kind="C3D", unit=unit)


def _amc_as_then(data: bytes, source: str, reading: Reading) -> Motion:
    """The root's `orientation` gave the axes of its angles, and did not turn the rest pose."""
    rig = skeleton_beside(source)
    bones = (rig.bones[0]._replace(axes=rig.orientation), *rig.bones[1:])
    return parse_amc(data, source, reading, rig._replace(bones=bones, orientation=np.eye(3)))


def _amass_as_then(data: bytes, source: str, reading: Reading) -> Motion:
    """--fps came before an array called `fps`."""
    ignore = f"{reading.ignore},fps" if reading.fps else reading.ignore
    return parse_amass(data, source, replace(reading, ignore=ignore))


def _every_point(
    names: Sequence[str], individual: str | None, source: str, owners: Sequence[str] = ()
) -> Choice:
    """Unlabelled points were read too, and several individuals were one body."""
    if individual:
        return chosen_points(names, individual, source, owners)
    return Choice(list(range(len(names))), list(names))


def _lost_as_then(motion: Motion) -> np.ndarray:
    """Zeros with no confidence, and those three times a point's largest step from all its path."""
    points, source = motion.translations, source_of(motion)
    at_origin = (points == 0).all(axis=-1)
    lost = np.zeros_like(at_origin)
    if source.frame_shape:  # An array's zeros were never gaps.
        return lost
    for point, column in source.confidences:
        lost[:, point] = at_origin[:, point] & (np.asarray(motion.other_columns)[:, column] == 0)
    for point in np.flatnonzero(at_origin.any(axis=0)).tolist():
        track = points[~at_origin[:, point] & ~np.isnan(points[:, point]).any(axis=-1), point]
        if len(track) > 1:
            largest_step = np.linalg.norm(np.diff(track, axis=0), axis=-1).max()
            is_far = np.linalg.norm(track, axis=-1).min() > 3 * largest_step
            lost[:, point] |= at_origin[:, point] & is_far
    return lost


def _formats_as_then() -> Iterator[Format]:
    """Only TRC and Vicon's CSV were recognised, and a table's times had one rate."""
    tables = {"TRC": trc_table, "Vicon": vicon_table, "table": guessed_table}
    readers = {"C3D": _c3d_as_then, "AMC": _amc_as_then, "AMASS": _amass_as_then} | {
        name: table_reader(layout, timing=steady_timing, choose=_every_point)
        for name, layout in tables.items()
    }
    for row in FORMATS:
        if row.name in readers:
            yield row._replace(read=readers[row.name])
        elif suffixes := tuple(each for each in row.suffixes if each not in TABLES):
            yield row._replace(suffixes=suffixes)


class EarlierReading(Reading):
    """The options of a run that read its files before exporters were recognised."""

    rules = Rules(tuple(_formats_as_then()), _lost_as_then)


def with_its_reading(features: Features, stored: Stored) -> Features:
    """The features of a config.json, with the rules by which its release read files."""
    representation = features.representation
    if not (reads_as_then(stored) and representation.reading):
        return features
    reading = _as_then(representation.reading, representation)
    return replace(features, representation=replace(representation, reading=reading))


def reads_as_then(stored: Stored) -> bool:
    """Whether a config.json is that of a custom run from before exporters were recognised."""
    reading = stored["features"]["layout"].get("reading") or {}
    return stored["data"]["name"] == CUSTOM and "drop_jumps" not in reading


def _as_then(reading: Reading, representation: Representation) -> Reading:
    # One name such as Scapula_Inferior_Angle made features of all points.
    is_features = reading.columns == "auto" and representation.space.kind == "features"
    return EarlierReading(
        **asdict(replace(reading, columns="features") if is_features else reading)
    )


def dataset_as_then(
    features: Features, read: Callable[[Reading], Sequence[Recording]], given: Reading, title: str
) -> SplitDataset:
    """The data of a run that `reads_as_then`, in the run's representation."""
    representation = features.representation
    if representation.reading == _by_position():
        return _dataset_by_position(features, read, given.fps, title)
    up = UPS.get(representation.reading.up or "") if representation.reading else None
    clips = read(_as_then(given, representation))
    clips = [clip._replace(motion=_standing_as_then(clip.motion, up)) for clip in clips]

    def its_own(train: Sequence[Recording]) -> Representation:
        _check_same_parts(features, train[0])
        return representation

    return split_dataset(cleaned(matched(clips, up)), title, its_own)


def upright_as_then(motion: Motion, name: str, representation: Representation) -> Motion:
    """A new motion with the up axis that the run's release gave it, which knew only +y and +z."""
    training = representation.reading
    if not isinstance(training, EarlierReading):
        return motion
    up = UPS[training.up] if training.up else (representation.space.up, 1)
    then = _standing_as_then(motion, up)
    if then is not motion:
        logger.warning(
            f"{name} seems to have {up_name(up_beside(motion, up))} up, and is taken to have"
            f" {up_name(up_beside(then, up))} up as when this run was trained; see --up"
        )
    return then


def _standing_as_then(motion: Motion, up: Up | None) -> Motion:
    if up is None or source_of(motion).up:
        return motion
    then = shown_up(motion, up) or up
    return motion if then == up_beside(motion, up) else with_source(motion, up=then)


def _check_same_parts(features: Features, clip: Recording) -> None:
    try:
        order = match(features.usual_pose, clip.motion, None).order
        if len(order) != len(part_names(clip.motion)):
            raise MismatchError("the second has more parts")
    except MismatchError as error:
        raise InputError(
            f"the run in --out and {clip.source} have different skeletons: {error}."
            " Give the run's own files, or change --out"
        ) from None


def upgraded_config(stored: Stored) -> Stored:
    """The contents of a config.json, with the keys that its release did not write."""
    settings, features = stored["settings"], stored["features"]
    if "noise_cost" in settings:  # These two once followed from other settings of the recipe.
        slow, alone = settings["noise_cost"] > 0, settings["closed_loop"] == "none"
        settings = {"slow_gates": slow, "open_loop_alone": alone} | settings
    reading = asdict(_by_position()) if _reads_by_position(stored) else None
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


def _reads_by_position(stored: Stored) -> bool:
    """Whether a config.json is that of a custom run from before columns were read by name."""
    return stored["data"]["name"] == CUSTOM and not stored["features"]["layout"].get("reading")


def _by_position(fps: float | None = None) -> Reading:
    return EarlierReading(fps, "plain", ignore="transl", drop_empty_rows=True, exact_rate=True)


def _dataset_by_position(
    features: Features,
    read: Callable[[Reading], Sequence[Recording]],
    fps: float | None,
    title: str,
) -> SplitDataset:
    """The data of a run that `_reads_by_position`: plain numbers, in the run's representation."""
    logger.info("Reading the files as when the run began: by position, and as they are")
    clips = [clip._replace(motion=as_plain(clip.motion)) for clip in read(_by_position(fps))]
    for clip in clips:
        _check_same_parts(features, clip)
    return split_dataset(cleaned(clips), title, lambda train: features.representation)


def past_by_name(path: Path, given: Reading, training: Reading) -> Motion | None:
    """A past for a run that read by position, if it reads by name. Those runs took no options."""
    if training == _by_position():
        with contextlib.suppress(InputError):  # Then it may be a table that needed no --fps.
            return read_with(path, EarlierReading(**asdict(given)))
    return None


def upgraded_digests(data: Stored, fitted: Features | None, dataset: SplitDataset) -> Stored:
    """A run's `data`, with today's digest for each of its takes that is unchanged in `dataset`.

    Earlier releases took digests of every bit, and the last bits differ between processors.

    Args:
        fitted: the run's features, unless they were fitted to another run's takes.
    """
    data = data | {"files": without_copies(data["files"], dataset.copies)}
    if "digests" in data:
        return data
    changed = sum(take.exact_digest() != data["files"].get(take.name) for take in dataset.train)
    has_moved = changed > 0 and _is_rounding(data["files"], fitted, dataset, changed)
    if has_moved:
        logger.warning(
            "The training takes differ from this run's digests of them, as they do on another"
            " kind of processor, so they are taken to be the same. If you have edited them, start"
            " a new run"
        )
    for key, takes in {"files": dataset.train, "validation": dataset.validation_takes}.items():
        if stored := data.get(key):
            named = (take for take in takes if take.name in stored)
            same = (take for take in named if has_moved or take.exact_digest() == stored[take.name])
            data[key] = stored | {take.name: take.digest() for take in same}
    return data


def _is_rounding(
    names: Collection[str], fitted: Features | None, dataset: SplitDataset, changed: int
) -> bool:
    """Whether rounding explains the `changed` digests, as far as the run's statistics can tell."""
    if set(names) != {take.name for take in dataset.train}:
        return False
    # No statistic would show an edit of these. But an edit seldom touches every take.
    if (fitted is None or dataset.frame_labels) and changed < len(names):
        return False
    if fitted is None:
        return True
    now = fit_features(dataset.representation, dataset.actions, [t.columns for t in dataset.train])
    return all(
        before.shape == after.shape and np.allclose(before, after, rtol=1e-6, atol=1e-12)
        for before, after in (
            (fitted.mean, now.mean),
            (fitted.deviation, now.deviation),
            (fitted.derivative_scales, now.derivative_scales),
        )
    )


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
