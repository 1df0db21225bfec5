"""`vtln export`."""

from typing import Any

from absl import flags

from vtln.api.export import export_h5, export_run, export_sample
from vtln.cli.command import run_command
from vtln.errors import InputError
from vtln.formats.files import local_path

USAGE = """
Usage: vtln export RUN --out DIR
       vtln export RUN --out samples.h5
       vtln export --sample --out DIR

Writes a run's test clips as BVH into DIR: their pasts in seed/, and their futures in truth/ and
forecast/. A run on a benchmark's joint angles also gets a samples.h5 of all its clips.
"""


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("out", None, "A new or empty folder, or a new .h5 file.", values)
    flags.DEFINE_integer("clips", 8, "Clips of each action to write as BVH.", 1, None, values)
    flags.DEFINE_bool("with_seed", False, "Put the past in front of each future.", values)
    flags.DEFINE_bool("sample", False, "Write the synthetic sample's takes, not a run.", values)
    run_command(USAGE, values, _run, arguments)


def _run(values: Any, arguments: list[str]) -> None:
    if len(arguments) != (0 if values.sample else 1) or not values.out:
        raise InputError("name one run, or --sample, and a folder: vtln export RUN --out DIR")
    out = local_path(values.out)
    is_h5 = out.suffix.lower() in (".h5", ".hdf5")
    if values.sample and is_h5:
        raise InputError(f"the sample has no forecasts to put in {out}: name a folder as --out")
    if values.sample:
        export_sample(out)
    elif is_h5:
        export_h5(local_path(arguments[0]), out)
    else:
        export_run(local_path(arguments[0]), out, values.clips, values.with_seed)
    print(out)
