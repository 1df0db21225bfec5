"""Say what was understood of motion files, and what training would skip.

vtln info PATH...

A PATH is a motion file, a folder or zip of them, or a samples.h5. The flags are those with which
every command reads files, so this is the place to try them.
"""

import logging
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from absl import flags

from vtln.cli.command import run_command
from vtln.cli.reading_flags import define_reading_flags, reading_from_flags
from vtln.data.custom.cleaning import skipped
from vtln.errors import InputError, listed
from vtln.formats.archive import Entry, is_collection, list_files
from vtln.formats.motions import clip_files, motion_files, parse_clips
from vtln.formats.reading import Reading
from vtln.formats.samples import Samples, is_samples, read_samples
from vtln.motion.anatomy import up_axis, up_name
from vtln.motion.gaps import counted, gap_summary
from vtln.motion.parts import PART_NOUNS, is_named, part_names
from vtln.motion.records import Motion, source_of
from vtln.motion.units import guessed_unit

# A heading and what is said under it.
Fact = tuple[str, str]

_INDENT = 12


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    define_reading_flags(values)
    run_command(__doc__, values, _run, arguments)


def _run(values: Any, paths: list[str]) -> None:
    if not paths or not all(paths):
        raise InputError("name a motion file, or a folder or zip of them. See --help")
    reading, errors = reading_from_flags(values), []
    files = [file for path in paths for file in _files(path, reading)]
    for index, (entry, is_used) in enumerate(files):
        try:
            facts = _file_facts(entry, reading, is_used)
        except InputError as error:
            if len(files) == 1:
                raise
            errors.append(error)
            facts = [("error", str(error))]
        print(("\n" if index else "") + printable(entry.source))
        for heading, text in facts:
            print(_line(heading, text))
    if errors:
        raise InputError(f"{len(errors)} of {len(files)} files cannot be read. First: {errors[0]}")


def _files(path: str, reading: Reading) -> list[tuple[Entry, bool]]:
    """Each motion file, and whether training on the path would use it."""
    used = motion_files(path, reading=reading)
    if not is_collection(path):
        return [(used[0], True)]
    with _notes():  # Silences the notes that `motion_files` has just logged.
        entries = clip_files(list_files(path), path)
    chosen = set(used)
    return [(entry, entry in chosen) for entry in entries]


def _file_facts(entry: Entry, reading: Reading, is_used: bool) -> list[Fact]:
    with _notes() as notes:
        if is_samples(entry):
            facts = _sample_facts(read_samples(entry.source))
        else:
            facts = _clip_facts(_clips(entry, reading), reading, is_used)
    short = [(kind, note.removeprefix(entry.source).lstrip(":, ")) for kind, note in notes]
    return facts + list(dict.fromkeys(short))


def _clips(entry: Entry, reading: Reading) -> list[Motion]:
    """The file as one clip, as training reads it. Failing that, an array as several clips."""
    data = entry.read()
    is_array = entry.name.lower().endswith(".npy")
    if is_array:
        with suppress(InputError):
            return parse_clips(data, entry.source, reading, many=False)
    return parse_clips(data, entry.source, reading, many=is_array)


def _sample_facts(samples: dict[str, Samples]) -> list[Fact]:
    shapes = sorted({each.prediction.shape for each in samples.values()})
    return [
        ("kind", "forecasts beside their truth, for `vtln score` and `vtln view`"),
        ("actions", f"{len(samples)}: {listed(list(samples))}"),
        *(("clips", "{} an action, of {} frames and {} columns".format(*each)) for each in shapes),
    ]


def _clip_facts(clips: list[Motion], reading: Reading, is_used: bool) -> list[Fact]:
    motion = clips[0]
    source, frames = source_of(motion), counted(len(motion), "frame")
    facts = [
        ("kind", source.kind),
        _parts(motion),
        ("rate", f"{motion.fps:g} fps" if source.has_rate else "not stated: give it with --fps"),
        ("length", f"{frames}, {len(motion) / motion.fps:.2f} s" if source.has_rate else frames),
    ]
    if motion.kind != "features":
        facts += [("unit", _unit(motion, reading)), ("up axis", _up(motion))]
    if source.individuals:
        facts.append(("bodies", f"{len(source.individuals)}: {', '.join(source.individuals)}"))
    facts += _gaps(motion)
    if len(clips) > 1:
        several = f"{len(clips)}, of which this is the first"
        return [*facts, ("clips", several), ("training", "needs a file for each clip")]
    training = _training(motion) if is_used else "skips it, for the folder's files of another kind"
    return [*facts, ("training", training)]


def _parts(motion: Motion) -> Fact:
    names = part_names(motion)
    space = f" in {source_of(motion).dimensions}D" if motion.kind == "points" else ""
    listing = f": {listed(names)}" if names and is_named(motion) else ", without names"
    return f"{PART_NOUNS[motion.kind]}s", f"{len(names)}{space}{listing}"


def _unit(motion: Motion, reading: Reading) -> str:
    if unit := source_of(motion).unit:
        return f"{unit}, by {'--unit' if reading.unit else 'the file or its format'}"
    guess = guessed_unit(motion)
    return f"{guess}, guessed from the body's size" if guess else "not stated"


def _up(motion: Motion) -> str:
    source, up = source_of(motion), up_axis([motion])
    if source.up:
        return f"{up_name(up)}, by --up"
    reason = "as is usual for this kind" if up == source.usual_up else "guessed from the poses"
    return f"{up_name(up)}, {reason}"


def _gaps(motion: Motion) -> list[Fact]:
    kinds = {
        "short, and interpolated": motion.interpolated,
        "long, and filled": motion.filled,
        "long, or at an end": motion.missing,
    }
    found = [
        ("gaps", f"{kind}: {gap_summary(motion, gaps)}")
        for kind, gaps in kinds.items()
        if gaps is not None
    ]
    return found or [("gaps", "none")]


def _training(motion: Motion) -> str:
    source = source_of(motion)
    if needs := ["--fps"] * (not source.has_rate) + ["--individual"] * bool(source.individuals):
        return f"needs {' and '.join(needs)}"
    phrases = skipped(motion) if len(motion) else ["all of it, for having no frames"]
    return f"skips {'; '.join(phrases)}" if phrases else "skips nothing"


def _line(heading: str, text: str) -> str:
    return textwrap.fill(
        printable(text),
        width=100,
        initial_indent=f"  {heading}".ljust(_INDENT),
        subsequent_indent=" " * _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )


def printable(text: str) -> str:
    """Replaces control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


@contextmanager
def _notes() -> Iterator[list[Fact]]:
    """Collects the readers' log messages, except those on gaps, which `_gaps` reports."""
    notes: list[Fact] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.funcName != "with_gaps_filled":
                kind = "warning" if record.levelno >= logging.WARNING else "note"
                notes.append((kind, record.getMessage()))

    loggers, collector = (
        [logging.getLogger(f"vtln.{n}") for n in ("formats", "motion")],
        Collector(),
    )
    for logger in loggers:
        logger.addHandler(collector)
        logger.propagate = False
    try:
        yield notes
    finally:
        for logger in loggers:
            logger.removeHandler(collector)
            logger.propagate = True
