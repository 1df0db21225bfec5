"""`vtln train`."""

import shlex
from dataclasses import asdict, replace
from typing import Any

from absl import flags

from vtln.api.custom import custom_job, load_custom
from vtln.api.job import open_run, score
from vtln.cli import training_flags
from vtln.cli.command import command_line, run_command
from vtln.cli.reading_flags import define_reading_flags, reading_from_flags
from vtln.cli.running import join_hosts, report, train
from vtln.data.custom.splitting import CLIPS
from vtln.errors import InputError
from vtln.formats.files import local_path
from vtln.representations.points import HEADINGS
from vtln.training import devices

USAGE = """
Usage: vtln train PATH... --out DIR

Trains on motion files, folders or zips of one skeleton, and scores the clips that it holds out.
Subfolders name the actions. The same command again resumes.
"""


def main(arguments: list[str]) -> None:
    values = flags.FlagValues()
    define_reading_flags(values)
    flags.DEFINE_bool("folder_actions", True, "Take each clip's subfolder for its action.", values)
    heading = (
        "Where bare points face: as their hips do, as they all fit one frame of the first clip,"
        " or nowhere."
    )
    flags.DEFINE_enum("heading", "hips", HEADINGS, heading, values)
    training_flags.define_training_flags(values)
    values.set_default("clips", CLIPS)
    run_command(USAGE, values, _run, arguments)


def _run(values: Any, paths: list[str]) -> None:
    if not (paths and all(paths) and values.out):
        raise InputError("name the motion and the run folder: vtln train PATH... --out DIR")
    spec, scoring = training_flags.spec_from(values), training_flags.given_scoring(values)
    out, title = local_path(values.out), local_path(paths[0]).absolute().name
    if len(paths) > 1:
        title += f" and {len(paths) - 1} more"
    join_hosts(values)
    dataset = load_custom(
        paths,
        title,
        out,
        labels=values.labels,
        folder_actions=values.folder_actions,
        heading=values.heading,
        **asdict(reading_from_flags(values)),
    )
    job = custom_job(spec, training_flags.given_settings(values), dataset, out, scoring)
    command = command_line(f"vtln train {shlex.join(paths)}", values, training_flags.HOST_FLAGS)
    job = replace(job, command=command)
    devices.configure(job.spec.model.batch_size, values.cpu_devices)
    with open_run(job) as config:
        report(job, score(job, train(job, config)), values.details)
