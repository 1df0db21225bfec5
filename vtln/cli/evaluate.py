"""`vtln evaluate`."""

import json
import os
from typing import Any

from absl import flags

from vtln.api.datasets import Dataset
from vtln.api.evaluating import evaluate
from vtln.api.forecaster import Forecaster, load_run
from vtln.api.new_data import load_for
from vtln.api.result import Result
from vtln.cli.command import given_values, run_command
from vtln.cli.reading_flags import READING_FLAGS, define_reading_flags
from vtln.cli.training_flags import define_scoring_flags, given_scoring
from vtln.data.benchmarks.loading import SPLITS
from vtln.data.benchmarks.stochastic import ALL
from vtln.errors import InputError
from vtln.formats.files import local_path, write_atomic
from vtln.representations.matching import check_scale
from vtln.training import devices

USAGE = """
Usage: vtln evaluate RUN PATH...

Scores a run beside the baselines: on all the clips in some files, folders or zips of its skeleton,
or on the test clips of a benchmark. The run's folder is not changed. A flag of scoring that is not
given has the value that the run was last scored with.
The RUN `pretrained` is the model that comes with vtln, which takes any human body.
"""

_SUFFIXES = (".html", ".json", ".tex")


def _tables(result: Result) -> str:
    """The main table as LaTeX, and one for each distance that was scored."""
    scored = {key.partition("/")[0] for key in result.scores}
    distances = [name for name in ("mpjpe", "world_mpjpe") if name in scored]
    return "\n".join(result.latex(score=score) for score in (None, *distances))


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    out = "Also write the page (.html), every score (.json) or the tables (.tex)."
    flags.DEFINE_string("out", None, out, values)
    flags.DEFINE_bool("overwrite", False, "Replace --out if it exists.", values)
    flags.DEFINE_string("action", ALL, "The actions to score, between commas.", values)
    flags.DEFINE_enum("split", None, SPLITS, "A benchmark's clips: test unless set.", values)
    flags.DEFINE_string("labels", None, "A CSV of frame labels, if the run had some.", values)
    scale = "The factor from the clips' unit of length to the model's, in place of a guess."
    flags.DEFINE_float("scale", None, scale, flag_values=values)
    define_scoring_flags(values)
    define_reading_flags(values)
    for name in ("clips", "trials"):  # Their defaults depend on the run and on the data.
        values.set_default(name, None)
    run_command(USAGE, values, _run, arguments)


def _run(values: Any, arguments: list[str]) -> None:
    if len(arguments) < 2 or not all(arguments):
        raise InputError("name a run and the clips to score it on: vtln evaluate RUN PATH")
    run, *paths = arguments
    out = None if values.out is None else local_path(values.out)
    if out and out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--out {values.out!r} must end in one of {', '.join(_SUFFIXES)}")
    if out and os.path.lexists(out) and not values.overwrite:
        raise InputError(f"{out} already exists: choose another --out, or add --overwrite")
    check_scale(values.scale)
    devices.configure(1, cpu_devices=1)
    trained = load_run(run)
    options = given_values(values, ["action", "split", "labels", "scale", *READING_FLAGS])
    dataset = load_for(trained.config, paths[0] if len(paths) == 1 else paths, **options)
    result = evaluate(Forecaster(trained), Dataset(dataset), **given_scoring(values))
    print(result.table(values.details))
    if out is None:
        return
    if out.suffix.lower() == ".html":
        result.write_report(out, overwrite=values.overwrite)
    else:
        is_table = out.suffix.lower() == ".tex"
        text = _tables(result) if is_table else json.dumps(result.to_dict(), indent=1) + "\n"
        write_atomic(out, text, overwrite=values.overwrite)
    print(f"\n{out}")
