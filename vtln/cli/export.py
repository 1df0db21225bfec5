"""`vtln export`."""

from pathlib import Path
from typing import Any

from absl import flags

from vtln.api.export import export_run, export_sample
from vtln.cli.command import run_command
from vtln.errors import InputError

USAGE = """
Usage: vtln export RUN --out DIR
       vtln export --sample --out DIR

Writes a run's test clips as BVH into seed/, truth/ and forecast/, and a benchmark's as samples.h5.
"""


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    flags.DEFINE_string("out", None, "A new or empty folder.", values)
    flags.DEFINE_integer("clips", 8, "Clips of each action to write as BVH.", 1, None, values)
    flags.DEFINE_bool("with_seed", False, "Put the seed in front of each future.", values)
    flags.DEFINE_bool("sample", False, "Write the synthetic sample's takes, not a run.", values)
    run_command(USAGE, values, _run, arguments)


def _run(values: Any, arguments: list[str]) -> None:
    if len(arguments) != (0 if values.sample else 1) or not values.out:
        raise InputError("name one run, or --sample, and a folder: vtln export RUN --out DIR")
    out = Path(values.out).expanduser()
    if values.sample:
        export_sample(out)
    else:
        export_run(Path(arguments[0]).expanduser(), out, values.clips, values.with_seed)
    print(out)
