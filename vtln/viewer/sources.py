"""Clips from whatever `vtln view` is given: motion files, folders, samples.h5 and runs."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from vtln.errors import InputError
from vtln.formats.archive import Entry, is_collection, list_files
from vtln.formats.motions import MOTION_SUFFIXES, parse_clips
from vtln.formats.reading import Reading
from vtln.formats.samples import is_samples, read_samples
from vtln.motion import skeletons
from vtln.motion.grounding import grounded
from vtln.motion.parts import part_names
from vtln.motion.records import Motion, source_of
from vtln.representations.choosing import benchmark_representation
from vtln.runs.results import REPORT, is_finished, is_run
from vtln.viewer.clips import Clip, share_a_start
from vtln.viewer.stand_in import on_stand_in

logger = logging.getLogger(__name__)

_SAMPLES_FPS = 25.0
_SIDE_BY_SIDE = 4
# This many files with one start are overlaid as samples. Two are usually truth and forecast.
_OVERLAID = range(3, 21)


@dataclass(frozen=True)
class Choice:
    """How much to show, and how to read it. `clips` counts for each action."""

    clips: int
    samples: int
    files: int
    action: str | None = None
    reading: Reading = field(default_factory=Reading)

    def actions(self, offered: Collection[str], source: str) -> list[str]:
        wanted = [name for name in offered if name.lower() == (self.action or name).lower()]
        if not wanted:
            raise InputError(
                f"{source} has no action {self.action!r}: choose from {', '.join(offered)}"
            )
        return wanted


@dataclass
class Programme:
    """The clips to show, and whether any is from the synthetic sample."""

    clips: list[Clip] = field(default_factory=list)
    synthetic: bool = False


def gather(paths: Sequence[Path], choice: Choice) -> Programme:
    """The paths' clips. An unusable file is an error if it was named, and skipped in a folder."""
    runs, files = _runs_and_files(paths)
    programme = _from_runs(runs, choice) if runs else Programme()
    motions: dict[str, Motion] = {}
    skipped: list[InputError] = []
    names = [entry.name for entry in files]
    for number, (entry, named) in enumerate(files.items()):
        if number - len(skipped) == choice.files:
            logger.warning("Showing the first %d files of %d", choice.files, len(files))
            break
        name = entry.name if names.count(entry.name) == 1 else entry.source
        try:
            if is_samples(entry):
                programme.clips += _from_samples(entry.source, name, choice, len(files) > 1)
            else:
                motions[name] = _motion(entry, choice.reading)
        except InputError as error:
            if named:
                raise
            skipped.append(error)
    overlaid = len(motions) in _OVERLAID and share_a_start(list(motions.values()))
    if len(motions) > _SIDE_BY_SIDE and not overlaid:
        programme.clips += [Clip(name, forecasts={name: [each]}) for name, each in motions.items()]
    elif motions:
        title = "Files" if programme.clips else ""  # It needs a name only among other clips.
        forecasts = {name: [motion] for name, motion in motions.items()}
        programme.clips.append(Clip(title, forecasts=forecasts, overlaid=overlaid))
    if not programme.clips:
        raise InputError(f"no file can be shown. The first: {skipped[0]}")
    for reason in skipped:
        logger.warning("skipped %s", reason)
    return programme


def _runs_and_files(paths: Sequence[Path]) -> tuple[list[Path], dict[Entry, bool]]:
    """The run folders, and the other files with whether each was named itself."""
    runs, files = [], {}
    for path in paths:
        entries = list_files(path)
        if not is_collection(path):
            files[entries[0]] = True
            continue
        folders = dict.fromkeys((path / entry.name).parent for entry in entries)
        here = [folder for folder in folders if is_run(folder)]
        found = [
            entry
            for entry in entries
            if _suffix(entry.name) in MOTION_SUFFIXES
            and not any((path / entry.name).is_relative_to(run) for run in here)
        ]
        for run in here:
            if run == path or is_finished(run):
                runs.append(run)
            else:
                logger.warning("skipped %s: the run is not finished", run)
        if not found and not set(here) & set(runs):
            raise InputError(
                f"{path} holds no finished run and no motion file: name a folder with"
                f" {', '.join(MOTION_SUFFIXES)} files"
            )
        files |= {entry: files.get(entry, False) for entry in found}
    return runs, files


def _motion(entry: Entry, reading: Reading) -> Motion:
    (motion,) = parse_clips(entry.read(), entry.source, reading, many=False)
    if motion.kind == "features":
        is_flat = len(source_of(motion).frame_shape) <= 1
        could_be_points = is_flat and len(part_names(motion)) % 3 == 0
        cure = "add --columns points if they are" if could_be_points else "view a file of"
        raise InputError(
            f"{entry.source} holds features with no joints to draw: {cure} x, y and z positions"
        )
    if not len(motion):
        raise InputError(f"{entry.source} has no frames to draw: export it again with its motion")
    if not source_of(motion).has_rate:
        logger.warning(
            "%s states no frame rate: playing it at %g; see --fps", entry.source, motion.fps
        )
    if motion.skeleton.offsets is None:
        logger.info("%s has no bone lengths: drawing it on a stand-in body", entry.source)
        return on_stand_in(motion)
    # Human3.6M's tables hold the root's steps and not its path, which tips the figure over.
    is_table = _suffix(entry.name) != ".bvh"
    return grounded(motion) if is_table and motion.skeleton == skeletons.H36M else motion


def _from_samples(path: str, name: str, choice: Choice, among_others: bool) -> list[Clip]:
    samples, clips, fps = read_samples(path), [], choice.reading.fps or _SAMPLES_FPS
    for action in choice.actions(samples, path):
        truth, prediction, _ = samples[action]
        representation = benchmark_representation(truth.shape[-1], fps)
        if representation is None:
            raise InputError(
                f"{path}: {action!r} has {truth.shape[-1]} columns, so its skeleton is unknown;"
                " only Human3.6M's 99 and CMU's 117 can be drawn"
            )
        for i in range(min(len(truth), choice.clips)):
            true, predicted = (representation.to_motion(each[i], 0) for each in (truth, prediction))
            title = f"{action} {i + 1} ({name})" if among_others else f"{action} {i + 1}"
            clips.append(Clip(title, 0, true, {name: [predicted]}))
    return clips


def _from_runs(folders: Sequence[Path], choice: Choice) -> Programme:
    # A run's config brings in the models and Flax, which plain files can do without.
    from vtln.runs.finished import read_runs
    from vtln.viewer.runs import as_clips, shared_clips, why_undrawable

    runs, clips = read_runs(folders), []
    for run in runs.values():
        if lack := why_undrawable(run):
            raise InputError(f"{run.folder} has no figure to draw, as {lack}: see its {REPORT}")
    actions = dict.fromkeys(action for run in runs.values() for action in run.results.actions)
    for action in choice.actions(actions, ", ".join(runs)):
        groups = shared_clips(runs, action, choice.clips, choice.samples)
        for group in groups:
            title = f"{next(iter(group))}: {action}" if len(groups) > 1 else action
            clips += as_clips(runs, title, group)
    return Programme(clips, any(run.results.data.synthetic for run in runs.values()))


def _suffix(name: str) -> str:
    return PurePath(name).suffix.lower()
