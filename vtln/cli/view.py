"""Watch motion: write a page that plays it, a GIF, or a strip of poses.

vtln view PATH... [--out view.html]

A PATH is a motion file, a folder or zip of them, a samples.h5, or a run folder.
The suffix of --out picks the result: .html, .gif, or a strip as .png, .svg or .pdf.
"""

import math
from pathlib import Path
from typing import Any

from absl import flags

from vtln.cli.command import run_command
from vtln.cli.reading_flags import define_reading_flags, reading_from_flags
from vtln.errors import InputError
from vtln.formats.files import local_path, write_atomic
from vtln.viewer.animation import animation
from vtln.viewer.player import player_page
from vtln.viewer.sources import Choice, Programme, gather
from vtln.viewer.strip import FORMATS, pose_strip

_KINDS = ("html", "gif", *FORMATS)


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    define: dict[str, Any] = {"flag_values": values}
    flags.DEFINE_string("out", "view.html", "The file to write.", **define)
    flags.DEFINE_bool("overwrite", False, "Replace --out if it exists.", **define)
    flags.DEFINE_string("action", None, "Only this action of a run or a samples.h5.", **define)
    clips = "Clips of each action: 8 in a page and 1 in a picture, unless set."
    flags.DEFINE_integer("clips", None, clips, 1, **define)
    flags.DEFINE_integer("samples", 3, "Samples of each forecast, in a page.", 1, **define)
    files = "The most files to show: 200 in a page and 8 in a picture, unless set."
    flags.DEFINE_integer("files", None, files, 1, **define)
    flags.DEFINE_integer(
        "height", 240, "The height of a figure in a GIF, in pixels.", 64, 2048, **define
    )
    flags.DEFINE_float("seconds", 20, "A GIF cuts a longer clip to this.", **define)
    flags.DEFINE_integer("poses", 12, "Poses in a strip's row, at most.", 2, 200, **define)
    define_reading_flags(values)
    run_command(__doc__, values, _view, arguments)


def _view(values: Any, names: list[str]) -> None:
    out = local_path(values.out)
    kind = out.suffix.lower().removeprefix(".")
    if not names or not all(names):
        raise InputError("name a motion file, a folder, a samples.h5 or a run to view. See --help")
    if kind not in _KINDS:
        raise InputError(f"--out {values.out!r} must end in one of .{', .'.join(_KINDS)}")
    if out.is_file() and not values.overwrite:
        raise InputError(f"{out} already exists: add --overwrite, or choose another --out")
    if not 0 < values.seconds < math.inf:
        raise InputError(f"--seconds must be a number above 0, not {values.seconds:g}")
    clips, samples, files = (8, values.samples, 200) if kind == "html" else (1, 1, 8)
    paths = [local_path(name) for name in names]
    reading = reading_from_flags(values)
    choice = Choice(values.clips or clips, samples, values.files or files, values.action, reading)
    content = _render(gather(paths, choice), kind, _title(paths), values)
    write_atomic(out, content, overwrite=values.overwrite)
    print(out)


def _render(programme: Programme, kind: str, title: str, values: Any) -> str | bytes:
    clips, synthetic = programme.clips, programme.synthetic
    if kind == "html":
        note = "The built-in sample is synthetic, not captured." if synthetic else ""
        return player_page(clips, title, note)
    note = "synthetic sample" if synthetic else ""
    if kind == "gif":
        return animation(clips, note=note, height=values.height, max_seconds=values.seconds)
    return pose_strip(clips, kind, poses=values.poses, note=note)


def _title(paths: list[Path]) -> str:
    first = paths[0].resolve().name or str(paths[0])
    return first if len(paths) == 1 else f"{first} and {len(paths) - 1} more"
