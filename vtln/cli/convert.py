"""Write motion in another format.

vtln convert FILE OUT_FILE
vtln convert FOLDER OUT_FOLDER --to bvh

The suffix of OUT_FILE picks the format. A FOLDER may be a zip, and keeps its subfolders.
Lengths, axes and the frame rate stay as they are. A file that is converted onto itself
keeps its original beside it, as NAME.original.
"""

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import count
from pathlib import Path, PurePath
from typing import Any

from absl import flags

from vtln.cli.command import run_command
from vtln.cli.reading_flags import define_reading_flags, reading_from_flags
from vtln.errors import InputError, listed
from vtln.formats.archive import Entry, is_collection
from vtln.formats.files import local_path, read_bytes, write_atomic
from vtln.formats.motions import WRITTEN_SUFFIXES, motion_files, parse_motion, write_motion
from vtln.formats.reading import Reading
from vtln.motion.records import Motion

logger = logging.getLogger(__name__)

FORMATS = ", ".join(suffix[1:] for suffix in WRITTEN_SUFFIXES)


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string(
        "out", None, "The file or folder to write, if it is not named last.", values
    )
    flags.DEFINE_string("to", None, f"The format for a folder's clips: {FORMATS}.", values)
    flags.DEFINE_bool("overwrite", False, "Replace existing files.", values)
    define_reading_flags(values)
    run_command(__doc__, values, _convert, arguments)


def _convert(values: Any, arguments: list[str]) -> None:
    names = [*arguments, values.out] if values.out else arguments
    if len(names) != 2 or not all(names):
        raise InputError("name what to read and what to write: vtln convert walk.amc walk.bvh")
    reading = reading_from_flags(values)
    source, out = map(local_path, names)

    def read(entry: Entry) -> Motion:
        return parse_motion(entry.read(), entry.source, reading)

    for target in rewrite(source, out, values.to or None, reading, values.overwrite, read):
        print(target)


def rewrite(
    source: Path,
    out: Path,
    to: str | None,
    reading: Reading,
    overwrite: bool,
    make: Callable[[Entry], Motion],
    mixed: bool = False,
) -> Iterator[Path]:
    """Writes what `make` gives for a file or each of a folder's, and yields each file written.

    `to` is the format for a folder's files. If it is empty, and not None, each keeps its own.
    `mixed` is that of `motion_files`.
    """
    targets = _targets(source, out, to, reading, mixed)
    for target in targets:
        if os.path.lexists(target) and not overwrite:
            raise InputError(f"{target} already exists: choose another name, or add --overwrite")
    sources = {os.path.realpath(entry.source) for entry in targets.values()}
    failed = []
    for target, entry in targets.items():
        try:
            motion = make(entry)
            with _original_kept(target) if os.path.realpath(target) in sources else nullcontext():
                write_motion(motion, target, overwrite=overwrite)
            yield target
        except InputError as error:
            if len(targets) == 1:
                raise
            logger.warning("skipped %s", error)
            failed.append(entry.name)
    if failed:
        raise InputError(
            f"{len(failed)} of {len(targets)} files were not converted: {listed(failed)}."
            " The warnings above say why"
        )


@contextmanager
def _original_kept(path: Path) -> Iterator[None]:
    """Copies a file that is about to be replaced, since a motion may lack some of its data."""
    names = (Path(f"{path}.original{number if number > 1 else ''}") for number in count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    write_atomic(copy, read_bytes(path))
    with suppress(OSError):  # Some file systems have no modes.
        shutil.copymode(path, copy)
    try:
        yield
    except InputError:
        copy.unlink()
        raise
    logger.info("Kept the original as %s", copy)


def _targets(
    source: Path, out: Path, to: str | None, reading: Reading, mixed: bool
) -> dict[Path, Entry]:
    """Each file to write, and the one that it is made from."""
    suffix = f".{to.lower().removeprefix('.')}" if to else None
    if suffix not in (None, *WRITTEN_SUFFIXES):
        raise InputError(f"--to must be one of {FORMATS}, not {to!r}")
    if not is_collection(source) and suffix in (None, out.suffix.lower()):
        return {out: motion_files(source)[0]}
    if to is None:
        raise InputError(f"{source} is a folder: add --to with one of {FORMATS}")
    if out.suffix.lower() in WRITTEN_SUFFIXES:
        cause = f"with --to {to}" if to else "for a folder"
        raise InputError(f"{out} is a file's name: {cause}, name a folder to write to")
    # A folder of earlier results inside the source is not converted again.
    inside = out if out.resolve() != source.resolve() and source in out.parents else None
    targets: dict[Path, Entry] = {}
    for entry in motion_files(source, inside, reading, mixed):
        name = PurePath(entry.name)
        if not (suffix or name.suffix.lower() in WRITTEN_SUFFIXES):
            raise InputError(f"{entry.source} has a format that is only read: add --to")
        target = out / name.with_suffix(suffix or name.suffix)
        if targets.setdefault(target, entry) is not entry:
            raise InputError(
                f"{targets[target].source} and {entry.source} share a name: rename one"
            )
    return targets
