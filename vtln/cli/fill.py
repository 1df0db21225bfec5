"""Fill lost markers, keypoints and frames, and say how far to trust each fill.

vtln fill trial.c3d --out trial.trc
vtln fill dance.bvh --frames 120:150 --out mended.bvh
vtln fill FOLDER --out OUT_FOLDER

A lost point is filled from the other points of its take, and a lost body by the pretrained model.
Each gap is listed with its frames, counted from 0 and without the last, and its expected error.
With --out page.html, a player shows the fills in another colour.
"""

import json
import logging
import re
from dataclasses import replace
from typing import Any

from absl import flags

from vtln.api.filling import filled_with_gaps
from vtln.cli.command import run_command
from vtln.cli.convert import FORMATS, rewrite
from vtln.cli.info import printable
from vtln.cli.reading_flags import define_reading_flags, reading_from_flags
from vtln.errors import InputError
from vtln.formats.archive import Entry
from vtln.formats.files import local_path, write_atomic
from vtln.formats.motions import motion_files, parse_motion
from vtln.motion import gaps as reading_gaps
from vtln.motion.filling.report import WHOLE_BODY, Gap, announce
from vtln.motion.records import Motion, source_of
from vtln.viewer.clips import Clip
from vtln.viewer.player import player_page


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("out", None, "The file or folder to write, or a page as .html.", values)
    flags.DEFINE_string("to", None, f"A folder's new format, if not its own: {FORMATS}.", values)
    flags.DEFINE_string("frames", None, "Frames to replace as well, such as 120:150.", values)
    flags.DEFINE_string("run", None, "A fine-tuned run, in place of the pretrained model.", values)
    flags.DEFINE_bool("force", False, "Also fill gaps whose error is too large or unknown.", values)
    flags.DEFINE_bool("json", False, "Print the gaps as JSON.", values)
    flags.DEFINE_bool("overwrite", False, "Replace existing files.", values)
    define_reading_flags(values)
    run_command(__doc__, values, _fill, arguments)


def _fill(values: Any, names: list[str]) -> None:
    if len(names) != 1 or not (names[0] and values.out):
        raise InputError("name what to fill and what to write: vtln fill trial.c3d --out trial.trc")
    source, out, frames = local_path(names[0]), local_path(values.out), _frames(values.frames)
    reading, files = replace(reading_from_flags(values), fill_gaps=False), []

    def filled(entry: Entry) -> Motion:
        motion = parse_motion(entry.read(), entry.source, reading, frames)
        try:
            motion, gaps = filled_with_gaps(motion, frames, values.run, values.force)
        except InputError as error:
            raise InputError(f"{entry.source}: {error}") from None
        unit, listing = source_of(motion).unit, [gap._asdict() for gap in gaps]
        files.append({"file": entry.source, "unit": unit, "gaps": listing})
        if not values.json:
            print("\n".join(map(printable, [entry.source, *_table(gaps, unit)])))
        announce(gaps, entry.source)
        return motion

    reading_gaps.logger.setLevel(
        logging.WARNING
    )  # It would tell of gaps that are yet to be filled.
    try:
        if out.suffix.lower() != ".html":
            to = values.to or ""
            for target in rewrite(source, out, to, reading, values.overwrite, filled, mixed=True):
                files[-1]["out"] = str(target)
        elif out.exists() and not values.overwrite:
            raise InputError(f"{out} already exists: choose another name, or add --overwrite")
        else:
            entries = motion_files(source, reading=reading, mixed=True)
            clips = [Clip(each.name, forecasts={each.name: [filled(each)]}) for each in entries]
            write_atomic(out, player_page(clips, source.name), overwrite=values.overwrite)
    finally:
        reading_gaps.logger.setLevel(logging.NOTSET)
        if values.json and files:
            print(json.dumps({"files": files}, indent=1))
    if not values.json:
        print(out)


def _frames(written: str | None) -> slice | None:
    if written is None:
        return None
    if not (match := re.fullmatch(r"(-?\d{1,12})?:(-?\d{1,12})?", written.strip())):
        raise InputError(f"--frames {written} is no stretch of frames: write it like 120:150")
    return slice(*(end and int(end) for end in match.groups()))


def _table(gaps: list[Gap], unit: str | None) -> list[str]:
    if not gaps:
        return ["  no gaps"]
    rows = [("point", "frames", "method", "expected error", "")]
    for point, start, stop, method, error, reason in gaps:
        figure = "unknown" if error is None else f"{float(f'{error:.3g}'):g} {unit or ''}"
        rows.append((point or WHOLE_BODY, f"{start}:{stop}", method, figure, reason))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
