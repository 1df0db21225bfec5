"""Join two clips with a transition, or make a clip into a loop.

vtln join walk.bvh run.bvh --seconds 0.6 --out both.bvh
vtln join walk.bvh walk.bvh --out loop.bvh

The second clip is moved and turned to where the first would arrive, and takes its skeleton, unit
and rate. A loop is the clip, the transition, and the clip's first pose again.
"""

import os
from typing import Any

from absl import flags

from vtln.api.joining import join
from vtln.cli.command import run_command
from vtln.cli.reading_flags import define_reading_flags, reading_from_flags
from vtln.errors import InputError
from vtln.formats.files import local_path
from vtln.formats.motions import read_with, write_motion


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("out", None, "The file to write. Its suffix picks the format.", values)
    flags.DEFINE_float("seconds", 0.6, "The length of the transition.", flag_values=values)
    flags.DEFINE_bool("stay", False, "Leave the second clip where it is.", values)
    flags.DEFINE_string("run", None, "A fine-tuned run, in place of the pretrained model.", values)
    flags.DEFINE_bool("overwrite", False, "Replace --out if it exists.", values)
    define_reading_flags(values)
    run_command(__doc__, values, _join, arguments)


def _join(values: Any, names: list[str]) -> None:
    if len(names) != 2 or not values.out:
        raise InputError("name two clips and a file: vtln join walk.bvh run.bvh --out both.bvh")
    out, reading = local_path(values.out), reading_from_flags(values)
    if os.path.lexists(out) and not values.overwrite:
        raise InputError(f"{out} already exists: choose another --out, or add --overwrite")
    first, second = (read_with(name, reading) for name in names)
    try:
        whole = join(first, second, values.seconds, stay=values.stay, model=values.run)
    except InputError as error:
        raise InputError(f"cannot join {names[0]} to {names[1]}: {error}") from None
    write_motion(whole, out, overwrite=values.overwrite)
    print(out)
